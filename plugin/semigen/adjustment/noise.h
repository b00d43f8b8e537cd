// The error of keypoints, measured on their residuals. Internal.
//
// Keypoints in one cell of an image share a part rho of their variance, which no number of them
// averages out. So each of a cell's n keypoints gets the weight
//
//     1 / (sigma^2 (1 + rho (n - 1)) (1 + (error / (3 sigma))^2)),
//
// whose last factor is a Cauchy loss.

#pragma once

#include <vector>

#include "semigen/adjustment/lens.h"

namespace semigen::internal {

struct Mean {
  double sum = 0;
  double count = 0;
};

struct PixelError {
  int group;  // Cells are those of an image for a track, and those of a pair for a match.
  const CameraInfo* camera;
  Eigen::Vector2d pixel;
  // Scaled for what the fit has absorbed, so that each coordinate has the keypoints' variance. A
  // match has only the first.
  Eigen::Vector2d error;
};

// The square root of each one's weight. `dimension` is 2 for tracks, and 1 for matches. Adds to
// `shared` the part of their variance, after averaging, that is shared.
std::vector<double> WeighErrors(const std::vector<PixelError>& errors, int dimension, Mean* shared);

}  // namespace semigen::internal
