#include "semigen/mapper/gathering.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

TEST(Gatherer, PointsLieOnTheGroundInAnyFrameAndIgnoreAFalsePair) {
  Flight flight = Flight::Strip(4);
  flight.MatchFalsely(1, 3, 100, 40);
  const Scene scene(flight, {}, {});
  for (const double scale : {1.0, 1e-3}) {
    const Similarity frame{scale, Eigen::Matrix3d::Identity(), {0, 0, 50}};
    Model model(scene);
    for (ImageId image = 0; image < 4; ++image)
      model.Add(image, frame.Carry(flight.truth[image]), {});
    const std::vector<Eigen::Vector3d> points = Gatherer(scene, model).AllPoints(1);
    EXPECT_EQ(points.size(), 400U);
    for (const Eigen::Vector3d& point : points) EXPECT_NEAR(point.z(), 50, 0.05 * scale);
  }
}

TEST(Gatherer, ManyMatchesToOneReferenceCrowdOutNoOtherEvidence) {
  Flight flight(Flight::Zigzag(3).truth);
  flight.Track({0, 1, 2}, 10);
  flight.Match(0, 2, 30);
  flight.Match(1, 2, 8000);
  const Scene scene(flight, {}, {});
  const Model model(scene, {flight.TrueModel(0, 2)});
  const Query query = Gatherer(scene, model).Gather(2, {1, 0});
  std::array<int, 2> matches{};
  std::array<int, 2> points{};
  for (const Match& match : query.problem.matches) {
    ++matches.at(match.reference_index);
    points.at(match.reference_index) += match.point ? 1 : 0;
  }
  EXPECT_NEAR(matches[0], 1500, 150);
  EXPECT_EQ(matches[1], 30);
  EXPECT_EQ(points, (std::array{10, 10}));
}

}  // namespace
}  // namespace semigen::internal
