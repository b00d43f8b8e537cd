// The error of keypoints, measured on their residuals. Internal.
//
// Keypoints in one cell of an image share a part rho of their variance, which no number of them
// averages out. So each of a cell's n keypoints gets the weight
//
//     1 / (sigma^2 (1 + rho (n - 1)) (1 + (error / (2 sigma))^2)),
//
// whose last factor is a Cauchy loss.

#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "semigen/adjustment/lens.h"

namespace semigen::internal {

struct PixelError {
  std::int64_t group;  // Cells are those of an image for a track, and those of a pair for a match.
  const CameraInfo* camera;
  Eigen::Vector2d pixel;
  // Scaled for what the fit has absorbed, so that each coordinate has the keypoints' variance. A
  // match has only the first.
  Eigen::Vector2d error;
};

// A round that has not converged leaves errors that look shared. So over the rounds of a solution,
// each estimate only falls.
struct Noise {
  // Measures again, and returns the square root of each one's weight.
  std::vector<double> Weigh(const std::vector<PixelError>& errors);

  int dimension;  // 2 for tracks, and 1 for matches.
  double sigma_px = INFINITY;
  double rho = 1;
  // How many keypoints there were, and the sum over them of the share of their cell's mean's
  // variance that is shared.
  double count = 0;
  double shared = 0;
};

}  // namespace semigen::internal
