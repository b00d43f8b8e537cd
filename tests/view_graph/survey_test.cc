#include "semigen/view_graph/survey.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "support/flight.h"

namespace semigen::internal {
namespace {

TEST(RankInitialPairs, PairsThatCloseTrianglesComeBeforeALargerFalseOne) {
  Flight flight = Flight::Zigzag(8);
  flight.MatchFalsely(2, 5, 180, 40);
  const MovingMatches matches(flight);
  ViewGraph graph(flight);
  const EstimatorOptions options;
  KnownGeometries known;
  const Survey survey = SurveyViewGraph(matches, {{0, flight.stated}}, options, &graph);
  const std::vector<PairId> pairs =
      RankInitialPairs({matches, graph, options, known}, survey.calibration);
  ASSERT_EQ(pairs.size(), 14U);
  EXPECT_GE(std::find(pairs.begin(), pairs.end(), PairId(2, 5)) - pairs.begin(), 7);
}

}  // namespace
}  // namespace semigen::internal
