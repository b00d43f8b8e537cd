#include "semigen/view_graph/rivals.h"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "semigen/geometry/same_pose.h"
#include "semigen/noise/pair_noise.h"
#include "semigen/util/disjoint_sets.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

// The optimum of a pair's matches that is nearest to the model, and the others.
struct Optima {
  Optima(const PairSource& source, const PosedImages& model, const PairId& pair) {
    constexpr int kMaxSteps = 10;
    const PairRays rays = source.RaysOf(pair, model.params);
    const auto refine = [&](Pose pose, double scale_px) {
      pose.translation.normalize();
      return RefineRelativePose(rays.matches, pose, scale_px, kMaxSteps);
    };
    const Pose rough = refine(RelativePose(model, pair), source.options.max_error_px / 4).pose;
    const double scale_px = kLossScale * FitPairFactor(rays.matches, rough).sigma_px;
    const RelativeFit fit = refine(rough, scale_px);
    nearest = fit.pose;
    const double worth = WorthOfEach(static_cast<double>(rays.matches.size()));
    for (const auto& solution : source.GeometryOf(pair, rays).solutions) {
      const RelativeFit other = refine(solution.pose, scale_px);
      others.push_back({other.pose, worth * Square(kLossScale) * (other.cost - fit.cost) / 2});
    }
  }

  struct Other {
    Pose pose;
    double log_odds;  // Of the nearest against this one.
  };
  Pose nearest;
  std::vector<Other> others;
};

bool HasRival(const PairSource& source, const PosedImages& model, const PairId& pair) {
  const double ruled_out = std::log(20);
  const Optima optima(source, model, pair);
  const auto is_elsewhere = [&](const Pose& pose) {
    return AngleBetweenRad(pose.rotation, RelativePose(model, pair).rotation) > kSamePoseRad;
  };
  return is_elsewhere(optima.nearest) ||
         std::any_of(optima.others.begin(), optima.others.end(), [&](const Optima::Other& other) {
           return is_elsewhere(other.pose) && other.log_odds < ruled_out;
         });
}

}  // namespace

std::map<PairId, Pose> FindBetterOptima(const PairSource& source, const PosedImages& model,
                                        const std::vector<PairComparison>& comparisons,
                                        const std::function<bool(const PairId&)>& is_candidate) {
  // Only a pair that fits worse than is usual has room for that.
  constexpr double kUnusual = 1.4;
  const double decisive = std::log(1000);
  std::vector<double> errors;
  for (const PairComparison& one : comparisons) {
    if (one.fit == Fit::kFits) errors.push_back(one.median_error_px);
  }
  const double usual = Median(errors);
  std::map<PairId, Pose> better;
  std::mutex mutex;
  ParallelFor(source.database.NumThreads(), comparisons.size(), [&](std::size_t i) {
    const PairComparison& one = comparisons[i];
    if (one.fit != Fit::kFits || one.median_error_px <= kUnusual * usual) return;
    if (!is_candidate(one.pair)) return;
    const Optima optima(source, model, one.pair);
    double least = -decisive;
    const std::lock_guard lock(mutex);
    for (const Optima::Other& other : optima.others) {
      // Further off, the better fit is as a rule that of a few outliers.
      if (AngleBetweenRad(other.pose.rotation, optima.nearest.rotation) > kNearestOptimumRad)
        continue;
      if (other.log_odds < least) better[one.pair] = other.pose;
      least = std::min(least, other.log_odds);
    }
  });
  return better;
}

std::set<ImageId> FindImagesWithRivals(const PairSource& source, const PosedImages& model,
                                       const std::vector<PairComparison>& comparisons) {
  std::map<std::uint32_t, std::size_t> frames;
  const auto frame_of = [&](ImageId image) {
    return frames.emplace(source.graph[image].info.frame, frames.size()).first->second;
  };
  DisjointSets sets(model.poses.size());
  // Each round tests the pairs that would join the sets, if none of them had a rival.
  std::vector<bool> is_tested(comparisons.size(), false);
  while (true) {
    DisjointSets hoped = sets;
    std::vector<PairId> pairs;
    for (std::size_t i = 0; i < comparisons.size(); ++i) {
      const PairId& pair = comparisons[i].pair;
      const std::size_t first = hoped.Find(frame_of(pair.first));
      const std::size_t second = hoped.Find(frame_of(pair.second));
      if (comparisons[i].fit != Fit::kFits || is_tested[i] || first == second) continue;
      hoped.Join(first, second);
      is_tested[i] = true;
      pairs.push_back(pair);
    }
    if (pairs.empty()) break;
    std::mutex mutex;
    ParallelFor(source.database.NumThreads(), pairs.size(), [&](std::size_t i) {
      if (HasRival(source, model, pairs[i])) return;
      const std::lock_guard lock(mutex);
      sets.Join(frame_of(pairs[i].first), frame_of(pairs[i].second));
    });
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
