#include "semigen/priors/positions.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "semigen/util/random.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {

Eigen::Vector3d MedianOf(const Points& points) {
  Eigen::Vector3d median;
  std::vector<double> values(points.size());
  for (int axis = 0; axis < 3; ++axis) {
    for (std::size_t i = 0; i < points.size(); ++i) values[i] = points[i][axis];
    median[axis] = Median(values);
  }
  return median;
}

double SizeOf(const Points& points, const Eigen::Vector3d& axes) {
  const Eigen::Vector3d middle = MedianOf(points);
  std::vector<double> distances;
  for (const Eigen::Vector3d& point : points) {
    distances.push_back((point - middle).cwiseProduct(axes).norm());
  }
  std::sort(distances.begin(), distances.end());
  return 2 * distances[9 * (distances.size() - 1) / 10];
}

std::map<ImageId, Eigen::Vector3d> PositionsOf(const Locations& locations) {
  std::map<ImageId, Eigen::Vector3d> positions;
  for (const auto& [image, location] : locations) positions[image] = location.position;
  return positions;
}

std::optional<PriorFit> FitPriors(const std::map<ImageId, Eigen::Vector3d>& centers,
                                  const Locations& locations) {
  constexpr int kSamples = 100;
  std::vector<ImageId> images;
  for (const auto& [image, center] : centers) {
    if (locations.count(image) > 0) images.push_back(image);
  }
  const int count = static_cast<int>(images.size());
  if (count < 3) return std::nullopt;
  Eigen::Matrix3Xd from(3, count);
  Eigen::Matrix3Xd to(3, count);
  for (int i = 0; i < count; ++i) {
    from.col(i) = centers.at(images[i]);
    to.col(i) = locations.at(images[i]).position;
  }
  std::optional<Eigen::Affine3d> best;
  double least = INFINITY;
  Random random(0);
  for (int sample = 0; sample < kSamples; ++sample) {
    const std::array<int, 3> drawn = random.Distinct<3>(count);
    std::vector<int> subset(drawn.begin(), drawn.end());
    for (int refit = 0; refit < 3; ++refit) {
      const Eigen::Matrix3Xd some = from(Eigen::all, subset);
      const Eigen::Affine3d fit(Eigen::umeyama(some, Eigen::Matrix3Xd(to(Eigen::all, subset))));
      const Eigen::VectorXd distances = (fit * from - to).colwise().norm();
      if (!distances.allFinite() || !(fit.linear().norm() > 0)) break;
      std::vector<double> sorted(distances.begin(), distances.end());
      std::sort(sorted.begin(), sorted.end());
      const double median = sorted[std::min(count / 2 + 1, count - 1)];
      if (refit > 0 && median < least) best = fit;
      if (refit > 0) least = std::min(least, median);
      subset.clear();
      for (int i = 0; i < count; ++i) {
        if (distances[i] <= 2.5 * median) subset.push_back(i);
      }
    }
  }
  if (!best) return std::nullopt;
  PriorFit fit{*best, {}};
  for (int i = 0; i < count; ++i) fit.residuals[images[i]] = *best * from.col(i).eval() - to.col(i);
  return fit;
}

Eigen::Vector3d MeasurePriorError(const PriorFit& fit, const std::vector<PairId>& neighbors) {
  // Across and along z: the residuals' sizes, and those of their differences between neighbours.
  std::array<std::vector<double>, 2> own;
  std::array<std::vector<double>, 2> apart;
  const auto add = [](const Eigen::Vector3d& residual, std::array<std::vector<double>, 2>* sizes) {
    (*sizes)[0].push_back(residual.head<2>().norm() / std::sqrt(std::log(4.0)));
    (*sizes)[1].push_back(kSigmaPerMad * std::abs(residual.z()));
  };
  for (const auto& [image, residual] : fit.residuals) add(residual, &own);
  for (const auto& [first, second] : neighbors) {
    if (fit.residuals.count(first) == 0 || fit.residuals.count(second) == 0) continue;
    add(fit.residuals.at(first) - fit.residuals.at(second), &apart);
  }
  std::array<double, 2> sigmas{};
  for (const int k : {0, 1}) {
    std::sort(apart[k].begin(), apart[k].end());
    sigmas[k] =
        std::min(Median(own[k]), apart[k].empty() ? INFINITY : apart[k][3 * apart[k].size() / 4]);
  }
  return {sigmas[0], sigmas[0], sigmas[1]};
}

StrayImages FindStrayImages(const std::map<ImageId, Pose>& poses, const Locations& locations,
                            const std::vector<PairId>& neighbors) {
  // A receiver's error changes slowly, and a fit absorbs that part. Consumer GPS has this much.
  const Eigen::Vector3d least_unstated(3, 3, 9);
  constexpr double kShareOfScene = 0.025;
  constexpr std::size_t kMinImages = 8;
  constexpr double kMaxStrayShare = 0.25;
  std::map<ImageId, Eigen::Vector3d> centers;
  for (const auto& [image, pose] : poses) centers[image] = pose.Center();
  const std::optional<PriorFit> fit = FitPriors(centers, locations);
  if (!fit || fit->residuals.size() < kMinImages) return {};
  const Eigen::Vector3d unstated = MeasurePriorError(*fit, neighbors).cwiseMax(least_unstated);
  Points positions;
  for (const auto& [image, residual] : fit->residuals)
    positions.push_back(locations.at(image).position);
  const double tolerance = kShareOfScene * SizeOf(positions, {1, 1, 1});
  StrayImages strays;
  std::vector<double> far;
  for (const auto& [image, residual] : fit->residuals) {
    const Location& location = locations.at(image);
    const Eigen::Vector3d sigmas =
        location.is_stated ? location.covariance.diagonal().cwiseSqrt() : unstated;
    if (residual.cwiseQuotient(sigmas).norm() < 3 || residual.norm() < tolerance) continue;
    strays.images.push_back(image);
    far.push_back(residual.norm());
  }
  strays.median_distance = Median(far);
  return far.size() > kMaxStrayShare * positions.size() ? strays : StrayImages();
}

}  // namespace semigen::internal
