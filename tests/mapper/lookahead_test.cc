#include "semigen/mapper/lookahead.h"

#include <gtest/gtest.h>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

// The model has the images 0 to 3. The references of 5 are 2 and 3, and then 4 as well.
class LookaheadTest : public testing::Test {
 protected:
  static Flight WithMatchesToSpare() {
    Flight made = Flight::Tracked(6);
    made.Track({2, 3, 4, 5}, 400);
    made.Match(4, 5, 2000);
    made.Match(3, 4, 2000);
    return made;
  }

  // Registers 4, after `turn` has moved it, and returns the attempt at 5.
  Attempt EstimateAfter(const Pose& turn, std::size_t room) {
    for (const auto& [image, pose] : model.poses) candidates.Count(image, 1);
    const auto any = [](ImageId /*image*/) { return true; };
    const Attempt first = lookahead.Estimate(4, candidates, any, room);
    EXPECT_TRUE(first.Accepted());
    model.Add(4, turn * first.result.cam_from_world, first.record);
    candidates.Count(4, 1);
    return lookahead.Estimate(5, candidates, any, room);
  }

  const Flight flight = WithMatchesToSpare();
  const Scene scene{flight, {}, {}};
  Model model{scene, {flight.TrueModel(0, 4)}};
  Gatherer gatherer{scene, model};
  Candidates candidates{scene.graph};
  Lookahead lookahead{scene, model, &gatherer};
};

TEST_F(LookaheadTest, FindsTheTruePoseBeforeItsTurn) {
  const Attempt attempt = EstimateAfter(Pose(), 2);
  ASSERT_TRUE(attempt.Accepted());
  EXPECT_EQ(attempt.result.inliers_per_reference.size(), 2U);
  EXPECT_LT((attempt.result.cam_from_world.Center() - flight.truth[5].Center()).norm(), 0.03);
}

TEST_F(LookaheadTest, DoesNotLookPastAnAdjustment) {
  EXPECT_EQ(EstimateAfter(Pose(), 1).result.inliers_per_reference.size(), 3U);
}

TEST_F(LookaheadTest, DropsAPoseThatTheHeaviestPairContradicts) {
  const Pose turn{Eigen::AngleAxisd(0.3, Eigen::Vector3d::UnitZ()).matrix(), {0, 0, 0}};
  const Attempt attempt = EstimateAfter(turn, 2);
  const double from_truth_rad =
      AngleBetweenRad(attempt.result.cam_from_world.rotation, flight.truth[5].rotation);
  EXPECT_TRUE(!attempt.Accepted() || from_truth_rad > 0.2);
}

}  // namespace
}  // namespace semigen::internal
