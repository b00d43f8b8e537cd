// How the keypoints' errors vary across the image. Internal.
//
// Noise averages out over a part of the image, and a camera's misfit does not.

#pragma once

#include <array>
#include <map>

#include "semigen/adjustment/network.h"

namespace semigen::internal {

struct ResidualField {
  static constexpr int kColumns = 8;
  static constexpr int kRows = 6;
  struct Cell {
    Eigen::Vector2d mean_px = Eigen::Vector2d::Zero();  // From the keypoints to their points.
    int count = 0;
  };
  std::array<Cell, std::size_t{kColumns} * kRows> cells;  // Row by row.
};

// Both are for a network as it was last linearized.
std::map<CameraId, ResidualField> MeanResiduals(const Network& network);

// The share of the squared errors that neighbouring keypoints of one image have in common.
double SmoothShare(const Network& network);

}  // namespace semigen::internal
