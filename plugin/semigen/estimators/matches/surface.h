// What one camera's 3D points say about the depth along its other rays. Internal.
//
// The points are split into planes. A ray takes the plane of the points nearest to it in the
// image. Close to them it also takes their common offset from that plane, which follows relief and
// tells a roof from the ground. Far from them only a plane that holds most of the points is
// trusted, and ever less with distance.

#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "semigen/geometry/plane_fit.h"

namespace semigen::internal {

// As many points as a Surface uses. It takes an even sample of more.
inline constexpr std::size_t kMaxSurfacePoints = 1500;

struct DepthPrediction {
  double inverse_depth;
  double sigma;    // As a fraction of the inverse depth.
  double gap_rad;  // To the nearest points.
};

class Surface {
 public:
  // `points` are relative to the camera's centre, in the frame of the rays to come.
  explicit Surface(const std::vector<Eigen::Vector3d>& points);

  // Nothing where the points give no reason to expect a depth. `ray` has unit length.
  std::optional<DepthPrediction> Predict(const Eigen::Vector3d& ray) const;

 private:
  struct Facet {
    PlaneFit fit;
    double roughness;  // The points' relative deviation from the plane.
    double share;      // Of all points.
  };

  void FindFacets();

  std::vector<DepthSample> samples_;
  Eigen::Matrix<float, Eigen::Dynamic, 3> rays_;  // The samples' rays again, laid out for search.
  std::vector<int> facet_of_;                     // -1 for a point on no plane.
  std::vector<Facet> facets_;
};

}  // namespace semigen::internal
