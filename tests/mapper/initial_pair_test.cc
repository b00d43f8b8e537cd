#include "semigen/mapper/initial_pair.h"

#include <gtest/gtest.h>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

TEST(InitialPairs, HaveTheImageThatIsGivenAndNoneThatIsTaken) {
  const Flight flight = Flight::Strip(6);
  MapperSettings settings;
  settings.init_image_ids = {5};
  Scene scene(flight, {}, settings);
  scene.SurveyOnce();
  InitialPairs pairs(scene);
  EXPECT_EQ(IdsOf(pairs.Next({}).value_or(Model(scene)).poses), std::vector<ImageId>({4, 5}));
  EXPECT_FALSE(pairs.Next({}));
  EXPECT_FALSE(InitialPairs(scene).Next({4}));
}

// Two cameras that look different ways, and are matched only with their own neighbours.
Flight RigFlight(double width) {
  const Pose second_from_first{Eigen::AngleAxisd(0.4, Eigen::Vector3d::UnitX()).matrix(),
                               {width, 0, 0}};
  std::vector<Pose> poses;
  for (const Pose& first : Flight::Zigzag(4).truth) {
    poses.push_back(first);
    poses.push_back(second_from_first * first);
  }
  Flight flight(poses);
  flight.cam_from_rig = {Pose(), second_from_first};
  flight.relief = 3;
  for (ImageId image = 4; image < poses.size(); ++image)
    flight.Track({image - 4, image - 2, image}, 80);
  return flight;
}

TEST(InitialPairs, StartARigWithLittleOrNoBaseline) {
  for (const double width : {0.0, 0.02}) {
    const Flight flight = RigFlight(width);
    const Mapped mapped(flight);
    ASSERT_EQ(mapped.poses().size(), 8U) << width;
    EXPECT_LT(flight.LargestError(mapped.poses()), 0.05) << width;
  }
}

}  // namespace
}  // namespace semigen::internal
