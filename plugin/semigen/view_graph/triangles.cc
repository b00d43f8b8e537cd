#include "semigen/view_graph/triangles.h"

#include <algorithm>
#include <array>
#include <vector>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr double kSigmas = 3;
constexpr int kMaxTriangles = 8;

using Solution = TwoViewGeometry::Solution;

Eigen::Matrix3d Turn(const Solution& side, ImageId from, ImageId to) {
  return from < to ? side.pose.rotation : Eigen::Matrix3d(side.pose.rotation.transpose());
}

class Triangles {
 public:
  Triangles(const TwoViewGeometries& geometries, double focal_sigma)
      : geometries_(geometries), focal_sigma_(focal_sigma) {
    for (const auto& [pair, geometry] : geometries) {
      if (geometry.solutions.empty()) continue;
      neighbors_[pair.first].push_back(pair.second);
      neighbors_[pair.second].push_back(pair.first);
    }
    for (auto& [image, others] : neighbors_) {
      std::stable_sort(others.begin(), others.end(), [&, id = image](ImageId a, ImageId b) {
        return Of(id, a).num_inliers > Of(id, b).num_inliers;
      });
    }
  }

  double Support(const PairId& pair, const Solution& solution) const {
    double support = 0;
    int triangles = 0;
    for (const ImageId third : neighbors_.at(pair.first)) {
      if (third == pair.second || geometries_.count(std::minmax(third, pair.second)) == 0) continue;
      if (Closes(pair, solution, third)) {
        support += std::min({geometries_.at(pair).num_inliers, Of(pair.first, third).num_inliers,
                             Of(third, pair.second).num_inliers});
      }
      if (++triangles == kMaxTriangles) break;
    }
    return support;
  }

 private:
  const TwoViewGeometry& Of(ImageId a, ImageId b) const {
    return geometries_.at(std::minmax(a, b));
  }

  double VarianceAround(const std::array<const Solution*, 3>& sides) const {
    double variance = 0;
    double angle_rad = 0;
    for (const Solution* side : sides) {
      variance += Square(side->RotationSigma());
      angle_rad += AngleBetweenRad(side->pose.rotation, Eigen::Matrix3d::Identity());
    }
    return variance + Square(focal_sigma_ * angle_rad);
  }

  bool Closes(const PairId& pair, const Solution& solution, ImageId third) const {
    for (const Solution& out : Of(pair.first, third).solutions) {
      for (const Solution& back : Of(third, pair.second).solutions) {
        const double error_rad = AngleBetweenRad(
            Turn(back, third, pair.second) * Turn(out, pair.first, third), solution.pose.rotation);
        if (Square(error_rad / kSigmas) <= VarianceAround({&solution, &out, &back})) return true;
      }
    }
    return false;
  }

  const TwoViewGeometries& geometries_;
  double focal_sigma_;
  std::map<ImageId, std::vector<ImageId>> neighbors_;  // Most inliers first.
};

}  // namespace

std::map<PairId, double> CountSupport(const TwoViewGeometries& geometries, double focal_sigma) {
  const Triangles triangles(geometries, focal_sigma);
  std::map<PairId, double> support;
  for (const auto& [pair, geometry] : geometries) {
    for (const Solution& solution : geometry.solutions) {
      support[pair] =
          std::max(support[pair], geometry.num_inliers + triangles.Support(pair, solution));
    }
  }
  return support;
}

}  // namespace semigen::internal
