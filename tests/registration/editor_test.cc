#include "semigen/registration/editor.h"

#include <gtest/gtest.h>

#include "semigen/registration/contradictions.h"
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

TEST_F(LinkedStrip, ImagesThatColmapRegisteredFromARemovedOneGoWithIt) {
  history.Clear();  // So that none is the input model's.
  Candidates candidates(context);
  Reviewer(&context, &editor, &history, &candidates).TakeOut(2, "for the test");
  EXPECT_EQ(context.model.images(), std::vector<ImageId>({0, 1}));
}

TEST(Contradiction, ARefusedPoseOutvotesNothing) {
  FlightHost host = FlightHost::Strip(2);
  host.poses = {{0, host.truth[0]}, {1, host.truth[0]}};
  host.poses[1].translation.y() += 5;
  // One reference gives no scale, so the pose that its matches prefer is refused.
  EXPECT_FALSE(FindContradiction(Context(&host, {}, {}), 1));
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
