#include "semigen/registration/editor.h"

#include <gtest/gtest.h>

#include "semigen/registration/reviewer.h"
#include "support/flight_host.h"

namespace semigen::internal {
namespace {

// A strip at its true poses, with points between neighbours.
struct LinkedStrip : testing::Test {
  LinkedStrip() {
    for (ImageId image = 0; image < 5; ++image) {
      host.poses[image] = host.truth[image];
      context.model.Sync();
      editor.Link(image, context.model.References(image));
    }
  }

  FlightHost host = FlightHost::Strip(5);
  Context context{&host, {}, {}};
  Editor editor{&context};
  History history{context};
};

TEST_F(LinkedStrip, AnImageThatComesBackGetsItsPointsAgain) {
  const std::size_t points = host.points.size();
  ASSERT_GT(host.Observations(4).size(), 190U);
  editor.Withdraw(4);
  host.poses[4] = host.truth[4];  // As COLMAP would.
  context.model.Sync();
  editor.Link(4, {3});
  EXPECT_EQ(host.points.size(), points);
}

TEST(Reviewer, TakesOutAllThatRestsOnAFalsePairWhoeverRegisteredIt) {
  FlightHost host = FlightHost::Strip(7);
  host.MatchFalsely(1, 6, 40, 60);
  Context context(&host, {}, {});
  History history(context);
  const Pose beside = Pose::FromCenter(
      Eigen::AngleAxisd(M_PI / 3, Eigen::Vector3d::UnitZ()) * host.truth[1].rotation,
      host.truth[1].Center() + Eigen::Vector3d(1, 3, 0));
  for (ImageId image = 0; image < 7; ++image) {
    host.poses[image] =
        image < 5 ? host.truth[image] : host.truth[image] * host.truth[6].Inverse() * beside;
  }
  context.model.Sync();
  Editor editor(&context);
  for (const ImageId image : context.model.images())
    editor.Link(image, context.model.References(image));
  Candidates candidates(context);
  Reviewer reviewer(&context, &editor, &history, &candidates);
  EXPECT_TRUE(reviewer.Repair({}));
  EXPECT_EQ(context.model.images(), std::vector<ImageId>({0, 1, 2, 3, 4}));
  EXPECT_EQ(context.model.References(6), std::vector<ImageId>());
  EXPECT_FALSE(reviewer.Repair({}));
}

TEST_F(LinkedStrip, AMotionThatFailsHalfwayIsUndone) {
  const auto [id, point] = *host.points.begin();
  host.calls_until_failure = 1;
  EXPECT_THROW(editor.Move({{{1, Pose()}, {2, Pose()}}, {id}, {point.position}, {{9, 9, 9}}}),
               std::runtime_error);
  EXPECT_EQ(host.poses[1].translation, host.truth[1].translation);
  EXPECT_EQ(host.points[id].position, point.position);
}

}  // namespace
}  // namespace semigen::internal
