// The keypoints' noise in a network. Internal.
//
// Each pair's two-view matches have their own sigma, as in noise/pair_noise.h, and so have each
// image's keypoints in tracks.

#pragma once

#include <cmath>
#include <vector>

namespace semigen::internal {

class Noise {
 public:
  // The errors have 1 or 2 dimensions, and so many unknowns were fitted to those of each group.
  Noise(int dimension, int num_fitted) : dimension_(dimension), num_fitted_(num_fitted) {}

  // Measures again, on the lengths of each group's errors, and returns each group's sigma.
  std::vector<double> Measure(const std::vector<std::vector<double>>& lengths_px, int num_threads);

  // How many independent keypoints or matches all of them are worth. The caller sets it.
  double worth = 0;

 private:
  int dimension_;
  int num_fitted_;
  double sigma_px_ = INFINITY;  // Of the whole model.
};

}  // namespace semigen::internal
