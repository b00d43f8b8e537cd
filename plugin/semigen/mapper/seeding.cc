#include "semigen/mapper/seeding.h"

#include <algorithm>
#include <map>
#include <vector>

#include "semigen/mapper/rig_estimation.h"

namespace semigen::internal {
namespace {

// Whether so many keypoints are matched in two or more other images.
bool HasTrackedKeypoints(const Database& database, int wanted) {
  std::map<ImageId, std::vector<bool>> is_matched;
  int found = 0;
  for (const auto& [first, second, num_matches] : database.VerifiedPairs()) {
    for (const auto& match : database.Matches(first, second)) {
      for (const int side : {0, 1}) {
        std::vector<bool>& flags = is_matched[side == 0 ? first : second];
        if (match[side] >= flags.size()) flags.resize(match[side] + 1, false);
        found += flags[match[side]] ? 1 : 0;
        flags[match[side]] = true;
      }
    }
    if (found >= wanted) return true;
  }
  return false;
}

}  // namespace

std::optional<SeedingOptions> PlanSeeding(const Database& database,
                                          const RegistrationOptions& options,
                                          SeedingOptions users) {
  if (options.poses_first || users.structure_less_registration_only) return std::nullopt;
  if (LacksRigPoses(CameraSetup(database))) return std::nullopt;  // COLMAP would refuse.
  // COLMAP deletes a small model, and builds it again from each of its other pairs. As a seed it is
  // built once, and may still grow.
  constexpr int kLeastSeedSize = 3;
  users.min_model_size = std::min(users.min_model_size, kLeastSeedSize);
  // Without tracks it can register no third image, whichever pair it starts from.
  if (!HasTrackedKeypoints(database, users.abs_pose_min_num_inliers)) users.init_num_trials = 1;
  return users;
}

}  // namespace semigen::internal
