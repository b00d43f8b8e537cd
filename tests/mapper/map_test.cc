#include "semigen/mapper/map.h"

#include <gtest/gtest.h>

#include "semigen/mapper/gathering.h"
#include "semigen/quality/judge.h"
#include "support/mapping.h"

namespace semigen::internal {
namespace {

TEST(Map, PlacesAChainWithNoSeed) {
  const Flight flight = Flight::Strip(6);
  const Mapped mapped(flight);
  ASSERT_EQ(mapped.poses().size(), 6U);
  EXPECT_LT(flight.ScaleSpread(mapped.poses()), 1.01);
  EXPECT_EQ(mapped.CountInLog("starting from"), 1);
  EXPECT_FALSE(mapped.models[0].seed);
}

TEST(Map, NeitherThreadsNorTheOrderOfMatchesMatter) {
  Flight flight = Flight::Zigzag(6);
  const Mapped one(flight);
  flight.num_threads = 3;
  const Mapped three(flight);
  ASSERT_EQ(one.poses().size(), 6U);
  for (const auto& [image, pose] : one.poses())
    EXPECT_EQ(three.poses().at(image).translation, pose.translation);
  flight.ReverseMatches();
  const Mapped reversed(flight);
  EXPECT_EQ(reversed.poses().size(), 6U);
  EXPECT_LT(flight.LargestError(reversed.poses()), 0.03);
}

TEST(Map, RegistersWhatColmapLeftOut) {
  const Flight flight = Flight::Zigzag(8);
  const Mapped mapped(flight, {{ByColmap(flight.TrueModel(0, 4))}});
  ASSERT_EQ(mapped.poses().size(), 8U);
  EXPECT_LT(flight.LargestError(mapped.poses()), 0.03);
  EXPECT_EQ(mapped.models[0].seed, 0U);
  for (const auto& [image, record] : mapped.record().images)
    EXPECT_EQ(record.placed_by, image < 4 ? PlacedBy::kColmap : PlacedBy::kEstimator);
}

TEST(Map, JoinsSeedsInAnyFrameAndEditsTheLargest) {
  const Flight flight = Flight::Zigzag(9);
  const Similarity frame{40, Eigen::AngleAxisd(2, Eigen::Vector3d::UnitX()).matrix(), {7, 8, 9}};
  MapperSettings settings;
  settings.min_model_size = 4;
  const Mapped mapped(
      flight,
      {{ByColmap(Transformed(frame, flight.TrueModel(5))), ByColmap(flight.TrueModel(0, 5))}},
      settings);
  ASSERT_EQ(mapped.models.size(), 1U);
  EXPECT_EQ(mapped.poses().size(), 9U);
  EXPECT_LT(flight.LargestError(mapped.poses()), 0.03);
  EXPECT_EQ(mapped.models[0].seed, 1U);
  EXPECT_EQ(mapped.CountInLog("is joined"), 1);
  EXPECT_EQ(mapped.CountInLog("grew the model"), 1);
}

TEST(Map, RegistersTheImagesOfASeedThatColmapWouldNotHaveKept) {
  const Flight flight = Flight::Zigzag(9);
  const Mapped mapped(flight, {{ByColmap(flight.TrueModel(5)), ByColmap(flight.TrueModel(0, 5))}});
  ASSERT_EQ(mapped.poses().size(), 9U);
  EXPECT_LT(flight.LargestError(mapped.poses()), 0.03);
  EXPECT_EQ(mapped.record().images.at(8).placed_by, PlacedBy::kEstimator);
}

TEST(Map, RestoresADistanceThatSlippedAndKeepsTheInputsFrame) {
  const Flight flight = Flight::Strip(8);
  // Everything past image 4 grows about it, which changes no reprojection.
  const Eigen::Vector3d hinge = flight.truth[4].Center();
  PosedImages slipped = flight.TrueModel();
  for (auto& [image, pose] : slipped.poses)
    pose = Pose::FromCenter(pose.rotation, hinge + (image > 4 ? 1.3 : 1) * (pose.Center() - hinge));
  for (const double scale : {1.0, 1e3}) {
    const Similarity frame{scale, Eigen::Matrix3d::Identity(), {5e3 * scale, 0, 0}};
    const Mapped mapped(flight, {{Input(Transformed(frame, slipped))}, /*start_new=*/false});
    ASSERT_EQ(mapped.poses().size(), 8U);
    EXPECT_LT(flight.ScaleSpread(mapped.poses()), 1.01);
    EXPECT_LT((mapped.poses().at(4).Center() - frame * hinge).norm(), 4 * scale);
  }
}

TEST(Map, WithoutAdjustmentOnlyAddsImages) {
  Flight flight = Flight::Zigzag(6);
  flight.fixed = {0, 1, 2, 3};
  const Mapped mapped(flight,
                      {{Input(flight.TrueModel(0, 4))}, /*start_new=*/false, /*adjust=*/false});
  const ModelEdit& edit = mapped.models.at(0).edit;
  EXPECT_EQ(IdsOf(edit.placed.poses), std::vector<ImageId>({4, 5}));
  EXPECT_FALSE(edit.refines_points);
  for (const auto& [image, pose] : mapped.poses())
    EXPECT_LT((pose.Center() - flight.truth[image].Center()).norm(), image < 4 ? 1e-9 : 0.05);
}

TEST(Map, ASeedsOwnPointsPlaceAnImageThatNoPairGivesDepths) {
  Flight flight = Flight::Tracked(3);
  const Scene scene(flight, {}, {});
  const Model whole(scene, {flight.TrueModel()});
  Observations points;
  for (KeypointIndex keypoint = 0; keypoint < 100; ++keypoint) {
    const auto point = Gatherer(scene, whole).Points(1, {keypoint})[0];
    if (point) points.emplace_back(keypoint, *point);
  }
  flight.Unmatch({{0, 1}, {0, 2}});
  flight.fixed = {0, 1};
  Seed seed = Input(flight.TrueModel(0, 2));
  EXPECT_EQ(Mapped(flight, {{seed}, false, false}).poses().size(), 2U);

  seed.points_of = [&](ImageId image) { return image == 1 ? points : Observations(); };
  const Mapped mapped(flight, {{seed}, false, false});
  EXPECT_LT((mapped.poses().at(2).Center() - flight.truth[2].Center()).norm(), 0.05);
}

TEST(Map, MapsEachOfTwoScenesOnce) {
  Flight flight = Flight::Zigzag(9);
  flight.Unmatch({{3, 5}, {4, 5}, {4, 6}});
  MapperSettings settings;
  const Mapped both(flight, {}, settings);
  ASSERT_EQ(both.results.size(), 2U);
  EXPECT_EQ(IdsOf(both.results[1].poses), std::vector<ImageId>({5, 6, 7, 8}));
  EXPECT_EQ(both.CountInLog("starting from"), 2);

  settings.max_num_models = 1;
  EXPECT_EQ(Mapped(flight, {}, settings).models.size(), 1U);
}

TEST(Map, GivesTheStatusesOfTheCheck) {
  Flight flight = Flight::Tracked(7);
  flight.Unmatch({{4, 6}});
  const Mapped mapped(flight);
  const Check again = Judge(flight, {}, mapped.results.at(0), {}, false);
  ASSERT_EQ(again.images.size(), 7U);
  EXPECT_EQ(Summary(mapped.check()), Summary(again));
  for (const auto& [image, found] : mapped.check().images)
    EXPECT_EQ(found.cause, again.images.at(image).cause);
}

TEST(Map, AStoppedRunFinishesWhatItHasAndSaysSo) {
  const Flight flight = Flight::Zigzag(8);
  std::vector<std::size_t> sizes;
  std::vector<std::size_t> snapshots;
  int num_starts = 0;
  Job job;
  job.observer.on_initial_pair = [&] { ++num_starts; };
  job.observer.on_next_image = [&](std::size_t size) { sizes.push_back(size); };
  job.observer.on_snapshot = [&](const MappedModel& model) {
    snapshots.push_back(model.edit.placed.poses.size());
  };
  job.observer.should_stop = [&] { return sizes.size() == 3; };
  MapperSettings settings;
  settings.snapshot_frames_freq = 2;
  const Mapped mapped(flight, job, settings);
  EXPECT_EQ(num_starts, 1);
  EXPECT_EQ(sizes, std::vector<std::size_t>({3, 4, 5}));
  EXPECT_EQ(snapshots, std::vector<std::size_t>({4}));
  EXPECT_EQ(mapped.poses().size(), 5U);
  EXPECT_TRUE(mapped.is_cut_short && mapped.record().is_cut_short);
}

TEST(Map, SaysWhyPhotosFromOneSpotGiveNoModel) {
  minimal::Random random(0);
  std::vector<Pose> poses;
  for (const double tilt_deg : {0, 12, 24})
    poses.push_back(Pose::FromCenter(queries::LookingDown(tilt_deg, 1, &random), {0, 0, 10}));
  Flight flight(poses);
  flight.Track({0, 1, 2}, 100);
  const Mapped mapped(flight);
  EXPECT_TRUE(mapped.models.empty());
  EXPECT_NE(mapped.why_no_model.find("one spot"), std::string::npos);
}

}  // namespace
}  // namespace semigen::internal
