#include "semigen/view_graph/conflicts.h"

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/boykov_kolmogorov_max_flow.hpp>
#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <set>

namespace semigen::internal {
namespace {

// A cut is looked for from its heaviest opposing pair, as if there were up to this many like it.
// That bounds the work on the many light false pairs of a large model.
constexpr double kMaxOpposingPairs = 16;

// The agreeing pairs, with an arc from a source to each image and one from each image to a sink.
class FlowNetwork {
 public:
  explicit FlowNetwork(const std::vector<WeighedPair>& pairs) {
    for (const auto& [pair, weight, agrees, num_inliers, merit] : pairs) {
      for (const ImageId image : {pair.first, pair.second}) {
        if (nodes_.count(image) > 0) continue;
        const std::size_t vertex = add_vertex(graph_);
        nodes_[image] = {vertex, Connect(source_, vertex, 0), Connect(vertex, sink_, 0)};
      }
      if (agrees) Connect(nodes_[pair.first].vertex, nodes_[pair.second].vertex, weight);
    }
  }

  // The images on the sources' side of the lightest cut, unless that weighs more than `limit`.
  std::optional<std::set<ImageId>> Cut(const std::set<ImageId>& sources,
                                       const std::set<ImageId>& sinks, double limit) {
    const std::int64_t too_much = Capacity(limit) + 1;  // The flow stops there.
    for (const auto& [image, node] : nodes_) {
      graph_[node.from_source].capacity = sources.count(image) > 0 ? too_much : 0;
      graph_[node.to_sink].capacity = sinks.count(image) > 0 ? too_much : 0;
    }
    std::vector<boost::default_color_type> colors(num_vertices(graph_));
    const std::int64_t flow = boost::boykov_kolmogorov_max_flow(
        graph_, get(&Arc::capacity, graph_), get(&Arc::residual, graph_),
        get(&Arc::reverse, graph_), colors.data(), get(boost::vertex_index, graph_), source_,
        sink_);
    if (flow >= too_much) return std::nullopt;
    std::set<ImageId> side;
    for (const auto& [image, node] : nodes_) {
      if (colors[node.vertex] == boost::black_color) side.insert(side.end(), image);
    }
    return side;
  }

  // All the images that agreeing pairs join to one of these two.
  std::set<ImageId> Around(const PairId& pair) {
    return Cut({pair.first, pair.second}, {}, 0).value();
  }

 private:
  using Edge =
      boost::adjacency_list_traits<boost::vecS, boost::vecS, boost::directedS>::edge_descriptor;
  struct Arc {
    std::int64_t capacity;
    std::int64_t residual = 0;
    Edge reverse = {};
  };
  struct Node {
    std::size_t vertex;
    Edge from_source;
    Edge to_sink;
  };

  // In whole numbers, so that rounding leaves no room in a full arc.
  static std::int64_t Capacity(double weight) { return std::ceil(1e6 * weight); }

  Edge Connect(std::size_t from, std::size_t to, double weight) {
    const Edge forth = add_edge(from, to, {Capacity(weight)}, graph_).first;
    graph_[forth].reverse = add_edge(to, from, {Capacity(weight), 0, forth}, graph_).first;
    return forth;
  }

  boost::adjacency_list<boost::vecS, boost::vecS, boost::directedS, boost::no_property, Arc> graph_;
  std::size_t source_ = add_vertex(graph_);
  std::size_t sink_ = add_vertex(graph_);
  std::map<ImageId, Node> nodes_;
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
  for (const WeighedPair& one : pairs) {
    const auto [first, second] = one.pair;
    if (side.count(first) == side.count(second)) continue;
    if (all.count(first) == 0 || all.count(second) == 0) continue;
    (one.agrees ? conflict.support : conflict.opposition).Add(one);
  }
  return conflict;
}

}  // namespace

void CutPairs::Add(const WeighedPair& one) {
  pairs.push_back(one.pair);
  weight += one.weight;
  num_inliers += one.num_inliers;
  heaviest = std::max(heaviest, one.weight);
}

bool Conflict::IsLost() const {
  if (opposition.num_inliers > support.num_inliers)
    return kDecisiveWeight * opposition.weight > support.weight;
  return opposition.weight - opposition.heaviest > kDecisiveWeight * support.weight;
}

std::vector<Conflict> FindConflicts(std::vector<WeighedPair> pairs, double min_share) {
  std::stable_sort(pairs.begin(), pairs.end(),
                   [](const WeighedPair& a, const WeighedPair& b) { return a.weight > b.weight; });
  double all_opposition = 0;
  for (const WeighedPair& one : pairs) all_opposition += one.agrees ? 0 : one.weight;
  FlowNetwork network(pairs);
  std::vector<Conflict> conflicts;
  std::set<PairId> decided;
  for (const auto& [pair, weight, agrees, num_inliers, merit] : pairs) {
    if (agrees || weight == 0 || decided.count(pair) > 0) continue;
    const double limit = std::min(all_opposition, kMaxOpposingPairs * weight) / min_share;
    const auto side = network.Cut({pair.first}, {pair.second}, limit);
    if (!side) continue;
    Conflict conflict = Across(*side, network.Around(pair), pairs);
    if (conflict.opposition.weight < min_share * conflict.support.weight) continue;
    decided.insert(conflict.opposition.pairs.begin(), conflict.opposition.pairs.end());
    conflicts.push_back(std::move(conflict));
  }
  return conflicts;
}

}  // namespace semigen::internal
