#include "semigen/noise/link_scale.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace semigen::internal {
namespace {

constexpr double kTrueLogRatio = 0.4;

std::vector<DepthRatio> Ratios(int count, double scatter, double gap_rad) {
  std::mt19937 engine(count);
  std::normal_distribution<double> normal(kTrueLogRatio, scatter);
  std::vector<DepthRatio> ratios(count);
  for (DepthRatio& one : ratios) one = {normal(engine), 0, gap_rad};
  return ratios;
}

TEST(LinkScale, NoiseAveragesOutAndReliefDoesNot) {
  const LinkScale together = MeasureLinkScale(Ratios(400, 0.1, 0), kTrueLogRatio);
  EXPECT_NEAR(together.log_ratio, kTrueLogRatio, together.sigma);
  EXPECT_LT(together.sigma, 0.025);
  EXPECT_NEAR(MeasureLinkScale(Ratios(400, 0.1, kReliefRad), kTrueLogRatio).sigma, 0.1, 0.02);
}

TEST(LinkScale, ExactDepthsKeepTheFloor) {
  EXPECT_NEAR(MeasureLinkScale(Ratios(400, 1e-9, 0), kTrueLogRatio).sigma, kFloorScale, 1e-4);
  EXPECT_EQ(MeasureLinkScale({}, 0).sigma, INFINITY);
}

TEST(LinkScale, AnotherSurfaceDoesNotMoveIt) {
  std::vector<DepthRatio> ratios = Ratios(100, 0.01, 0.1);
  ratios.resize(140, {kTrueLogRatio + 0.3, 0, 0.1});
  EXPECT_NEAR(MeasureLinkScale(ratios, kTrueLogRatio + 0.02).log_ratio, kTrueLogRatio, 0.005);
}

TEST(LinkScale, OrderAndUnitDoNotMatter) {
  std::vector<DepthRatio> ratios = Ratios(60, 0.03, 0.2);
  const LinkScale first = MeasureLinkScale(ratios, kTrueLogRatio);
  std::reverse(ratios.begin(), ratios.end());
  for (DepthRatio& one : ratios) one.log_ratio += 5;
  const LinkScale second = MeasureLinkScale(ratios, kTrueLogRatio + 5);
  EXPECT_NEAR(second.log_ratio, first.log_ratio + 5, 1e-9);
  EXPECT_NEAR(second.sigma, first.sigma, 1e-9);
}

}  // namespace
}  // namespace semigen::internal
