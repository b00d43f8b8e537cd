#include "semigen/registration/schedule.h"

#include <gtest/gtest.h>

#include "support/flight_host.h"

namespace semigen::internal {
namespace {

struct ScheduleTest : testing::Test {
  ScheduleTest() {
    for (ImageId image = 0; image < 4; ++image) host.poses[image] = host.truth[image];
    context.model.Sync();
  }

  // How many of COLMAP's calls are left out after an adjustment that makes this change.
  template <typename Change>
  int LeftOutAfter(Change change) {
    schedule.Before({});
    change();
    schedule.After();
    int count = 0;
    while (!schedule.Allows(false, {})) ++count;
    return count;
  }

  FlightHost host = FlightHost::Strip(4);
  Context context{&host, {}, {}};
  Schedule schedule{context};
  const Pose turn{Eigen::AngleAxisd(0.01, Eigen::Vector3d::UnitX()).matrix(), {0, 0, 0}};
};

TEST_F(ScheduleTest, BacksOffUntilAnAdjustmentMovesSomething) {
  for (const int expected : {1, 3, 7, 7}) EXPECT_EQ(LeftOutAfter([] {}), expected);
  EXPECT_EQ(LeftOutAfter([&] { host.poses[2] = turn * host.poses[2]; }), 0);
  EXPECT_EQ(LeftOutAfter([] {}), 1);
  EXPECT_EQ(LeftOutAfter([&] { host.params[0] *= 1.01; }), 0);
}

TEST_F(ScheduleTest, ANewWorldFrameIsNoMovement) {
  const auto turn_all = [&] {
    for (auto& [image, pose] : host.poses) pose = pose * turn;
  };
  EXPECT_EQ(LeftOutAfter(turn_all), 1);
}

TEST_F(ScheduleTest, AStuckModelIsAdjustedIfItOrItsHeldIntrinsicsChanged) {
  LeftOutAfter([] {});
  EXPECT_FALSE(schedule.Allows(true, {}));
  EXPECT_TRUE(schedule.Allows(true, {true, false}));
  schedule.NoteChange();
  EXPECT_TRUE(schedule.Allows(true, {}));
}

}  // namespace
}  // namespace semigen::internal
