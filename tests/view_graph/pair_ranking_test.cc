#include "semigen/view_graph/pair_ranking.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "semigen/view_graph/survey.h"
#include "support/flight.h"

namespace semigen::internal {
namespace {

TEST(PairRanking, PairsThatCloseTrianglesComeBeforeALargerFalseOne) {
  Flight flight = Flight::Zigzag(8);
  flight.MatchFalsely(2, 5, 180, 40);
  const MovingMatches matches(flight);
  ViewGraph graph(flight);
  const EstimatorOptions options;
  KnownGeometries known;
  const Survey survey = SurveyViewGraph(matches, {{0, flight.stated}}, options, &graph);
  PairRanking ranking({matches, graph, options, known}, survey.calibration);
  std::vector<PairId> pairs;
  while (const auto pair = ranking.Next([](const PairId& /*pair*/) { return true; }))
    pairs.push_back(*pair);
  ASSERT_EQ(pairs.size(), 14U);
  EXPECT_GE(std::find(pairs.begin(), pairs.end(), PairId(2, 5)) - pairs.begin(), 7);
}

TEST(PairRanking, GivesEachAllowedPairOfALargeGraphOnce) {
  const Flight flight = Flight::Zigzag(40);
  const ViewGraph graph(flight);
  const EstimatorOptions options;
  KnownGeometries known;
  PairRanking ranking({flight, graph, options, known}, {{0, {flight.params}}});
  std::set<PairId> given;
  while (const auto pair = ranking.Next([](const PairId& one) { return one.first >= 5; }))
    EXPECT_TRUE(given.insert(*pair).second);
  EXPECT_EQ(given.size(), graph.Pairs().size() - 10);
  EXPECT_EQ(*given.begin(), PairId(5, 6));
}

}  // namespace
}  // namespace semigen::internal
