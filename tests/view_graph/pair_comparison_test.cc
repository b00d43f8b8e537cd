#include "semigen/view_graph/pair_comparison.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

// Two images 10 above rough ground, and a model in which the second is shifted and turned.
Fit FitOf(double baseline, int num_matches, double shift, double turn_rad) {
  minimal::Random random(2);
  const Eigen::Matrix3d down = queries::LookingDown(0, 3, &random);
  Flight host({Pose::FromCenter(down, {0, 0, 10}), Pose::FromCenter(down, {baseline, 0, 10})});
  host.relief = 4;
  host.Match(0, 1, num_matches);
  const ViewGraph graph(host);
  const EstimatorOptions options;
  KnownGeometries known;
  const Pose second = Pose::FromCenter(Eigen::AngleAxisd(turn_rad, Eigen::Vector3d::UnitZ()) * down,
                                       {baseline, shift, 10});
  return ComparePair({host, graph, options, known},
                     {{{0, host.truth[0]}, {1, second}}, {{0, host.params}}}, {0, 1})
      .fit;
}

TEST(PairComparison, ADirectionMayBeFarOffIfTheBaselineIsShort) {
  EXPECT_EQ(FitOf(0.3, 150, 0, 0), Fit::kFits);
  // Both are 34 degrees. The first is 2% of the depth.
  EXPECT_EQ(FitOf(0.3, 150, 0.2, 0), Fit::kNear);
  EXPECT_EQ(FitOf(3, 150, 2, 0), Fit::kDisagrees);
}

TEST(PairComparison, AFewMatchesThatMissDoNotSpeakAgainstAModel) {
  // The matches near the middle of the image still fit.
  EXPECT_LE(FitOf(3, 16, 0, 0.01), Fit::kFits);
  EXPECT_EQ(FitOf(3, 150, 0, 0.01), Fit::kNear);
  EXPECT_EQ(FitOf(3, 20, 0, 1), Fit::kDisagrees);
}

}  // namespace
}  // namespace semigen::internal
