#include "semigen/mapper/points.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

// Level views of flat ground, with 200 points in the first four, and 50 in the last two alone.
Flight WithTracksAndAPair() {
  std::vector<Pose> poses = Flight::Strip(5).truth;
  for (Pose& pose : poses)
    pose = Pose::FromCenter(pose.rotation, {pose.Center().x() / 4, pose.Center().y(), 10});
  Flight flight(poses);
  flight.Track({0, 1, 2, 3}, 200);
  flight.Match(3, 4, 50);
  return flight;
}

NewPoints PointsOfTruth(const Flight& flight, const std::set<ImageId>& on_two_views = {},
                        const PointSettings& of_points = {}) {
  MapperSettings settings;
  settings.points = of_points;
  const Scene scene(flight, {}, settings);
  return MakePoints(scene, Model(scene, {flight.TrueModel()}), on_two_views);
}

TEST(MakePoints, PutsEachWholeTrackOnTheGround) {
  const NewPoints points = PointsOfTruth(WithTracksAndAPair());
  EXPECT_EQ(points.track_lengths, std::vector<std::uint32_t>(200, 4));
  for (const Eigen::Vector3d& position : points.positions) EXPECT_NEAR(position.z(), 0, 0.1);
}

TEST(MakePoints, FollowsColmapsOptions) {
  const Flight flight = WithTracksAndAPair();
  EXPECT_EQ(PointsOfTruth(flight, {4}).positions.size(), 250U);
  EXPECT_EQ(PointsOfTruth(flight, {}, {4, 1.5, false}).positions.size(), 250U);
  EXPECT_EQ(PointsOfTruth(flight, {}, {4, 60, true}).positions.size(), 0U);
  EXPECT_LT(PointsOfTruth(flight, {}, {0.05, 1.5, true}).observations.size(), 400U);
}

// Its pair of the first two images also matches each keypoint to that of the next point.
class Tangled : public Flight {
 public:
  Tangled() : Flight(WithTracksAndAPair()) {}

  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override {
    auto matches = Flight::Matches(first, second);
    const std::size_t count = first + second == 1 ? matches.size() : 0;
    for (std::size_t i = 1; i < count; ++i) {
      const std::size_t of_first = first == 0 ? i : i - 1;
      matches.push_back({matches[of_first][0], matches[2 * i - 1 - of_first][1]});
    }
    return matches;
  }
};

TEST(MakePoints, SeparatesPointsThatFalseMatchesJoin) {
  EXPECT_EQ(PointsOfTruth(Tangled()).track_lengths, std::vector<std::uint32_t>(200, 4));
}

TEST(MakePoints, GivesTheSameOnAnyThreads) {
  Flight flight = Flight::Tracked(20);
  const NewPoints alone = PointsOfTruth(flight);
  flight.num_threads = 3;
  const NewPoints together = PointsOfTruth(flight);
  EXPECT_EQ(alone.positions.size(), 1800U);
  EXPECT_EQ(alone.positions, together.positions);
  EXPECT_EQ(alone.observations, together.observations);
}

}  // namespace
}  // namespace semigen::internal
