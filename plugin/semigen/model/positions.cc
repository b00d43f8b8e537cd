#include "semigen/model/positions.h"

#include <Eigen/SVD>
#include <algorithm>
#include <cmath>

#include "semigen/util/random.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// A prior that states no accuracy is taken for consumer GPS, whose height is three times as bad.
constexpr double kUnstatedSigma = 3;
constexpr double kGpsHeightWeight = 1.0 / 3;
// An image strays beyond three standard deviations and this share of the scene's size.
constexpr double kShareOfScene = 0.025;
constexpr double kMinSceneInTolerances = 10;
constexpr std::size_t kMinImages = 8;
constexpr double kMaxStrayShare = 0.25;
constexpr int kSamples = 200;

using Points = std::vector<Eigen::Vector3d>;

Eigen::Vector3d MedianOf(const Points& points) {
  Eigen::Vector3d median;
  std::vector<double> values(points.size());
  for (int axis = 0; axis < 3; ++axis) {
    for (std::size_t i = 0; i < points.size(); ++i) values[i] = points[i][axis];
    median[axis] = Median(values);
  }
  return median;
}

// Twice the distance from the middle within which nine in ten lie.
double SizeOf(const Points& points, const Eigen::Vector3d& axes) {
  const Eigen::Vector3d middle = MedianOf(points);
  std::vector<double> distances;
  for (const Eigen::Vector3d& point : points) {
    distances.push_back((point - middle).cwiseProduct(axes).norm());
  }
  std::sort(distances.begin(), distances.end());
  return 2 * distances[9 * (distances.size() - 1) / 10];
}

// After the least-squares similarity of `subset` (Umeyama, 1991).
std::vector<double> Distances(const Points& from, const Points& to, const std::vector<int>& subset,
                              const Eigen::Vector3d& axes) {
  Eigen::Vector3d from_mean = Eigen::Vector3d::Zero();
  Eigen::Vector3d to_mean = Eigen::Vector3d::Zero();
  for (const int i : subset) {
    from_mean += from[i] / static_cast<double>(subset.size());
    to_mean += to[i] / static_cast<double>(subset.size());
  }
  Eigen::Matrix3d products = Eigen::Matrix3d::Zero();
  double spread = 1e-300;
  for (const int i : subset) {
    products += (to[i] - to_mean) * (from[i] - from_mean).transpose();
    spread += (from[i] - from_mean).squaredNorm();
  }
  const Eigen::JacobiSVD<Eigen::Matrix3d> svd(products, Eigen::ComputeFullU | Eigen::ComputeFullV);
  const Eigen::Vector3d signs(1, 1, svd.matrixU().determinant() * svd.matrixV().determinant());
  const Eigen::Matrix3d rotation = svd.matrixU() * signs.asDiagonal() * svd.matrixV().transpose();
  const Eigen::Matrix3d linear = rotation.cwiseProduct(products).sum() / spread * rotation;
  std::vector<double> distances(from.size());
  for (std::size_t i = 0; i < from.size(); ++i) {
    distances[i] = (linear * (from[i] - from_mean) + to_mean - to[i]).cwiseProduct(axes).norm();
  }
  return distances;
}

}  // namespace

bool AreDegrees(const std::vector<Eigen::Vector3d>& positions) {
  if (positions.empty()) return false;
  const Eigen::Vector3d middle = MedianOf(positions);
  return SizeOf(positions, {1, 1, 0}) < 0.5 && middle.head<2>().norm() > 1 &&
         std::abs(middle.x()) <= 90 && std::abs(middle.y()) <= 180;
}

void DegreesToMetres(Points* points) {
  constexpr double kMetresPerDeg = 6371000 * kRadPerDeg;
  const Eigen::Vector3d middle = MedianOf(*points);
  for (Eigen::Vector3d& point : *points) {
    const double east_deg = std::remainder(point.y() - middle.y(), 360);
    point = {kMetresPerDeg * (point.x() - middle.x()),
             kMetresPerDeg * east_deg * std::cos(kRadPerDeg * point.x()), -point.z()};
  }
}

StrayImages FindStrayImages(const std::map<ImageId, Pose>& poses,
                            const std::map<ImageId, PositionPrior>& priors) {
  std::vector<ImageId> images;
  Points centers;
  Points positions;
  std::vector<double> sigmas;
  for (const auto& [image, prior] : priors) {
    if (poses.count(image) == 0 || !prior.position.allFinite() || prior.position.isZero(0))
      continue;
    images.push_back(image);
    centers.push_back(poses.at(image).Center());
    positions.push_back(prior.position);
    sigmas.push_back(prior.sigma > 0 ? prior.sigma : kUnstatedSigma);
  }
  if (images.size() < kMinImages) return {};
  const PositionPrior::System system = priors.at(images[0]).system;
  const bool is_gps = system == PositionPrior::System::kWgs84 ||
                      (system == PositionPrior::System::kUndefined && AreDegrees(positions));
  if (is_gps) DegreesToMetres(&positions);
  const Eigen::Vector3d axes(1, 1, is_gps ? kGpsHeightWeight : 1);
  const double size = SizeOf(positions, axes);
  if (size < kMinSceneInTolerances * 3 * Median(sigmas)) return {};
  const auto tolerance = [&](std::size_t i) {
    return std::max(3 * sigmas[i], kShareOfScene * size);
  };

  Random random(0);
  std::vector<int> best;
  std::vector<double> distances;
  for (int sample = 0; sample < kSamples && best.size() < images.size(); ++sample) {
    const std::array<int, 3> drawn = random.Distinct<3>(images.size());
    std::vector<int> subset(drawn.begin(), drawn.end());
    for (int refit = 0; refit < 3 && subset.size() >= 3; ++refit) {
      const std::vector<double> found = Distances(centers, positions, subset, axes);
      subset.clear();
      for (std::size_t i = 0; i < found.size(); ++i) {
        if (found[i] <= tolerance(i)) subset.push_back(static_cast<int>(i));
      }
      if (subset.size() <= best.size() && !distances.empty()) continue;
      best = subset;
      distances = found;
    }
  }
  StrayImages strays;
  std::vector<double> far;
  for (std::size_t i = 0; i < images.size(); ++i) {
    if (distances[i] <= tolerance(i)) continue;
    strays.images.push_back(images[i]);
    far.push_back(distances[i]);
  }
  strays.median_distance = Median(far);
  return far.size() > kMaxStrayShare * images.size() ? strays : StrayImages();
}

}  // namespace semigen::internal
