#include "semigen/view_graph/conflicts.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "semigen/view_graph/disputes.h"

namespace semigen::internal {
namespace {

WeighedPair Counted(PairId pair, double count, bool agrees) {
  return {pair, count, agrees, count, {count, 0.2}};
}

TEST(Conflicts, TheLightestCutIsWeighedAgainstThePairsAcrossIt) {
  std::vector<WeighedPair> pairs = {Counted({0, 1}, 500, true), Counted({1, 2}, 400, true),
                                    Counted({2, 3}, 30, true),  Counted({1, 3}, 10, true),
                                    Counted({3, 4}, 500, true), Counted({0, 4}, 70, false),
                                    Counted({1, 4}, 20, false), Counted({0, 2}, 50, false)};
  for (int order = 0; order < 2; ++order) {
    const std::vector<Conflict> conflicts = FindConflicts(pairs);
    ASSERT_EQ(conflicts.size(), 1U);
    EXPECT_EQ(conflicts[0].smaller_side, std::vector<ImageId>({3, 4}));
    EXPECT_EQ(conflicts[0].support.weight, 40);
    EXPECT_EQ(conflicts[0].opposition.weight, 90);
    EXPECT_TRUE(conflicts[0].IsLost());
    std::reverse(pairs.begin(), pairs.end());
  }
}

// Against a support of 100 matches and a weight of 1.
bool Overrules(double num_inliers, const std::vector<double>& weights) {
  Conflict conflict;
  conflict.support.Add({{0, 1}, 1, true, 100});
  for (const double weight : weights)
    conflict.opposition.Add(
        {{0, 2}, weight, false, num_inliers / static_cast<double>(weights.size())});
  return conflict.IsLost();
}

TEST(Conflicts, FewerMatchesWinOnlyIfNoOnePairDecides) {
  EXPECT_FALSE(Overrules(50, {1000}));
  EXPECT_FALSE(Overrules(50, {1000, 1}));
  EXPECT_TRUE(Overrules(50, {2, 2}));
}

TEST(Conflicts, OfTwoCloseReadingsTheOneWithMoreMatchesWins) {
  EXPECT_TRUE(Overrules(120, {0.8}));
  EXPECT_FALSE(Overrules(80, {0.6, 0.6}));
  EXPECT_FALSE(Overrules(1000, {0.5}));
}

TEST(Disputes, ReachAsFarAsPairsThatAreNoBetterAndWhatHangsOnThem) {
  // A firm block 0 to 3, a weak path 3-4-5 that the doubted pair closes, and two weak tails.
  std::vector<WeighedPair> pairs = {Counted({0, 1}, 900, true), Counted({1, 2}, 900, true),
                                    Counted({2, 3}, 900, true), Counted({3, 4}, 100, true),
                                    Counted({4, 5}, 100, true), Counted({5, 6}, 20, true),
                                    Counted({0, 7}, 20, true),  Counted({1, 5}, 100, false)};
  EXPECT_EQ(FindImagesInDispute(pairs, pairs.back()), std::vector<ImageId>({4, 5, 6}));
  pairs.back() = Counted({1, 5}, 30, false);
  EXPECT_TRUE(FindImagesInDispute(pairs, pairs.back()).empty());
}

}  // namespace
}  // namespace semigen::internal
