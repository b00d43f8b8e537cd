#include "semigen/view_graph/conflicts.h"

#include <algorithm>
#include <optional>
#include <set>
#include <unordered_map>

namespace semigen::internal {
namespace {

// A cut is looked for from its heaviest opposing pair, as if there were up to this many like it.
// That bounds the work on the many light false pairs of a large model.
constexpr double kMaxOpposingPairs = 16;

// Maximum flow by shortest augmenting paths (Edmonds and Karp, 1972).
class Network {
 public:
  explicit Network(const std::vector<WeighedPair>& pairs) : pairs_(pairs) {
    for (std::size_t i = 0; i < pairs.size(); ++i) {
      for (const ImageId image : {pairs[i].pair.first, pairs[i].pair.second}) {
        std::vector<std::size_t>& edges = edges_[image];
        if (pairs[i].agrees) edges.push_back(i);
      }
    }
  }

  // The images on the sources' side of the lightest cut, unless that weighs more than `limit`.
  std::optional<std::set<ImageId>> Cut(const std::set<ImageId>& sources,
                                       const std::set<ImageId>& sinks, double limit) {
    flow_.clear();
    for (double total = 0; total <= limit;) {
      const std::unordered_map<ImageId, std::size_t> via = Search(sources, sinks);
      const auto reached = std::find_if(sinks.begin(), sinks.end(),
                                        [&via](ImageId image) { return via.count(image) > 0; });
      if (reached == sinks.end()) return ImagesOf(via);
      const ImageId sink = *reached;
      double room = limit + 1;
      for (ImageId at = sink; sources.count(at) == 0; at = Other(via.at(at), at)) {
        room = std::min(room, RoomTowards(via.at(at), at));
      }
      for (ImageId at = sink; sources.count(at) == 0; at = Other(via.at(at), at)) {
        flow_[via.at(at)] += pairs_[via.at(at)].pair.second == at ? room : -room;
      }
      total += room;
    }
    return std::nullopt;
  }

  // All the images that agreeing pairs join to one of these two.
  std::set<ImageId> Around(const PairId& pair) {
    flow_.clear();
    return ImagesOf(Search({pair.first, pair.second}, {}));
  }

 private:
  static std::set<ImageId> ImagesOf(const std::unordered_map<ImageId, std::size_t>& via) {
    std::set<ImageId> images;
    for (const auto& [image, edge] : via) images.insert(image);
    return images;
  }

  ImageId Other(std::size_t edge, ImageId image) const {
    const auto [first, second] = pairs_[edge].pair;
    return image == first ? second : first;
  }

  double RoomTowards(std::size_t edge, ImageId image) const {
    const auto found = flow_.find(edge);
    const double flow = found == flow_.end() ? 0 : found->second;
    return pairs_[edge].weight - (pairs_[edge].pair.second == image ? flow : -flow);
  }

  // The edge by which each image was reached.
  std::unordered_map<ImageId, std::size_t> Search(const std::set<ImageId>& sources,
                                                  const std::set<ImageId>& sinks) const {
    std::unordered_map<ImageId, std::size_t> via;
    for (const ImageId source : sources) via[source] = 0;
    std::vector<ImageId> queue(sources.begin(), sources.end());
    for (std::size_t next = 0; next < queue.size(); ++next) {
      for (const std::size_t edge : edges_.at(queue[next])) {
        const ImageId other = Other(edge, queue[next]);
        if (RoomTowards(edge, other) < 1e-6 || !via.emplace(other, edge).second) continue;
        if (sinks.count(other) > 0) return via;
        queue.push_back(other);
      }
    }
    return via;
  }

  const std::vector<WeighedPair>& pairs_;
  std::unordered_map<ImageId, std::vector<std::size_t>> edges_;
  std::unordered_map<std::size_t, double> flow_;  // From a pair's first image to its second.
};

Conflict Across(const std::set<ImageId>& side, const std::set<ImageId>& all,
                const std::vector<WeighedPair>& pairs) {
  Conflict conflict;
  for (const ImageId image : all) {
    (side.count(image) > 0 ? conflict.smaller_side : conflict.larger_side).push_back(image);
  }
  if (conflict.smaller_side.size() > conflict.larger_side.size()) {
    conflict.smaller_side.swap(conflict.larger_side);
  }
  for (const auto& [pair, weight, agrees] : pairs) {
    if (side.count(pair.first) == side.count(pair.second)) continue;
    if (all.count(pair.first) == 0 || all.count(pair.second) == 0) continue;
    (agrees ? conflict.supporting : conflict.opposing).push_back(pair);
    (agrees ? conflict.support : conflict.opposition) += weight;
  }
  return conflict;
}

// A false pair that lies on two cycles makes a pair of each disagree. Neither outweighs it alone,
// so this looks for a lost cut across both `pair` and another.
std::optional<Conflict> LostTogether(const PairId& pair, const std::vector<WeighedPair>& pairs,
                                     double limit, Network* network) {
  const std::set<ImageId> all = network->Around(pair);
  int tries = 0;
  for (const WeighedPair& other : pairs) {
    if (other.agrees || other.pair == pair || all.count(other.pair.first) == 0) continue;
    if (++tries > kMaxOpposingPairs) break;
    for (const auto& [near, far] : {other.pair, PairId(other.pair.second, other.pair.first)}) {
      if (near == pair.second || far == pair.first) continue;
      const auto side = network->Cut({pair.first, near}, {pair.second, far}, limit);
      if (!side) continue;
      Conflict conflict = Across(*side, all, pairs);
      if (conflict.IsLost()) return conflict;
    }
  }
  return std::nullopt;
}

}  // namespace

std::vector<Conflict> FindConflicts(std::vector<WeighedPair> pairs, double min_share) {
  std::stable_sort(pairs.begin(), pairs.end(),
                   [](const WeighedPair& a, const WeighedPair& b) { return a.weight > b.weight; });
  double all_opposition = 0;
  for (const WeighedPair& one : pairs) all_opposition += one.agrees ? 0 : one.weight;
  Network network(pairs);
  std::vector<Conflict> conflicts;
  std::set<PairId> settled;
  for (const auto& [pair, weight, agrees] : pairs) {
    if (agrees || settled.count(pair) > 0) continue;
    const double limit = std::min(all_opposition, kMaxOpposingPairs * weight) / min_share;
    const auto side = network.Cut({pair.first}, {pair.second}, limit);
    if (!side) continue;
    Conflict conflict = Across(*side, network.Around(pair), pairs);
    if (conflict.opposition < min_share * conflict.support) continue;
    if (!conflict.IsLost())
      conflict = LostTogether(pair, pairs, limit, &network).value_or(conflict);
    settled.insert(conflict.opposing.begin(), conflict.opposing.end());
    conflicts.push_back(std::move(conflict));
  }
  return conflicts;
}

}  // namespace semigen::internal
