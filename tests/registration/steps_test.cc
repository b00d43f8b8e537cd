#include "semigen/registration/steps.h"

#include <gtest/gtest.h>

#include "semigen/registration/gathering.h"
#include "support/flight_host.h"

namespace semigen::internal {
namespace {

TEST(Gatherer, PointsLieOnTheGroundInAnyFrameAndIgnoreAFalsePair) {
  FlightHost host = FlightHost::Strip(4);
  host.MatchFalsely(1, 3, 100, 40);
  const Scene scene(host, {}, {});
  for (const double scale : {1.0, 1e-3}) {
    const Similarity frame{scale, Eigen::Matrix3d::Identity(), {0, 0, 50}};
    Model model(scene);
    for (ImageId image = 0; image < 4; ++image)
      model.Add(image, frame.Carry(host.truth[image]), {});
    const std::vector<Eigen::Vector3d> points = Gatherer(scene, model).AllPoints(1);
    EXPECT_EQ(points.size(), 400U);
    for (const Eigen::Vector3d& point : points) EXPECT_NEAR(point.z(), 50, 0.05 * scale);
  }
}

TEST(RegisterImage, WritesOneImageOrNothing) {
  FlightHost host = FlightHost::Strip(5);
  host.poses = {{0, host.truth[0]}, {1, host.truth[1]}};
  RegistrationOptions without_planes;
  without_planes.allow_plane_only = false;
  EXPECT_EQ(RegisterImage(Scene(host, without_planes, {}), &host, 2).reason, "plane_only");
  const Scene scene(host, {}, {});
  EXPECT_EQ(RegisterImage(scene, &host, 3).reason, kNoRegisteredNeighbor);
  EXPECT_THROW(RegisterImage(scene, &host, 1), std::invalid_argument);
  EXPECT_THROW(RegisterImage(scene, &host, 9), std::invalid_argument);
  EXPECT_EQ(host.num_written, 0);

  EXPECT_EQ(RegisterImage(scene, &host, 2).reason, "");
  EXPECT_EQ(host.num_written, 1);
  EXPECT_LT((host.poses.at(2).Center() - host.truth[2].Center()).norm(), 0.05);
}

}  // namespace
}  // namespace semigen::internal
