#include "semigen/view_graph/pair_comparison.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/geometry/same_pose.h"
#include "semigen/util/parallel.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// The model fits if it has this share of the inliers that are to be had.
constexpr double kFittingShare = 0.75;
// A true pair is further from a sound model once in 10,000 times.
const double kNearChiSquare = ChiSquareQuantile(1 - 1e-4, 5);
// The model's own error, beside the pair's. However good the pair is, a model that has the same
// pose within kSamePoseRad and kSamePoseBaselines is near it.
const double kModelTurnRad = kSamePoseRad / std::sqrt(kNearChiSquare);
const double kModelShift = kSamePoseBaselines / std::sqrt(kNearChiSquare);

double ChiSquare(const TwoViewGeometry::Solution& own, const Pose& pose, bool has_direction) {
  const Eigen::AngleAxisd turn(pose.rotation * own.pose.rotation.transpose());
  const Eigen::Vector3d& along = own.pose.translation;
  const Eigen::Vector3d shift = pose.translation.normalized() - along;
  Eigen::Matrix<double, 6, 1> error;
  // Across the translation, with the whole length of the shift.
  error << turn.angle() * turn.axis(),
      shift.norm() *
          (shift - shift.dot(along) * along + 1e-12 * along.unitOrthogonal()).normalized();
  Eigen::Matrix<double, 6, 6> covariance = own.covariance;
  covariance.diagonal().head<3>().array() += Square(kModelTurnRad);
  // A shift that moves the scene no further than that turn does. It may be most of a short
  // baseline.
  const double shift_sigma = std::hypot(kModelShift, kModelTurnRad * own.depths.minCoeff());
  covariance.diagonal().tail<3>().array() += has_direction ? Square(shift_sigma) : 100;
  return error.dot(covariance.llt().solve(error));
}

// For a pair whose matches do not fit the model's `pose`.
PairComparison CompareWithOwnPose(const PairId& pair, TwoViewGeometry own, const Pose& pose,
                                  double median_error_px) {
  const auto turn_rad = [&](const TwoViewGeometry::Solution& solution) {
    return AngleBetweenRad(solution.pose.rotation, pose.rotation);
  };
  const auto swing_rad = [&](const TwoViewGeometry::Solution& solution) {
    const double cosine = std::clamp(solution.pose.translation.dot(pose.translation), -1.0, 1.0);
    return own.has_direction ? std::acos(cosine) : 0;
  };
  const auto distance = [&](const TwoViewGeometry::Solution& solution) {
    return std::hypot(turn_rad(solution) / kSamePoseRad, swing_rad(solution) / kSamePoseBaselines);
  };
  std::stable_sort(own.solutions.begin(), own.solutions.end(),
                   [&](const auto& a, const auto& b) { return distance(a) < distance(b); });
  const TwoViewGeometry::Solution& nearest = own.solutions[0];
  const bool is_near = ChiSquare(nearest, pose, own.has_direction) <= kNearChiSquare;
  // A pair that is so vague as to be near from far away says nothing.
  if (is_near && turn_rad(nearest) > kNearestOptimumRad) return {pair};
  return {pair,
          is_near ? Fit::kNear : Fit::kDisagrees,
          own.num_inliers,
          median_error_px,
          own,
          turn_rad(nearest) / kRadPerDeg,
          swing_rad(nearest) / kRadPerDeg};
}

PairComparison Compare(const PairSource& source, const PosedImages& model, const PairId& pair,
                       const PairRays& rays) {
  if (rays.matches.empty()) return {pair};
  Pose pose = RelativePose(model, pair);
  pose.translation.normalize();
  // Two images at one spot have no epipolar lines. Only matches with no parallax fit them.
  const double inliers =
      pose.translation.isZero(0) ? 0 : CountInliers(rays, pose, source.options.max_error_px);
  std::vector<double> errors = EpipolarErrors(rays.matches, pose);
  for (double& error : errors) error = std::abs(error);
  const double matches = rays.matches_per_sample * static_cast<double>(rays.matches.size());
  if (inliers >= kFittingShare * matches) return {pair, Fit::kFits, inliers, Median(errors)};
  TwoViewGeometry own = source.GeometryOf(pair, rays);
  if (own.solutions.empty()) return {pair};
  // Any pose of its own gains a few matches. It takes as many to doubt a pose as to accept one.
  const auto is_doubted = [&](double count) {
    return own.num_inliers - count >= source.options.min_inliers;
  };
  const auto fits = [&](double count) {
    return count >= (is_doubted(count) ? kFittingShare : 0.5) * own.num_inliers;
  };
  if (fits(inliers)) return {pair, Fit::kFits, inliers, Median(errors)};
  if (!is_doubted(inliers)) return {pair};

  // Among repeated windows, the pose with the most inliers may be a false one. A model that is
  // slightly off must not be blamed for more than the pose next to it would be.
  if (const auto nearby = FitNearestSolution(rays, pose, source.options)) {
    const double count = CountInliers(rays, nearby->pose, source.options.max_error_px);
    if (fits(count)) own.solutions.push_back(*nearby);
    if (!fits(count) && !is_doubted(count)) return {pair};
  }
  return CompareWithOwnPose(pair, std::move(own), pose, Median(errors));
}

// Where a pair puts a point of one of its images. Without parallax, it is only known to be far.
struct Depth {
  Eigen::Vector3f ray;
  float least;
  float most;
};
using Depths = std::vector<Depth>;

