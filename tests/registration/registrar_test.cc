#include "semigen/registration/registrar.h"

#include <gtest/gtest.h>

#include <thread>

#include "semigen/estimators/partial_estimates.h"
#include "support/flight_host.h"
#include "support/queries.h"

namespace semigen::internal {
namespace {

void PlaceAll(Registrar* registrar) {
  while (registrar->Next(std::nullopt, true)) {
  }
}

TEST(Registrar, RestoresADistanceThatBundleAdjustmentLetSlip) {
  FlightHost host = FlightHost::Strip(8);
  Journal journal;
  Registrar registrar(&host, &journal, {}, {});
  ASSERT_TRUE(registrar.Start(false));
  PlaceAll(&registrar);
  ASSERT_LT(host.ScaleSpread(), 1.01);

  // Everything past image 4 grows about it, which changes no reprojection.
  const Eigen::Vector3d hinge = host.poses[4].Center();
  const auto grown = [&](const Eigen::Vector3d& x) { return (hinge + 1.3 * (x - hinge)).eval(); };
  for (auto& [image, pose] : host.poses) {
    if (image > 4) pose = Pose::FromCenter(pose.rotation, grown(pose.Center()));
  }
  for (auto& [id, point] : host.points) {
    if (point.track[0].image + point.track[1].image > 8) point.position = grown(point.position);
  }
  ASSERT_GT(host.ScaleSpread(), 1.29);

  registrar.Finish(0);
  ASSERT_EQ(host.poses.size(), 8U);
  EXPECT_LT(host.ScaleSpread(), 1.01);
  for (const auto& [id, point] : host.points) {
    for (const auto [image, keypoint] : point.track) {
      const Eigen::Vector2d seen = (host.poses[image] * point.position).hnormalized();
      ASSERT_LT((queries::kFocalPx * seen - host.Pixels(image, {keypoint})[0]).norm(), 1.5);
    }
  }
}

TEST(Registrar, HandsOverAPartThatOnlyALooseLinkHolds) {
  FlightHost host = FlightHost::Zigzag(9);
  host.Unmatch({{3, 5}, {4, 6}});
  for (ImageId i = 0; i < 9; ++i) host.poses[i] = host.truth[i];
  Journal journal;
  Registrar registrar(&host, &journal, {}, {});
  registrar.Finish(0);
  EXPECT_EQ(host.RegisteredImages(), std::vector<ImageId>({0, 1, 2, 3, 4}));
  EXPECT_EQ(host.handed_over, std::vector<std::vector<ImageId>>({{5, 6, 7, 8}}));
  EXPECT_EQ(journal.Find(0).images.at(7).reason, kUndetermined);
  EXPECT_EQ(journal.Find(101).check.value_or(Check()).assessment.images.size(), 4U);
}

TEST(Registrar, AThirdImageCorrectsTheWrongPlanarPose) {
  minimal::Random random(0);
  std::vector<Pose> poses;
  for (const Eigen::Vector3d& center : {Eigen::Vector3d(0, 0, 14), {1, 2, 11}, {4, 3, 10}}) {
    poses.push_back(Pose::FromCenter(queries::LookingDown(-25, 3, &random), center));
  }
  FlightHost host(poses);
  host.Match(0, 1, 200);
  host.Match(1, 2, 200);
  const Pose truth = poses[1] * poses[0].Inverse();
  const Context context(&host, {}, {});
  const std::vector<Result> solutions =
      EstimateTwoViewPoses(context.gatherer.Matches(1, {0}).problem, context.options);
  ASSERT_EQ(solutions.size(), 2U);
  for (const Result& solution : solutions) {
    host.Restart();
    Journal journal;
    Registrar registrar(&host, &journal, {}, {});
    host.RegisterPair(0, 1, solution.cam_from_world);
    ASSERT_TRUE(registrar.Start(true));
    PlaceAll(&registrar);
    ASSERT_EQ(host.poses.size(), 3U);
    EXPECT_LT(AngleBetweenRad((host.poses[1] * host.poses[0].Inverse()).rotation, truth.rotation),
              0.01);
  }
}

TEST(Registrar, AFocalLengthThatFlatGroundLetRunAwayReturnsToItsPrior) {
  FlightHost host = FlightHost::Strip(6);
  Journal journal;
  Registrar registrar(&host, &journal, {}, {});
  ASSERT_TRUE(registrar.Start(false));
  PlaceAll(&registrar);
  host.params[0] *= 1.02;
  registrar.Finish(0);
  EXPECT_EQ(host.poses.size(), 6U);
  EXPECT_EQ(host.params[0], queries::kFocalPx);
}

TEST(Registrar, AnImageThatTheHostTurnsDownLeavesNoTrace) {
  FlightHost host = FlightHost::Strip(3);
  host.unwelcome = {2};
  Journal journal;
  Registrar registrar(&host, &journal, {}, {});
  ASSERT_TRUE(registrar.Start(false));
  const std::size_t points = host.points.size();
  EXPECT_FALSE(registrar.Next(std::nullopt, true));
  EXPECT_EQ(host.poses.size(), 2U);
  EXPECT_EQ(host.points.size(), points);
  EXPECT_NE(host.log.find("2.jpg refused (error)"), std::string::npos);
}

TEST(Registrar, ThreadsChangeNeitherTheModelNorTheLog) {
  const auto run = [](int num_threads, Journal* journal, FlightHost* host) {
    for (ImageId image = 2; image < 7; ++image) host->Match(0, image, 16, 1);
    Registrar registrar(host, journal, {}, {num_threads, {}, {0, 1}});
    host->RegisterPair(0, 1, host->truth[1] * host->truth[0].Inverse());
    registrar.Start(true);
    PlaceAll(&registrar);
    std::string log = host->log;
    registrar.Finish(num_threads);
    return log;
  };
  Journal shared;  // As between the mappers of hierarchical_mapper.
  FlightHost one = FlightHost::Strip(7);
  FlightHost four = one;
  std::string log_of_one;
  std::thread other([&] { log_of_one = run(1, &shared, &one); });
  const std::string log_of_four = run(4, &shared, &four);
  other.join();
  EXPECT_EQ(log_of_one, log_of_four);
  ASSERT_EQ(four.poses.size(), 7U);
  for (const auto& [image, pose] : one.poses)
    EXPECT_EQ(four.poses[image].translation, pose.translation);
}

TEST(Registrar, AChangeThatCannotBeUndoneEndsTheRun) {
  FlightHost host = FlightHost::Strip(3);
  host.calls_until_failure = 0;
  Journal journal;
  EXPECT_THROW(Registrar(&host, &journal, {}, {}).Start(false), BrokenModel);
}

TEST(Registrar, WaitsForColmapsRelaxationsOnlyBeforeTheFirstModel) {
  FlightHost host = FlightHost::Strip(4);
  Journal journal;
  const MapperSettings unrelaxed{1, {}, {}, 16, 16};
  EXPECT_FALSE(Registrar(&host, &journal, {}, unrelaxed).Start(false));
  journal.Store(0, {});
  EXPECT_TRUE(Registrar(&host, &journal, {}, unrelaxed).Start(false));
}

TEST(Registrar, StartsFromTheOneImageThatIsGiven) {
  FlightHost host = FlightHost::Strip(6);
  Journal journal;
  ASSERT_TRUE(Registrar(&host, &journal, {}, {1, {}, {5}}).Start(false));
  EXPECT_EQ(host.RegisteredImages(), std::vector<ImageId>({4, 5}));
}

}  // namespace
}  // namespace semigen::internal
