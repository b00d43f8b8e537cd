// Union-find with the size of each set. Internal.

#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

namespace semigen::internal {

// A set is named by its smallest member, so the names do not depend on the order of the joins.
// boost::disjoint_sets has neither such names nor sizes.
class DisjointSets {
 public:
  explicit DisjointSets(std::size_t size) : parents_(size), sizes_(size, 1) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  std::size_t Find(std::size_t member) {
    while (parents_[member] != member) member = parents_[member] = parents_[parents_[member]];
    return member;
  }

  std::size_t SizeOf(std::size_t member) { return sizes_[Find(member)]; }

  void Join(std::size_t a, std::size_t b) {
    const auto [root, other] = std::minmax({Find(a), Find(b)});
    if (root == other) return;
    parents_[other] = static_cast<std::uint32_t>(root);
    sizes_[root] += sizes_[other];
  }

 private:
  std::vector<std::uint32_t> parents_;
  std::vector<std::uint32_t> sizes_;
};

}  // namespace semigen::internal
