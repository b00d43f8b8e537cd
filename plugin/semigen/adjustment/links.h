// A link is two pairs of one image. The scale passes from pair to pair along links. Internal.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "semigen/adjustment/network.h"

namespace semigen::internal {

// Calls visit(middle, anchor, pair) for each pair of each image, with the best of its other pairs.
template <typename Visitor>
void ForEachLink(const Network& network, Visitor visit) {
  constexpr std::size_t kAnchors = 3;
  const std::vector<std::vector<int>>& pairs = network.pairs_of;
  for (int middle = 0; middle < static_cast<int>(pairs.size()); ++middle) {
    for (std::size_t k = 1; k < pairs[middle].size(); ++k) {
      for (std::size_t a = 0; a < std::min(k, kAnchors); ++a)
        visit(middle, pairs[middle][a], pairs[middle][k]);
      if (k > kAnchors) visit(middle, pairs[middle][k - 1], pairs[middle][k]);
    }
  }
}

// The images (a, middle, b) of each link.
inline std::vector<std::array<int, 3>> ImagesOfLinks(const Network& network) {
  std::vector<std::array<int, 3>> triples;
  ForEachLink(network, [&](int middle, int first, int second) {
    triples.push_back(
        {network.pairs[first].OtherEnd(middle), middle, network.pairs[second].OtherEnd(middle)});
  });
  return triples;
}

}  // namespace semigen::internal
