// Joins the matches of a network's pairs into tracks, and chooses among them. Internal.

#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/util/disjoint_sets.h"

namespace semigen::internal {

using Matches = std::vector<std::array<KeypointIndex, 2>>;

class Tracks {
 public:
  // `matches` are by pair.
  Tracks(const Network& network, const std::vector<Matches>& matches);

  bool Has(int image, KeypointIndex keypoint) { return sets_.SizeOf(Node(image, keypoint)) >= 3; }

  // Their elements have the database's indices of keypoints. A draft takes fewer tracks.
  std::vector<Network::Track> Choose(bool is_draft);

  // Sets the `bridges` of chosen tracks.
  void FindBridges(const Network& network, const std::vector<Matches>& matches,
                   std::vector<Network::Track>* chosen);

 private:
  using Elements = std::vector<std::array<int, 2>>;

  std::size_t Node(int image, KeypointIndex keypoint) const {
    return first_node_[image] + keypoint;
  }

  std::vector<std::size_t> first_node_;
  DisjointSets sets_{0};
  std::map<std::uint64_t, Elements> by_rank_;
};

}  // namespace semigen::internal
