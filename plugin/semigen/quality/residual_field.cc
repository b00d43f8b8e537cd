#include "semigen/quality/residual_field.h"

#include <algorithm>

namespace semigen::internal {
namespace {

bool HasResidual(const Keypoint& keypoint) {
  return keypoint.to_fitted.allFinite() && !keypoint.to_fitted.isZero(0);
}

std::size_t CellOf(const CameraInfo& camera, const Eigen::Vector2d& pixel) {
  const auto place = [](double share, int count) {
    return static_cast<std::size_t>(std::clamp(share * count, 0.0, count - 1.0));
  };
  return place(pixel.x() / camera.width, ResidualField::kColumns) +
         place(pixel.y() / camera.height, ResidualField::kRows) * ResidualField::kColumns;
}

}  // namespace

std::map<CameraId, ResidualField> MeanResiduals(const Network& network) {
  std::map<CameraId, ResidualField> fields;
  for (const Network::Image& image : network.images) {
    const CameraInfo& camera = network.lenses[image.lens].camera;
    ResidualField& field = fields[camera.id];
    for (const Keypoint& keypoint : image.keypoints) {
      if (!HasResidual(keypoint)) continue;
      ResidualField::Cell& cell = field.cells[CellOf(camera, keypoint.pixel)];
      cell.mean_px += (keypoint.to_fitted - cell.mean_px) / ++cell.count;
    }
  }
  return fields;
}

// The mean cosine between the errors of two keypoints in one cell. Directions are robust. SIFT puts
// several keypoints at one pixel, and those say nothing.
double SmoothShare(const Network& network) {
  double cosines = 0;
  double count = 1;
  for (const Network::Image& image : network.images) {
    const CameraInfo& camera = network.lenses[image.lens].camera;
    std::array<const Keypoint*, std::tuple_size_v<decltype(ResidualField::cells)>> last{};
    for (const Keypoint& keypoint : image.keypoints) {
      if (!HasResidual(keypoint)) continue;
      const Keypoint* before = std::exchange(last[CellOf(camera, keypoint.pixel)], &keypoint);
      if (before == nullptr || before->pixel == keypoint.pixel) continue;
      cosines += before->to_fitted.normalized().dot(keypoint.to_fitted.normalized());
      ++count;
    }
  }
  return cosines / count;
}

}  // namespace semigen::internal
