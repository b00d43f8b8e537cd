#include "semigen/view_graph/calibration.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

CameraEstimate CalibrateFrom(Flight host, const Params& stated) {
  host.stated = stated;
  return Calibrate(host, ViewGraph(host), {{0, stated}}, 4).at(0);
}

TEST(Calibration, OverrulesAWrongPrior) {
  const Flight host = Flight::Zigzag(6);
  for (const double factor : {0.3, 0.6, 1.5, 4.0}) {
    const CameraEstimate estimate = CalibrateFrom(host, {factor * queries::kFocalPx, 0});
    EXPECT_TRUE(estimate.contradicts) << factor;
    EXPECT_NEAR(estimate.params[0] / queries::kFocalPx, 1, 0.03) << factor;
    EXPECT_FALSE(estimate.RulesOut(queries::kFocalPx)) << factor;
  }
}

TEST(Calibration, KeepsARightPriorToTheLastBit) {
  const Params stated = {queries::kFocalPx, 0};
  const CameraEstimate estimate = CalibrateFrom(Flight::Zigzag(6), stated);
  EXPECT_EQ(estimate.params, stated);
  EXPECT_LT(estimate.sigma, 0.05);
}

TEST(Calibration, FlatGroundFromAboveSaysNothing) {
  const Params stated = {1.3 * queries::kFocalPx, 0};
  const CameraEstimate estimate = CalibrateFrom(Flight::Strip(8), stated);
  EXPECT_EQ(estimate.params, stated);
  EXPECT_EQ(estimate.sigma, kUnknownSigma);
}

TEST(Calibration, FindsDistortionThatIsMisstated) {
  const CameraEstimate estimate = CalibrateFrom(Flight::Zigzag(6), {queries::kFocalPx, -0.1});
  EXPECT_NEAR(estimate.params[1], 0, 0.02);
  EXPECT_NEAR(estimate.params[0] / queries::kFocalPx, 1, 0.03);
}

}  // namespace
}  // namespace semigen::internal
