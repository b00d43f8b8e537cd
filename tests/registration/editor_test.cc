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

}  // namespace
}  // namespace semigen::internal
