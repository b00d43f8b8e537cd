// Finds the blunders among one model's position priors. Internal.
#pragma once

#include <optional>
#include <vector>

#include "semigen/priors/datum.h"

namespace semigen::internal {

// For a model that still grows. The adjustment's loss alone deals with its blunders.
Datum DraftDatum(const Poses& poses, const Locations& locations,
                 const std::vector<PairId>& neighbors);

struct ScreenedPositions {
  Datum datum = {};
  Locations corrected = {};  // With the outliers, but without a mirror or a step in altitude.
  std::vector<Blunder> blunders = {};
  bool is_mirrored = false;  // Then they say only what shape the model has.
  bool has_step = false;
  bool has_measured_gravity = false;
};

ScreenedPositions ScreenPositions(const Poses& poses, const UsablePriors& priors,
                                  const std::vector<PairId>& neighbors, const NameOf& name_of);

// Cameras mostly look down, or are held upright. This is the mean of those two directions.
Eigen::Vector3d LikelyDown(const Poses& poses, const std::map<ImageId, Eigen::Vector3d>& gravity);

// Whether the locations are a mirror image of the centres. Those in a plane fit their mirror image
// upside down, which shows only with `likely_down`, for locations whose z is up.
bool IsMirrored(const Centers& centers, const Locations& locations,
                const std::optional<Eigen::Vector3d>& likely_down);

}  // namespace semigen::internal
