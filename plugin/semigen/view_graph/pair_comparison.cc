#include "semigen/view_graph/pair_comparison.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// The model fits if it has this share of the inliers that are to be had.
constexpr double kFittingShare = 0.75;
// What a sound model and a true pair differ by beyond the pair's covariance, since neither has
// quite the right intrinsics.
constexpr double kRotationSigmaRad = 0.6 * kRadPerDeg;
constexpr double kBaselineSigmaRad = 1.5 * kRadPerDeg;
// A true pair is further from a sound model once in 10,000 times.
const double kNearChiSquare = ChiSquareQuantile(1 - 1e-4, 5);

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
  covariance.diagonal().head<3>().array() += Square(kRotationSigmaRad);
  covariance.diagonal().tail<3>().array() += has_direction ? Square(kBaselineSigmaRad) : 100;
  return error.dot(covariance.llt().solve(error));
}

}  // namespace

Pose RelativePose(const PosedImages& model, const PairId& pair) {
  const Pose& first = model.poses.at(pair.first);
  const Pose& second = model.poses.at(pair.second);
  return {second.rotation * first.rotation.transpose(),
          second.rotation * (first.Center() - second.Center())};
}

PairComparison ComparePair(const PairSource& source, const PosedImages& model, const PairId& pair) {
  const PairRays rays = UnprojectPair(source.database, source.graph, model.params, pair);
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
  TwoViewGeometry own = EstimateTwoViewGeometry(rays, source.options);
  if (own.solutions.empty()) return {pair};
  if (inliers >= kFittingShare * own.num_inliers)
    return {pair, Fit::kFits, inliers, Median(errors)};

  const auto distance = [&](const TwoViewGeometry::Solution& solution) {
    return ChiSquare(solution, pose, own.has_direction);
  };
  std::stable_sort(own.solutions.begin(), own.solutions.end(),
                   [&](const auto& a, const auto& b) { return distance(a) < distance(b); });
  const TwoViewGeometry::Solution& nearer = own.solutions[0];
  const double cosine = std::clamp(nearer.pose.translation.dot(pose.translation), -1.0, 1.0);
  return {pair,
          distance(nearer) <= kNearChiSquare ? Fit::kNear : Fit::kDisagrees,
          own.num_inliers,
          Median(errors),
          own,
          AngleBetweenRad(nearer.pose.rotation, pose.rotation) / kRadPerDeg,
          own.has_direction ? std::acos(cosine) / kRadPerDeg : 0};
}

std::vector<PairComparison> ComparePairs(const PairSource& source, const PosedImages& model) {
  std::vector<ImagePair> pairs;
  for (const auto& [image, pose] : model.poses) {
    for (const auto& [other, num_matches] : source.graph[image].neighbors) {
      if (image < other && model.poses.count(other) > 0)
        pairs.push_back({image, other, num_matches});
    }
  }
  std::stable_sort(pairs.begin(), pairs.end(), [](const ImagePair& a, const ImagePair& b) {
    return a.num_matches > b.num_matches;
  });
  std::vector<PairComparison> comparisons;
  comparisons.reserve(pairs.size());
  for (const ImagePair& pair : pairs)
    comparisons.push_back(ComparePair(source, model, {pair.first, pair.second}));
  return comparisons;
}

std::vector<WeighedPair> Weigh(const std::vector<PairComparison>& comparisons,
                               const ViewGraph& graph, const PosedImages& model) {
  std::vector<WeighedPair> weighed;
  for (const PairComparison& one : comparisons) {
    if (one.fit == Fit::kUnknown) continue;
    weighed.push_back({one.pair, graph.WeightOf(one.pair, one.num_inliers), one.fit <= Fit::kNear,
                       one.num_inliers});
  }
  for (const auto& [image, pose] : model.poses) {
    const ImageId first = graph.FrameOf(image)[0];
    if (first != image && model.poses.count(first) > 0)
      weighed.push_back({{first, image}, 1e9, true, 1e9});
  }
  return weighed;
}

}  // namespace semigen::internal
