// Whether COLMAP's incremental mapper goes first, and with which options. Internal.
#pragma once

#include <optional>

#include "semigen/registration/options.h"
#include "semigen/view_graph/database.h"

namespace semigen::internal {

// Options of COLMAP's mapper, under their own names.
struct SeedingOptions {
  int min_model_size = 10;
  int init_num_trials = 200;
  int abs_pose_min_num_inliers = 30;
  bool structure_less_registration_only = false;
};

// What to run COLMAP's mapper with in place of the user's options, or nothing if it is not to run.
std::optional<SeedingOptions> PlanSeeding(const Database& database,
                                          const RegistrationOptions& options, SeedingOptions users);

}  // namespace semigen::internal
