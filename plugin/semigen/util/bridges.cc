#include "semigen/util/bridges.h"

#include <algorithm>

namespace semigen::internal {

Bridges::Bridges(int num_nodes, const std::vector<std::array<int, 2>>& edges)
    : step_of_(num_nodes, -1) {
  // Edge e has the ends 2 e and 2 e + 1. The ends at one node form a linked list.
  std::vector<int> first_end(num_nodes, -1);
  std::vector<int> next_end(2 * edges.size());
  const auto node_at = [&](int end) { return edges[end / 2][end % 2]; };
  for (int end = 0; end < static_cast<int>(next_end.size()); ++end) {
    next_end[end] = first_end[node_at(end)];
    first_end[node_at(end)] = end;
  }

  struct Visit {
    int node;
    int by_edge;
    int earliest;  // The least step that its subtree has another edge to.
  };
  std::vector<Visit> path;
  int num_steps = 0;
  const auto enter = [&](int node, int by_edge) {
    step_of_[node] = num_steps++;
    path.push_back({node, by_edge, step_of_[node]});
  };
  const auto leave = [&] {
    const auto [node, by_edge, earliest] = path.back();
    path.pop_back();
    if (path.empty()) return;
    path.back().earliest = std::min(path.back().earliest, earliest);
    if (earliest == step_of_[node]) bridges_.push_back({by_edge, earliest, num_steps});
  };
  const auto follow = [&](int end) {
    Visit& here = path.back();
    first_end[here.node] = next_end[end];
    const int other = node_at(end % 2 == 0 ? end + 1 : end - 1);
    if (end / 2 == here.by_edge) return;
    if (step_of_[other] < 0) return enter(other, end / 2);
    here.earliest = std::min(here.earliest, step_of_[other]);
  };
  for (int root = 0; root < num_nodes; ++root) {
    if (step_of_[root] < 0) enter(root, -1);
    while (!path.empty()) {
      const int end = first_end[path.back().node];
      end < 0 ? leave() : follow(end);
    }
  }
}

}  // namespace semigen::internal
