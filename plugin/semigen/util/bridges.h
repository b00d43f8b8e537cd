// The bridges of a graph: the edges that lie on no cycle (Tarjan, 1974). Internal.

#pragma once

#include <array>
#include <vector>

namespace semigen::internal {

// Boost has them too, but allocates too much to be asked about every track.
class Bridges {
 public:
  // Nodes are numbered from 0.
  Bridges(int num_nodes, const std::vector<std::array<int, 2>>& edges);

  struct Bridge {
    int edge;
    // The nodes on its far side are those that the search reached in this range of steps.
    int begin;
    int end;
  };
  const std::vector<Bridge>& all() const { return bridges_; }

  bool IsBeyond(const Bridge& bridge, int node) const {
    return bridge.begin <= step_of_[node] && step_of_[node] < bridge.end;
  }

 private:
  std::vector<int> step_of_;
  std::vector<Bridge> bridges_;
};

}  // namespace semigen::internal
