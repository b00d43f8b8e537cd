#include "semigen/util/bridges.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "semigen/util/disjoint_sets.h"
#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

TEST(Bridges, AreTheEdgesWhoseLossSplitsTheirEnds) {
  constexpr int kNodes = 12;
  Random random(0);
  std::size_t num_bridges = 0;
  for (int graph = 0; graph < 100; ++graph) {
    std::vector<std::array<int, 2>> edges(1 + random.Index(20));
    for (std::array<int, 2>& edge : edges) edge = random.Distinct<2>(kNodes);
    const Bridges bridges(kNodes, edges);
    num_bridges += bridges.all().size();
    for (int lost = 0; lost < static_cast<int>(edges.size()); ++lost) {
      DisjointSets rest(kNodes);
      for (int k = 0; k < static_cast<int>(edges.size()); ++k) {
        if (k != lost) rest.Join(edges[k][0], edges[k][1]);
      }
      const auto [a, b] = edges[lost];
      const auto bridge = std::find_if(bridges.all().begin(), bridges.all().end(),
                                       [&](const auto& one) { return one.edge == lost; });
      ASSERT_EQ(bridge != bridges.all().end(), rest.Find(a) != rest.Find(b));
      if (bridge == bridges.all().end()) continue;
      const int far = bridges.IsBeyond(*bridge, a) ? a : b;
      for (int node = 0; node < kNodes; ++node)
        EXPECT_EQ(bridges.IsBeyond(*bridge, node), rest.Find(node) == rest.Find(far));
    }
  }
  EXPECT_GT(num_bridges, 100U);
}

}  // namespace
}  // namespace semigen::internal
