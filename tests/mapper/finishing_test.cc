#include "semigen/mapper/finishing.h"

#include <gtest/gtest.h>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

// No track or surface passes the scale on at image 4.
Flight WithALooseLink() {
  Flight flight = Flight::Zigzag(9);
  flight.Unmatch({{3, 5}, {4, 6}});
  return flight;
}

TEST(Finish, APartThatOnlyALooseLinkHoldsBecomesAModelOfItsOwn) {
  const Flight flight = WithALooseLink();
  const Mapped mapped(flight, {{ByColmap(flight.TrueModel())}});
  ASSERT_EQ(mapped.results.size(), 2U);
  EXPECT_EQ(IdsOf(mapped.results[0].poses), std::vector<ImageId>({0, 1, 2, 3, 4}));
  EXPECT_EQ(IdsOf(mapped.results[1].poses), std::vector<ImageId>({5, 6, 7, 8}));
  EXPECT_EQ(mapped.record().images.at(7).reason, kUndetermined);
  EXPECT_TRUE(mapped.check().IsSound());
  EXPECT_EQ(mapped.check().images.size(), 5U);
  EXPECT_EQ(mapped.models[0].seed, 0U);
  EXPECT_FALSE(mapped.models[1].seed);
}

TEST(Finish, MovesNothingAndKeepsFixedImages) {
  Flight flight = WithALooseLink();
  flight.fixed = {8};
  const Scene scene(flight, {}, {});
  const Model model(scene, {flight.TrueModel()}, PlacedBy::kInput);
  Check check{{{"undetermined", {7, 8}, "", {7, 8}}}};
  for (const auto& [image, pose] : model.poses)
    check.images[image] = {Status::kVerified, Cause::kNone};
  check.images[0] = {Status::kUndetermined, Cause::kDisplaced};
  check.images[1] = {Status::kUndetermined, Cause::kNoPair};
  check.images[7] = check.images[8] = {Status::kUndetermined, Cause::kContradicted};

  const FinishedModel finished = Finish(scene, model, check);
  EXPECT_EQ(IdsOf(finished.model.poses), std::vector<ImageId>({0, 1, 2, 3, 4, 5, 6, 8}));
  for (const auto& [image, pose] : finished.model.poses)
    EXPECT_EQ(pose.translation, flight.truth[image].translation);
  EXPECT_EQ(finished.check.value_or(Check()).findings.at(0).images, std::vector<ImageId>({8}));
}

TEST(Finish, VerifiedOnlyKeepsOnlyTheFixedImagesOfAnUncheckedModel) {
  Flight flight = Flight::Zigzag(5);
  flight.fixed = {0, 1};
  RegistrationOptions options;
  options.verified_only = true;
  const Scene scene(flight, options, {});
  const Model model(scene, {flight.TrueModel()}, PlacedBy::kInput);
  EXPECT_EQ(IdsOf(Finish(scene, model, std::nullopt).model.poses), std::vector<ImageId>({0, 1}));
}

TEST(Finish, AFixedImageHoldsItsWholeFrame) {
  Flight flight = Flight::Zigzag(6);
  flight.cam_from_rig = {Pose(), flight.truth[1] * flight.truth[0].Inverse()};
  flight.fixed = {2};
  RegistrationOptions options;
  options.verified_only = true;
  const Scene scene(flight, options, {});
  const Model model(scene, {flight.TrueModel()}, PlacedBy::kInput);
  Check check;
  for (const auto& [image, pose] : model.poses)
    check.images[image] = {Status::kAssumed, Cause::kMargin};
  EXPECT_EQ(IdsOf(Finish(scene, model, check).model.poses), std::vector<ImageId>({2, 3}));
}

TEST(Finish, VerifiedOnlyLeavesNothingOfAChain) {
  RegistrationOptions options;
  options.verified_only = true;
  const Mapped mapped(Flight::Strip(4), {}, {}, options);
  EXPECT_TRUE(mapped.models.empty());
  EXPECT_NE(mapped.why_no_model.find("each image was taken out"), std::string::npos);
}

}  // namespace
}  // namespace semigen::internal
