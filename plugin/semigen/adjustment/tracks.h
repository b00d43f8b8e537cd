// Joins the matches of a network's pairs into tracks, and chooses among them. Internal.

#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "semigen/adjustment/network.h"

namespace semigen::internal {

using Matches = std::vector<std::array<KeypointIndex, 2>>;

class Tracks {
 public:
  // `matches` are by pair.
  Tracks(const Network& network, const std::vector<Matches>& matches);

  bool Has(int image, KeypointIndex keypoint) const { return TrackOf(image, keypoint) >= 0; }
  // Whether the keypoint's track is so long that it is cut into parts.
  bool IsLong(int image, KeypointIndex keypoint) const;

  // Their elements have the database's indices of keypoints. A draft takes fewer tracks.
  std::vector<Network::Track> Choose(const Network& network, bool is_draft) const;

  // Sets the `bridges` of chosen tracks.
  void FindBridges(const Network& network, const std::vector<Matches>& matches,
                   std::vector<Network::Track>* chosen) const;

 private:
  struct Whole {
    std::uint64_t rank;  // In a random order.
    std::vector<std::array<int, 2>> elements;
  };

  std::size_t Node(int image, KeypointIndex keypoint) const {
    return first_node_[image] + keypoint;
  }
  int TrackOf(int image, KeypointIndex keypoint) const { return track_of_[Node(image, keypoint)]; }

  std::vector<std::size_t> first_node_;
  std::vector<int> track_of_;  // By node. Negative where fewer than three keypoints are joined.
  std::vector<Whole> tracks_;
};

}  // namespace semigen::internal
