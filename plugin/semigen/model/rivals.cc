#include "semigen/model/rivals.h"

#include <algorithm>

#include "semigen/geometry/same_pose.h"
#include "semigen/util/disjoint_sets.h"

namespace semigen::internal {
namespace {

bool HasRival(const PairSource& source, const PosedImages& model, const PairId& pair) {
  // Matches share errors, so a pose is ruled out by a share of the cost, whatever their number.
  const double kClearlyWorse = getenv("CW") ? atof(getenv("CW")) : 1.1;
  const PairRays rays = UnprojectPair(source.database, source.graph, model.params, pair);
  const auto refine = [&](Pose pose) {
    pose.translation.normalize();
    return RefineRelativePose(rays.matches, pose, source.options.max_error_px / 4, 10);
  };
  const Pose pose = RelativePose(model, pair);
  const auto is_elsewhere = [&](const RelativeFit& fit) {
    return AngleBetweenRad(fit.pose.rotation, pose.rotation) > kSamePoseRad;
  };
  const RelativeFit nearest = refine(pose);
  const TwoViewGeometry own = EstimateTwoViewGeometry(rays, source.options);
  return is_elsewhere(nearest) ||
         std::any_of(own.solutions.begin(), own.solutions.end(), [&](const auto& solution) {
           const RelativeFit other = refine(solution.pose);
           return is_elsewhere(other) && other.cost < kClearlyWorse * nearest.cost;
         });
}

}  // namespace

std::set<ImageId> FindImagesWithRivals(const PairSource& source, const PosedImages& model,
                                       const std::vector<PairComparison>& comparisons) {
  std::map<std::uint32_t, std::size_t> frames;
  const auto frame_of = [&](ImageId image) {
    return frames.emplace(source.graph[image].info.frame, frames.size()).first->second;
  };
  DisjointSets sets(model.poses.size());
  for (const PairComparison& one : comparisons) {
    const std::size_t first = frame_of(one.pair.first);
    const std::size_t second = frame_of(one.pair.second);
    if (one.fit != Fit::kFits || sets.Find(first) == sets.Find(second)) continue;
    if (!HasRival(source, model, one.pair)) sets.Join(first, second);
  }
  std::size_t largest = 0;
  for (std::size_t frame = 0; frame < model.poses.size(); ++frame) {
    if (sets.SizeOf(frame) > sets.SizeOf(largest)) largest = frame;
  }
  std::set<ImageId> images;
  for (const auto& [image, pose] : model.poses) {
    if (sets.Find(frame_of(image)) != sets.Find(largest)) images.insert(image);
  }
  return images;
}

}  // namespace semigen::internal
