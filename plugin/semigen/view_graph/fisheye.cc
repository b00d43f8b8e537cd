#include "semigen/view_graph/fisheye.h"

#include <cmath>

#include "semigen/view_graph/camera_models.h"

namespace semigen::internal {
namespace {

bool IsEquidistant(const std::string& model) {
  const std::optional<LensTerms> terms = TermsOf(model);
  return terms ? terms->is_fisheye : model == "SIMPLE_FISHEYE" || model == "FISHEYE";
}

// By Newton's method. Not finite beyond the radius at which the polynomial turns back.
double AngleAt(double radius, const CameraInfo& camera, const Params& params) {
  constexpr int kMaxSteps = 20;
  double angle = radius;
  for (int step = 0; step < kMaxSteps; ++step) {
    double factor = 1;
    double slope = 1;
    double power = 1;
    double degree = 1;
    for (const int index : camera.distortion_indices) {
      power *= angle * angle;
      degree += 2;
      factor += params[index] * power;
      slope += degree * params[index] * power;
    }
    const double error = angle * factor - radius;
    if (!(slope > 0 && angle >= 0)) break;
    if (std::abs(error) < 1e-13) return angle < M_PI ? angle : NAN;
    angle -= error / slope;
  }
  return NAN;
}

}  // namespace

std::vector<Eigen::Vector3d> WholeFisheyes::Unproject(
    const CameraInfo& camera, const Params& params,
    const std::vector<Eigen::Vector2d>& pixels) const {
  if (!IsEquidistant(camera.model)) return DatabaseView::Unproject(camera, params, pixels);
  const std::size_t num_focal = camera.focal_indices.size();
  const Eigen::Vector2d focal(params[0], params[num_focal - 1]);
  const Eigen::Vector2d center(params[num_focal], params[num_focal + 1]);
  std::vector<Eigen::Vector3d> rays;
  rays.reserve(pixels.size());
  for (const Eigen::Vector2d& pixel : pixels) {
    const Eigen::Vector2d point = (pixel - center).cwiseQuotient(focal);
    const double angle = AngleAt(point.norm(), camera, params);
    rays.emplace_back() << std::sin(angle) * point.normalized(), std::cos(angle);
  }
  return rays;
}

}  // namespace semigen::internal
