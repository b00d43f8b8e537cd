#include "semigen/estimators/export.h"

namespace semigen::internal {

Result EmptyResult(const Problem& problem) {
  Result result;
  result.inliers.assign(problem.matches.size(), false);
  result.inliers_per_reference.assign(problem.references.size(), 0);
  return result;
}

void Export(const MatchSet& set, const Hypothesis& pose, const Support& support, Result* result) {
  result->cam_from_world = Pose::FromCenter(pose.rotation, set.origin + set.unit * pose.center);
  result->focal_scale = pose.focal_scale;
  result->solver = pose.solver;
  if (pose.plane && support.num_on_plane > 0) {
    const Eigen::Vector3d& normal = pose.plane->normal;
    result->plane = Plane{normal, set.unit * pose.plane->offset - normal.dot(set.origin)};
  }
  for (std::size_t g = 0; g < set.groups.size(); ++g) {
    if (!support.evidence[g].epipolar) continue;
    const Group& group = set.groups[g];
    for (int i = 0; i < group.size(); ++i) {
      if (support.errors[g].IsInlier(i)) result->inliers[group.match_index[i]] = true;
    }
    result->inliers_per_reference[group.reference_index] = support.errors[g].num_inliers();
    result->num_inliers += support.errors[g].num_inliers();
  }
  for (const auto& [copy, original] : set.duplicates) {
    result->inliers[copy] = result->inliers[original];
  }
}

}  // namespace semigen::internal
