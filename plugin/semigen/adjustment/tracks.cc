#include "semigen/adjustment/tracks.h"

#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "semigen/util/bridges.h"
#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

// Budgets. Tracks share errors, so more of them add time and little else.
constexpr int kTracksPerTriple = 150;
constexpr int kDraftTracksPerTriple = 30;
constexpr std::size_t kLongestTrack = 8;

using Triple = std::array<int, 3>;

// The triples that skip some of a track's images.
void CountWithGaps(const std::vector<std::array<int, 2>>& track, std::map<Triple, int>* counts) {
  for (std::size_t a = 0; a < track.size(); ++a) {
    for (std::size_t c = a + 3; c < std::min(track.size(), a + kLongestTrack); ++c) {
      for (std::size_t b = a + 1; b < c; ++b) ++(*counts)[{track[a][0], track[b][0], track[c][0]}];
    }
  }
}

// A long track is cut into several `parts`. `pairs` are those that have a match in it, each once.
void SetBridges(const Network& network, const std::vector<int>& pairs,
                const std::vector<Network::Track*>& parts) {
  std::vector<int> images;
  for (const int pair : pairs)
    images.insert(images.end(), network.pairs[pair].images.begin(),
                  network.pairs[pair].images.end());
  std::sort(images.begin(), images.end());
  images.erase(std::unique(images.begin(), images.end()), images.end());
  const auto node_of = [&](int image) {
    return static_cast<int>(std::lower_bound(images.begin(), images.end(), image) - images.begin());
  };
  std::vector<std::array<int, 2>> edges;
  edges.reserve(pairs.size());
  for (const int pair : pairs)
    edges.push_back(
        {node_of(network.pairs[pair].images[0]), node_of(network.pairs[pair].images[1])});

  const Bridges bridges(static_cast<int>(images.size()), edges);
  for (const Bridges::Bridge& bridge : bridges.all()) {
    const auto is_beyond = [&](const std::array<int, 2>& element) {
      return bridges.IsBeyond(bridge, node_of(element[0]));
    };
    for (Network::Track* part : parts) {
      const std::vector<std::array<int, 2>>& elements = part->elements;
      if (std::any_of(elements.begin(), elements.end(), is_beyond) &&
          !std::all_of(elements.begin(), elements.end(), is_beyond)) {
        part->bridges.push_back(pairs[bridge.edge]);
      }
    }
  }
}

}  // namespace

Tracks::Tracks(const Network& network, const std::vector<Matches>& matches)
    : first_node_(network.images.size() + 1, 0) {
  const auto for_each = [&](auto visit) {
    for (std::size_t p = 0; p < matches.size(); ++p) {
      for (const auto& match : matches[p]) visit(network.pairs[p], match);
    }
  };
  for_each([&](const Network::Pair& pair, const auto& match) {
    for (const int side : {0, 1}) {
      std::size_t& count = first_node_[pair.images[side] + 1];
      count = std::max<std::size_t>(count, match[side] + 1);
    }
  });
  std::partial_sum(first_node_.begin(), first_node_.end(), first_node_.begin());
  sets_ = DisjointSets(first_node_.back());
  for_each([&](const Network::Pair& pair, const auto& match) {
    if (!pair.own_pose) sets_.Join(Node(pair.images[0], match[0]), Node(pair.images[1], match[1]));
  });
  for (int image = 0; image < static_cast<int>(network.images.size()); ++image) {
    for (std::size_t node = first_node_[image]; node < first_node_[image + 1]; ++node) {
      if (sets_.SizeOf(node) < 3) continue;
      Elements& track = by_rank_[Mix(sets_.Find(node))];
      if (!track.empty() && track.back()[0] == image) continue;
      track.push_back({image, static_cast<int>(node - first_node_[image])});
    }
  }
}

// A track that crosses a weak link has three images in a row that only such tracks have. So a
// budget for each triple thins out the rest alone. Any track through the three counts against
// it, and a draft's is smaller. Long tracks are cut, as they cost their square.
std::vector<Network::Track> Tracks::Choose(bool is_draft) {
  const int per_triple = is_draft ? kDraftTracksPerTriple : kTracksPerTriple;
  std::map<Triple, int> counts;
  std::vector<Network::Track> chosen;
  for (auto& [rank, track] : by_rank_) {
    bool is_wanted = false;
    for (std::size_t i = 1; i < track.size(); ++i) {
      const bool is_last = i + 1 == track.size();
      int& count = counts[{track[i - 1][0], track[i][0], track[is_last ? i : i + 1][0]}];
      is_wanted |= count++ < per_triple && !(is_last && i > 1);
    }
    if (!is_wanted) continue;
    CountWithGaps(track, &counts);
    const std::size_t parts = (track.size() - 1) / kLongestTrack + 1;
    Random random(rank);
    for (std::size_t i = 1; i < track.size(); ++i) std::swap(track[i], track[random.Index(i + 1)]);
    chosen.resize(chosen.size() + parts);
    for (std::size_t i = 0; i < track.size(); ++i) {
      chosen[chosen.size() - 1 - i % parts].elements.push_back(track[i]);
    }
  }
  // The solver reads the tracks of one image at a time, so they should lie together in memory.
  const auto least = [](const Network::Track& track) {
    return *std::min_element(track.elements.begin(), track.elements.end());
  };
  std::sort(chosen.begin(), chosen.end(),
            [&](const auto& a, const auto& b) { return least(a) < least(b); });
  return chosen;
}

void Tracks::FindBridges(const Network& network, const std::vector<Matches>& matches,
                         std::vector<Network::Track>* chosen) {
  struct Whole {
    std::vector<Network::Track*> parts;
    std::vector<int> pairs;
  };
  std::unordered_map<std::size_t, Whole> by_root;
  for (Network::Track& track : *chosen) {
    const auto [image, keypoint] = track.elements[0];
    by_root[sets_.Find(Node(image, keypoint))].parts.push_back(&track);
  }
  for (int pair = 0; pair < static_cast<int>(matches.size()); ++pair) {
    if (network.pairs[pair].own_pose) continue;
    for (const auto& match : matches[pair]) {
      const auto whole = by_root.find(sets_.Find(Node(network.pairs[pair].images[0], match[0])));
      if (whole == by_root.end()) continue;
      std::vector<int>& pairs = whole->second.pairs;
      if (pairs.empty() || pairs.back() != pair) pairs.push_back(pair);
    }
  }
  for (const auto& [root, whole] : by_root) SetBridges(network, whole.pairs, whole.parts);
}

}  // namespace semigen::internal
