// A few matches of a pair, which stand for all of them. Internal.

#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

#include "semigen/view_graph/database.h"

namespace semigen::internal {

inline constexpr std::size_t kPairSampleSize = 150;

struct PairSample {
  ImageId first;
  ImageId second;
  std::array<std::vector<Eigen::Vector2d>, 2> pixels;
  double matches_per_sample = 1;

  std::size_t size() const { return pixels[0].size(); }
};

PairSample SamplePair(const Database& database, ImageId first, ImageId second);

}  // namespace semigen::internal
