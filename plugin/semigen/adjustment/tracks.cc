#include "semigen/adjustment/tracks.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "semigen/estimators/acceptance/criteria.h"
#include "semigen/util/bridges.h"
#include "semigen/util/disjoint_sets.h"
#include "semigen/util/parallel.h"
#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

// Tracks share errors, so more of them add time and little else. Any two images get so many, or
// their share of so many for each image if that is less.
struct Budget {
  std::size_t per_pair;
  std::size_t per_image;
  std::size_t longest;  // With fewer tracks, each must tie more images together.
};
constexpr Budget kFinalBudget{150, 1500, 8};
constexpr Budget kDraftBudget{30, 300, 12};

// How many of the chosen tracks run through any two images.
class PairCounts {
 public:
  explicit PairCounts(std::size_t num_images) : later_(num_images) {}

  int& At(int first, int second) {
    std::vector<std::pair<int, int>>& own = later_[first];
    auto found = std::lower_bound(own.begin(), own.end(), std::pair(second, 0));
    if (found == own.end() || found->first != second) found = own.insert(found, {second, 0});
    return found->second;
  }

 private:
  std::vector<std::vector<std::pair<int, int>>> later_;  // Sorted, each with its count.
};

// Visits the images of a track two by two, up to so many elements apart.
template <typename Visitor>
void ForEachTwo(const std::vector<std::array<int, 2>>& track, std::size_t reach, Visitor visit) {
  for (std::size_t a = 0; a < track.size(); ++a) {
    for (std::size_t b = a + 1; b < std::min(track.size(), a + reach + 1); ++b)
      visit(track[a][0], track[b][0]);
  }
}

// A long track costs its square, and so is cut into parts of random elements.
void AddInParts(std::vector<std::array<int, 2>> elements, std::size_t longest, std::uint64_t seed,
                std::vector<Network::Track>* tracks) {
  const std::size_t num_parts = (elements.size() - 1) / longest + 1;
  Random random(seed);
  for (std::size_t i = 1; i < elements.size(); ++i)
    std::swap(elements[i], elements[random.Index(i + 1)]);
  for (std::size_t part = 0; part < num_parts; ++part) {
    const auto at = [&](std::size_t k) {
      return elements.begin() + static_cast<std::ptrdiff_t>(k * elements.size() / num_parts);
    };
    tracks->emplace_back().elements.assign(at(part), at(part + 1));
  }
}

// Then the tracks of a batch have few images between them.
std::vector<Network::Track> SortedByImage(std::vector<Network::Track> tracks) {
  std::vector<std::pair<std::array<int, 2>, std::size_t>> order;
  order.reserve(tracks.size());
  for (const Network::Track& track : tracks)
    order.emplace_back(*std::min_element(track.elements.begin(), track.elements.end()),
                       order.size());
  std::sort(order.begin(), order.end());
  std::vector<Network::Track> sorted;
  sorted.reserve(tracks.size());
  for (const auto& [least, index] : order) sorted.push_back(std::move(tracks[index]));
  return sorted;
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
  DisjointSets sets(first_node_.back());
  for_each([&](const Network::Pair& pair, const auto& match) {
    if (!pair.own_pose) sets.Join(Node(pair.images[0], match[0]), Node(pair.images[1], match[1]));
  });
  track_of_.assign(first_node_.back(), -1);
  for (int image = 0; image < static_cast<int>(network.images.size()); ++image) {
    for (std::size_t node = first_node_[image]; node < first_node_[image + 1]; ++node) {
      if (sets.SizeOf(node) < 3) continue;
      const std::size_t root = sets.Find(node);
      if (track_of_[root] < 0) {
        track_of_[root] = static_cast<int>(tracks_.size());
        tracks_.push_back({Mix(root), {}});
        tracks_.back().elements.reserve(sets.SizeOf(node));
      }
      track_of_[node] = track_of_[root];
      std::vector<std::array<int, 2>>& elements = tracks_[track_of_[root]].elements;
      if (elements.empty() || elements.back()[0] != image)
        elements.push_back({image, static_cast<int>(node - first_node_[image])});
    }
  }
}

bool Tracks::IsLong(int image, KeypointIndex keypoint) const {
  return Has(image, keypoint) &&
         tracks_[TrackOf(image, keypoint)].elements.size() > kFinalBudget.longest;
}

// A track that crosses a weak link has two images, at most one apart in it, that few others have.
// So a budget for each two images thins out the rest alone. Any chosen track through the two counts
// against it.
std::vector<Network::Track> Tracks::Choose(const Network& network, bool is_draft) const {
  const Budget& budget = is_draft ? kDraftBudget : kFinalBudget;
  std::vector<std::pair<std::uint64_t, const Whole*>> by_rank;
  by_rank.reserve(tracks_.size());
  for (const Whole& track : tracks_) by_rank.emplace_back(track.rank, &track);
  std::sort(by_rank.begin(), by_rank.end());

  PairCounts counts(network.images.size());
  const auto is_short = [&](int a, int b) {
    const std::size_t count = counts.At(a, b);
    return count < static_cast<std::size_t>(kMinOnSurface) ||
           (count < budget.per_pair && count * network.FewerPairsOf(a, b) < budget.per_image);
  };
  std::vector<Network::Track> chosen;
  for (const auto& [rank, track] : by_rank) {
    bool is_wanted = false;
    ForEachTwo(track->elements, 2, [&](int a, int b) { is_wanted = is_wanted || is_short(a, b); });
    if (!is_wanted) continue;
    ForEachTwo(track->elements, kFinalBudget.longest, [&](int a, int b) { ++counts.At(a, b); });
    AddInParts(track->elements, budget.longest, rank, &chosen);
  }
  return SortedByImage(std::move(chosen));
}

void Tracks::FindBridges(const Network& network, const std::vector<Matches>& matches,
                         std::vector<Network::Track>* chosen) const {
  std::vector<std::vector<Network::Track*>> parts(tracks_.size());
  for (Network::Track& track : *chosen)
    parts[TrackOf(track.elements[0][0], track.elements[0][1])].push_back(&track);
  std::vector<std::vector<int>> pairs(tracks_.size());
  for (int pair = 0; pair < static_cast<int>(matches.size()); ++pair) {
    if (network.pairs[pair].own_pose) continue;
    for (const auto& match : matches[pair]) {
      const int track = TrackOf(network.pairs[pair].images[0], match[0]);
      if (track < 0 || parts[track].empty()) continue;
      if (pairs[track].empty() || pairs[track].back() != pair) pairs[track].push_back(pair);
    }
  }
  ParallelFor(network.num_threads, tracks_.size(), [&](std::size_t track) {
    if (!parts[track].empty()) SetBridges(network, pairs[track], parts[track]);
  });
}

}  // namespace semigen::internal
