#include "semigen/quality/judge.h"

#include <gtest/gtest.h>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

Check Judged(const Flight& flight, const PosedImages& model, const EstimatorOptions& options = {}) {
  return Judge(flight, options, model, {}, /*rests_on_priors=*/false);
}

std::vector<ImageId> ImagesWith(Cause cause, const Check& check) {
  std::vector<ImageId> images;
  for (const auto& [image, found] : check.images) {
    if (found.cause == cause) images.push_back(image);
  }
  return images;
}

TEST(Judge, TracksVerifyEveryImage) {
  const Flight flight = Flight::Tracked(5);
  const Check check = Judged(flight, flight.TrueModel());
  EXPECT_TRUE(check.IsSound());
  EXPECT_EQ(ImagesWith(Cause::kNone, check).size(), 5U);
}

TEST(Judge, TheTracksOfOnePairDoNotConfirmEachOther) {
  Flight flight = Flight::Tracked(7);
  flight.Track({3, 4, 5, 6}, 200);
  EXPECT_EQ(ImagesWith(Cause::kNone, Judged(flight, flight.TrueModel())).size(), 7U);
  flight.Unmatch({{3, 6}, {4, 6}});
  const Check check = Judged(flight, flight.TrueModel());
  EXPECT_EQ(ImagesWith(Cause::kNone, check).size(), 6U);
  EXPECT_EQ(ImagesWith(Cause::kSinglePair, check), std::vector<ImageId>({6}));
}

TEST(Judge, NamesTheSmallerSideOfABreakInAnyFrame) {
  const Flight flight = Flight::Zigzag(8);
  for (const double scale : {1.0, 1e4}) {
    const Similarity frame{
        scale, Eigen::AngleAxisd(scale, Eigen::Vector3d::UnitY()).matrix(), {1e5, 0, 0}};
    PosedImages model = flight.TrueModel();
    EXPECT_TRUE(Judged(flight, Transformed(frame, model)).IsSound());
    const Pose turn{Eigen::AngleAxisd(0.5, Eigen::Vector3d::UnitZ()).matrix()};
    for (const ImageId i : {5, 6, 7}) model.poses[i] = model.poses[i] * turn;
    const Check check = Judged(flight, Transformed(frame, model));
    EXPECT_EQ(check.findings.at(0).kind, "break");
    EXPECT_EQ(ImagesWith(Cause::kContradicted, check), std::vector<ImageId>({5, 6, 7}));
  }
}

TEST(Judge, DoesNotDependOnTheMappersSeed) {
  Flight flight = Flight::Tracked(5);
  flight.MatchFalsely(0, 4, 60, 50);
  const auto error_deg_with = [&flight](std::uint64_t seed) {
    EstimatorOptions options;
    options.seed = seed;
    double largest = 0;
    for (const CheckedPair& one : Judged(flight, flight.TrueModel(), options).pairs)
      largest = std::max(largest, one.error_deg);
    return largest;
  };
  EXPECT_GT(error_deg_with(0), 10);
  EXPECT_EQ(error_deg_with(0), error_deg_with(1));
}

TEST(Judge, FindsAFoldThatHasMoreMatches) {
  const Flight flight = Flight::LookAlikes();
  PosedImages model = flight.TrueModel();
  EXPECT_TRUE(Judged(flight, model).IsSound());
  for (ImageId image = 6; image < flight.truth.size(); ++image)
    model.poses[image] = flight.truth[image] * Flight::SecondCopyFromFirst();
  EXPECT_EQ(Judged(flight, model).findings.at(0).kind, "fold");
}

TEST(Judge, ACloseConflictPutsOnlyItsOwnImagesInDoubt) {
  Flight flight = Flight::Tracked(8);
  flight.Unmatch({{5, 7}, {6, 7}});
  flight.Track({5, 6, 7}, 70);
  flight.MatchFalsely(0, 7, 100, 50);
  const Check check = Judged(flight, flight.TrueModel());
  EXPECT_TRUE(ImagesWith(Cause::kContradicted, check).empty());
  EXPECT_EQ(check.images.at(7).cause, Cause::kLookAlike);
  EXPECT_EQ(check.images.at(7).status, Status::kAssumed);
}

TEST(Judge, APlaneIsNoEvidenceIfTheOptionsForbidIt) {
  const Flight flight = Flight::Strip(4);
  EXPECT_TRUE(Judged(flight, flight.TrueModel()).IsSound());
  EstimatorOptions no_planes;
  no_planes.allow_plane_only = false;
  EXPECT_FALSE(
      ImagesWith(Cause::kLooseLink, Judged(flight, flight.TrueModel(), no_planes)).empty());
}

TEST(Judge, PriorsAreEvidenceOnlyForAModelThatRestsOnThem) {
  Flight flight = Flight::Zigzag(9);
  flight.Unmatch({{3, 5}, {4, 6}});
  Locations locations;
  for (ImageId image = 0; image < 9; ++image)
    locations[image] =
        Location::Of(flight.truth[image].Center(), 1e-4 * Eigen::Matrix3d::Identity());
  EXPECT_TRUE(Judge(flight, {}, flight.TrueModel(), {{locations}}, true).IsSound());
  EXPECT_EQ(
      ImagesWith(Cause::kLooseLink, Judge(flight, {}, flight.TrueModel(), {{locations}}, false)),
      std::vector<ImageId>({5, 6, 7, 8}));
}

TEST(Judge, AnInventedDistortionDoesNotHideThatPhotosAreFromOneSpot) {
  minimal::Random random(0);
  PosedImages model{{}, {{0, {1.1 * queries::kFocalPx, 0.3}}}};
  std::vector<Pose> truth;
  for (ImageId i = 0; i < 3; ++i) {
    truth.push_back(Pose::FromCenter(queries::LookingDown(15.0 * i, 1, &random), {0, 0, 10}));
    model.poses[i] = Pose::FromCenter(truth[i].rotation, {0, 0.1 * i, 10});
  }
  Flight flight(truth);
  flight.Match(0, 1, 100);
  flight.Match(1, 2, 100);
  EXPECT_EQ(ImagesWith(Cause::kNoParallax, Judged(flight, model)).size(), 3U);
}

}  // namespace
}  // namespace semigen::internal
