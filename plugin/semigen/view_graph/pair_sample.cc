#include "semigen/view_graph/pair_sample.h"

#include <algorithm>

namespace semigen::internal {

PairSample SamplePair(const Database& database, ImageId first, ImageId second) {
  const std::vector<std::array<KeypointIndex, 2>> matches = database.Matches(first, second);
  const std::size_t count = std::min(matches.size(), kPairSampleSize);
  PairSample sample{first, second, {}};
  if (count == 0) return sample;
  sample.matches_per_sample = static_cast<double>(matches.size()) / static_cast<double>(count);
  std::vector<KeypointIndex> keypoints(count);
  for (const int side : {0, 1}) {
    for (std::size_t i = 0; i < count; ++i)
      keypoints[i] = matches[i * matches.size() / count][side];
    sample.pixels[side] = database.Pixels(side == 0 ? first : second, keypoints);
  }
  return sample;
}

}  // namespace semigen::internal
