#include <gtest/gtest.h>

#include <algorithm>

#include "semigen/view_graph/rotation_averaging.h"
#include "semigen/view_graph/survey.h"
#include "support/flight.h"

namespace semigen::internal {
namespace {

TEST(RotationAveraging, SpreadsNoiseAndIgnoresAnOutlier) {
  minimal::Random random(0);
  std::vector<Eigen::Matrix3d> truth;
  truth.reserve(12);
  for (int i = 0; i < 12; ++i) truth.push_back(queries::LookingDown(30.0 * i, 20, &random));
  std::vector<RelativeRotation> pairs;
  for (const ImageId step : {1, 2, 3}) {
    for (ImageId i = 0; i + step < 12; ++i) {
      const Eigen::AngleAxisd noise(0.01, random.InCube(1).normalized());
      pairs.push_back({{i, i + step}, noise * truth[i + step] * truth[i].transpose(), 0.01});
    }
  }
  pairs.push_back({{2, 9}, Eigen::Matrix3d::Identity(), 0.01});
  const std::map<ImageId, AveragedRotation> found = AverageRotations(pairs);
  for (ImageId i = 1; i < 12; ++i) {
    EXPECT_LT(AngleBetweenRad(found.at(i).cam_from_world * found.at(0).cam_from_world.transpose(),
                              truth[i] * truth[0].transpose()),
              0.015);
  }
}

TEST(Survey, StartsFromNoFalsePairAndSetsALargeOneAside) {
  for (const int num_matches : {40, 180}) {
    Flight host = Flight::Zigzag(8);
    host.MatchFalsely(1, 7, num_matches, 40);
    ViewGraph graph(host);
    KnownGeometries known;
    const Survey survey =
        SurveyViewGraph(MovingMatches(host), {{0, host.stated}}, {}, &known, &graph);
    const std::set<PairId> aside = num_matches == 180 ? std::set{PairId(1, 7)} : std::set<PairId>();
    EXPECT_EQ(graph.set_aside(), aside);
    EXPECT_EQ(survey.refuted_pairs, aside);
    EXPECT_EQ(survey.first_pairs.size(), 13U);
    EXPECT_EQ(std::count(survey.first_pairs.begin(), survey.first_pairs.end(), PairId(1, 7)), 0);
  }
}

}  // namespace
}  // namespace semigen::internal