std::array<Depths, 2> DepthsUnder(const Pose& pose, const PairRays& rays, double max_error_px) {
  std::array<Depths, 2> found;
  for (const BearingMatch& match : rays.matches) {
    const double noise_rad = 2 * max_error_px * match.first.by_pixel.norm();
    const bool is_far = (pose.rotation * match.first.ray - match.second.ray).norm() < noise_rad;
    const double nearest = pose.translation.cross(match.second.ray).norm() / noise_rad;
    const auto depths = is_far ? Eigen::Vector2d(nearest, nearest) : DepthsOf(match, pose);
    for (int side = 0; depths && side < 2; ++side) {
      const auto depth = static_cast<float>((*depths)[side]);
      found[side].push_back({(side == 0 ? match.first : match.second).ray.cast<float>(), depth,
                             is_far ? INFINITY : depth});
    }
  }
  return found;
}

// Whether most of `own` lies beside a ray of `known`, at over twice or under half its depth.
bool IsElsewhere(const Depths& own, const Depths& known) {
  constexpr std::size_t kProbes = 20;
  std::size_t elsewhere = 0;
  for (std::size_t k = 0; k < kProbes && own.size() >= kProbes; ++k) {
    const Depth& probe = own[k * own.size() / kProbes];
    bool is_seen = false;
    bool fits = false;
    for (auto other = known.begin(); other != known.end() && !fits; ++other) {
      if ((other->ray - probe.ray).squaredNorm() > Square(kSamePoseRad)) continue;
      is_seen = true;
      fits = other->least < 2 * probe.most && probe.least < 2 * other->most;
    }
    elsewhere += static_cast<int>(is_seen && !fits);
    if (2 * (k + 1 - elsewhere) >= kProbes) break;
  }
  return 2 * elsewhere > kProbes;
}

}  // namespace

Pose RelativePose(const PosedImages& model, const PairId& pair) {
  const Pose& first = model.poses.at(pair.first);
  const Pose& second = model.poses.at(pair.second);
  return {second.rotation * first.rotation.transpose(),
          second.rotation * (first.Center() - second.Center())};
}

PairComparison ComparePair(const PairSource& source, const PosedImages& model, const PairId& pair) {
  return Compare(source, model, pair, source.RaysOf(pair, model.params));
}

std::vector<PairComparison> ComparePairs(const PairSource& source, const PosedImages& model,
                                         const std::function<bool(const PairId&)>& is_wanted) {
  std::vector<ImagePair> pairs;
  for (const auto& [image, pose] : model.poses) {
    for (const auto& [other, num_matches] : source.graph[image].neighbors) {
      if (image < other && model.poses.count(other) > 0 &&
          (!is_wanted || is_wanted({image, other})))
        pairs.push_back({image, other, num_matches});
    }
  }
  std::stable_sort(pairs.begin(), pairs.end(), [](const ImagePair& a, const ImagePair& b) {
    return a.num_matches > b.num_matches;
  });
  std::vector<PairComparison> comparisons(pairs.size());
  std::vector<std::array<Depths, 2>> depths(pairs.size());
  ParallelFor(source.database.NumThreads(), pairs.size(), [&](std::size_t i) {
    const PairId pair(pairs[i].first, pairs[i].second);
    const PairRays rays = source.RaysOf(pair, model.params);
    comparisons[i] = Compare(source, model, pair, rays);
    if (comparisons[i].fit != Fit::kDisagrees)
      depths[i] = DepthsUnder(RelativePose(model, pair), rays, source.options.max_error_px);
  });
  std::map<ImageId, Depths> by_best_pairs;
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    const bool is_best = source.graph.WeightOf(pairs[i].first, pairs[i].second).standing >= 1;
    for (const int side : {0, 1}) {
      Depths& known = by_best_pairs[side == 0 ? pairs[i].first : pairs[i].second];
      if (!is_best) continue;
      const Depths own = std::exchange(depths[i][side], {});
      known.insert(known.end(), own.begin(), own.end());
    }
  }
  // Along a row of identical houses, a false pair fits the true epipolar lines. Only its depths
  // give it away.
  ParallelFor(source.database.NumThreads(), pairs.size(), [&](std::size_t i) {
    PairComparison& one = comparisons[i];
    if (!IsElsewhere(depths[i][0], by_best_pairs.at(one.pair.first)) &&
        !IsElsewhere(depths[i][1], by_best_pairs.at(one.pair.second))) {
      return;
    }
    one.own = source.GeometryOf(one.pair, source.RaysOf(one.pair, model.params));
    one.fit = one.own.solutions.empty() ? Fit::kUnknown : Fit::kDisagrees;
  });
  return comparisons;
}

std::vector<WeighedPair> Weigh(const std::vector<PairComparison>& comparisons,
                               const ViewGraph& graph, const PosedImages& model) {
  std::vector<WeighedPair> weighed;
  for (const PairComparison& one : comparisons) {
    if (one.fit == Fit::kUnknown) continue;
    weighed.push_back({one.pair, graph.WeightOf(one.pair, one.num_inliers), one.fit <= Fit::kNear,
                       one.num_inliers, graph.WeightOf(one.pair.first, one.pair.second).merit});
  }
  for (const auto& [image, pose] : model.poses) {
    const ImageId first = graph.FrameOf(image)[0];
    if (first != image && model.poses.count(first) > 0)
      weighed.push_back({{first, image}, kWeightOfFrame, true, kWeightOfFrame, {kWeightOfFrame}});
  }
  return weighed;
}

}  // namespace semigen::internal
