#include "semigen/view_graph/shortfall.h"

#include <gtest/gtest.h>

namespace semigen::internal {
namespace {

using Stage = Shortfall::Stage;

TEST(Shortfall, NamesTheFirstStageThatFellShort) {
  const std::map<Stage, StageCounts> cases = {
      {Stage::kNotExtracted, {-1, -1, -1, -1}},  {Stage::kFewFeatures, {4, 0, 0, 0}},
      {Stage::kNotMatched, {900, -1, -1, -1}},   {Stage::kFewMatches, {900, 0, 0, 0}},
      {Stage::kUnverified, {900, 300, 300, -1}}, {Stage::kRejected, {900, 60, 0, 0}},
      {Stage::kBelowLimit, {900, 60, 0, 25}}};
  for (const auto& [stage, counts] : cases)
    EXPECT_EQ(ShortfallOf("a.jpg", counts, 40).stage, stage);
}

TEST(Shortfall, TheSummaryIsOfTheCommonestStage) {
  const Shortfalls found = {{1, ShortfallOf("a.jpg", {900, 0, 0, 0}, 15)},
                            {2, ShortfallOf("b.jpg", {0, -1, -1, -1}, 15)},
                            {3, ShortfallOf("c.jpg", {0, -1, -1, -1}, 15)}};
  EXPECT_EQ(Summary(found).rfind("b.jpg has no features, and it is alike for 1 more.", 0), 0U);
}

}  // namespace
}  // namespace semigen::internal
