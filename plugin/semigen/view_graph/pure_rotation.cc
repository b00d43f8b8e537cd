#include "semigen/view_graph/pure_rotation.h"

#include <Eigen/Geometry>
#include <Eigen/SVD>
#include <cmath>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// The median error of the best rotation, if the focal length is `scale` times that of the rays.
double MedianErrorPx(const std::vector<BearingMatch>& matches, double scale) {
  const Eigen::Vector3d stretch(1, 1, scale);
  std::vector<double> errors(matches.size(), 1);
  for (int refit = 0; refit < 3; ++refit) {
    const double median = Median(errors) + 1e-6;
    Eigen::Matrix3d products = Eigen::Matrix3d::Zero();
    for (std::size_t i = 0; i < matches.size(); ++i) {
      products += matches[i].second.ray.cwiseProduct(stretch).normalized() *
                  matches[i].first.ray.cwiseProduct(stretch).normalized().transpose() /
                  (Square(median) + Square(errors[i]));
    }
    const Eigen::Matrix3d rotation = Eigen::Affine3d(products).rotation();
    for (std::size_t i = 0; i < matches.size(); ++i) {
      const auto& [first, second] = matches[i];
      const Eigen::Vector3d turned =
          (rotation * first.ray.cwiseProduct(stretch)).cwiseQuotient(stretch);
      errors[i] = (turned.normalized() - second.ray).norm() / second.by_pixel.col(0).norm();
    }
  }
  return Median(errors);
}

bool IsPureRotation(const PairRays& rays, double max_error_px) {
  if (rays.matches.empty()) return false;
  double log_scale = 0;
  double least = MedianErrorPx(rays.matches, 1);
  for (int halvings = 0; halvings < 9 && least > max_error_px / 2; ++halvings) {
    const double step = std::ldexp(0.7, -halvings);
    for (const double tried : {log_scale - step, log_scale + step}) {
      const double error = MedianErrorPx(rays.matches, std::exp(tried));
      if (error < least) log_scale = tried;
      least = std::min(least, error);
    }
  }
  return least <= max_error_px / 2;
}

}  // namespace

bool IsFromOneSpot(const PairSource& source, const CameraParams& params,
                   const std::set<ImageId>& images) {
  // A model of such photos may have invented a distortion, which no focal length makes up for.
  CameraParams stated;
  for (const auto& [id, camera] : source.graph.cameras()) stated[id] = camera.params;
  bool has_pairs = false;
  for (const auto& [first, second, num_matches] : source.graph.Pairs()) {
    if (images.count(first) == 0 || images.count(second) == 0) continue;
    const PairRays rays = source.RaysOf({first, second}, params);
    if (static_cast<int>(rays.matches.size()) < source.options.min_inliers) continue;
    if (!IsPureRotation(rays, source.options.max_error_px) &&
        !IsPureRotation(source.RaysOf({first, second}, stated), source.options.max_error_px)) {
      return false;
    }
    has_pairs = true;
  }
  return has_pairs;
}

}  // namespace semigen::internal
