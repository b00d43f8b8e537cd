#include "semigen/mapper/colmaps_model.h"

#include <gtest/gtest.h>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/mapper/gathering.h"
#include "support/mapping.h"

namespace semigen::internal {
namespace {

void ExpectUnchanged(const MappedModel& mapped) {
  EXPECT_EQ(mapped.seed, 0U);
  EXPECT_TRUE(mapped.edit.removed.empty() && mapped.edit.placed.poses.empty());
  EXPECT_TRUE(mapped.edit.triangulated.empty() && !mapped.edit.refines_points);
  EXPECT_FALSE(mapped.before_edit || mapped.after_edit);
}

TEST(ColmapsModel, OneThatIsWholeIsOnlyJudged) {
  const Flight flight = Flight::Tracked(6);
  const Mapped mapped(flight, {{ByColmap(flight.TrueModel())}});
  ExpectUnchanged(mapped.models.at(0));
  EXPECT_TRUE(mapped.check().IsSound());
  EXPECT_EQ(mapped.CountInLog("grew the model"), 0);
}

TEST(ColmapsModel, OneThatGainsNothingStaysAsItIs) {
  Flight flight = Flight::Tracked(6);
  flight.Unmatch({{3, 5}, {4, 5}});
  flight.Match(4, 5, 40, /*outlier_share=*/1);
  const Mapped mapped(flight, {{ByColmap(flight.TrueModel(0, 5))}});
  ExpectUnchanged(mapped.models.at(0));
  EXPECT_FALSE(mapped.record().images.at(5).detail.empty());
}

TEST(ColmapsModel, AFoldIsMendedAndTheTrueModelIsLeftAlone) {
  const Flight flight = Flight::LookAlikes();
  ExpectUnchanged(Mapped(flight, {{ByColmap(flight.TrueModel())}}).models.at(0));

  PosedImages folded = flight.TrueModel();
  for (ImageId image = 6; image < flight.truth.size(); ++image)
    folded.poses[image] = flight.truth[image] * Flight::SecondCopyFromFirst();
  const Mapped mapped(flight, {{ByColmap(folded)}});
  EXPECT_EQ(mapped.poses().size(), flight.truth.size());
  EXPECT_LT(flight.LargestError(mapped.poses()), 0.3);  // 1% of the flight's length.
  EXPECT_FALSE(mapped.record().rejected_pairs.empty());
  for (const ImagePair& pair : mapped.record().rejected_pairs)
    EXPECT_EQ(flight.false_pairs.count({pair.first, pair.second}), 1U);
}

TEST(ColmapsModel, AThirdImageCorrectsTheWrongPlanarPose) {
  minimal::Random random(0);
  std::vector<Pose> poses;
  for (const Eigen::Vector3d& center : {Eigen::Vector3d(0, 0, 14), {1, 2, 11}, {4, 3, 10}})
    poses.push_back(Pose::FromCenter(queries::LookingDown(-25, 3, &random), center));
  Flight flight(poses);
  flight.Match(0, 1, 200);
  flight.Match(1, 2, 200);
  const Scene scene(flight, {}, {});
  Model first(scene);
  first.Add(0, Pose(), {});
  const std::vector<Result> solutions =
      EstimateTwoViewPoses(Gatherer(scene, first).Gather(1, {0}).problem, scene.options);
  ASSERT_EQ(solutions.size(), 2U);

  for (const Result& solution : solutions) {
    const PosedImages pair{{{0, Pose()}, {1, solution.cam_from_world}}, {{0, flight.params}}};
    const Mapped mapped(flight, {{ByColmap(pair)}});
    ASSERT_EQ(mapped.poses().size(), 3U);
    EXPECT_LT(flight.LargestError(mapped.poses()), 0.1);
  }
}

TEST(ColmapsModel, AnInitialPairServesIfNothingElseStarts) {
  const Flight flight = Flight::Zigzag(2);
  EXPECT_TRUE(Mapped(flight).models.empty());
  EXPECT_EQ(Mapped(flight, {{ByColmap(flight.TrueModel())}}).poses().size(), 2U);
}

TEST(ColmapsModel, AFocalLengthThatFlatGroundLetRunAwayReturnsToItsPrior) {
  const Flight flight = Flight::Strip(6);
  for (const double factor : {1.02, 1.5, 0.01}) {
    PosedImages model = flight.TrueModel(0, 5);
    model.params[0][0] *= factor;
    const Mapped mapped(flight, {{ByColmap(model)}});
    EXPECT_EQ(mapped.poses().size(), 6U);
    EXPECT_EQ(mapped.results[0].params.at(0)[0], queries::kFocalPx);
    EXPECT_LT(flight.ScaleSpread(mapped.poses()), 1.01);
  }
}

PosedImages Scrambled(PosedImages model) {
  for (auto& [image, pose] : model.poses)
    pose = Pose{Eigen::AngleAxisd(0.7 * image, Eigen::Vector3d::UnitZ()).matrix()} * pose;
  return model;
}

TEST(ColmapsModel, OneThatItsPairsContradictGivesWayToABetterOne) {
  const Flight flight = Flight::Zigzag(6);
  const Mapped mapped(flight, {{ByColmap(Scrambled(flight.TrueModel()))}});
  ASSERT_EQ(mapped.models.size(), 1U);
  EXPECT_EQ(mapped.poses().size(), 6U);
  EXPECT_LT(flight.LargestError(mapped.poses()), 0.03);
}

TEST(ColmapsModel, OneThatIsBrokenInOnePlaceIsNotBuiltOn) {
  const Flight flight = Flight::Zigzag(8);
  PosedImages broken = flight.TrueModel();
  broken.poses[7] = Scrambled(broken).poses[7];
  const Scene scene(flight, {}, {});
  const auto condition_of = [&scene](const PosedImages& model) {
    const Seed seed = ByColmap(model);
    return ColmapsModel(scene, seed).Examine();
  };
  EXPECT_EQ(condition_of(flight.TrueModel()), ColmapsModel::Condition::kGoodStart);
  EXPECT_EQ(condition_of(broken), ColmapsModel::Condition::kNoGoodStart);
  EXPECT_EQ(condition_of(Scrambled(broken)), ColmapsModel::Condition::kBeyondRepair);

  const Mapped mapped(flight, {{ByColmap(broken)}});
  ASSERT_EQ(mapped.models.size(), 1U);
  EXPECT_EQ(mapped.poses().size(), 8U);
  EXPECT_LT(flight.LargestError(mapped.poses()), 0.05);
  EXPECT_EQ(mapped.CountInLog("grew the model"), 1);
}

TEST(ColmapsModel, WhereNoModelFitsThePairsItIsKeptAsSuspect) {
  Flight flight(Flight::Zigzag(5).truth);
  flight.relief = 3;
  for (ImageId second = 1; second < 5; ++second) {
    for (ImageId first = 0; first < second; ++first)
      flight.MatchFalsely(first, second, 60, 25.0 + 37 * second * second + 61 * first);
  }
  RegistrationOptions no_planes;
  no_planes.allow_plane_only = false;
  const Mapped mapped(flight, {{ByColmap(flight.TrueModel())}}, {}, no_planes);
  ExpectUnchanged(mapped.models.at(0));
  EXPECT_FALSE(mapped.check().IsSound());
  for (const auto& [image, found] : mapped.check().images)
    EXPECT_EQ(found.status, Status::kUndetermined);
}

}  // namespace
}  // namespace semigen::internal
