#include "semigen/mapper/camera_choice.h"

#include <gtest/gtest.h>

#include "support/mapping.h"
#include "support/yard.h"

namespace semigen::internal {
namespace {

Mapped WithChoice(const Yard& yard) {
  RegistrationOptions options;
  options.choose_camera_model = true;
  return Mapped(yard, {}, {}, options);
}

void ExpectRight(const Yard& yard, const Mapped& mapped) {
  ASSERT_EQ(mapped.poses().size(), yard.truth.size());
  EXPECT_LT(yard.LargestError(mapped.poses()), 0.02);
  EXPECT_TRUE(mapped.check().IsSound());
}

void ExpectNamed(const Mapped& mapped, const std::string& kind, const std::string& cure) {
  const Check check = mapped.check();
  ASSERT_FALSE(check.IsSound());
  EXPECT_EQ(check.findings[0].kind, kind);
  EXPECT_NE(check.findings[0].detail.find(cure), std::string::npos) << check.findings[0].detail;
  for (const auto& [image, found] : check.images) EXPECT_NE(found.status, Status::kVerified);
  EXPECT_TRUE(mapped.record().rejected_pairs.empty());
}

TEST(CameraChoice, LeavesACameraThatFits) {
  const Yard yard(Yard::Pinhole);
  const Mapped mapped = WithChoice(yard);
  ExpectRight(yard, mapped);
  EXPECT_FALSE(mapped.cameras);
}

TEST(CameraChoice, AFisheyeIsNamedOrChosen) {
  const Yard yard(Yard::Fisheye);
  ExpectNamed(Mapped(yard), "camera_model", "OPENCV_FISHEYE");
  const Mapped mapped = WithChoice(yard);
  ExpectRight(yard, mapped);
  EXPECT_EQ(mapped.record().cameras.at(0).model, "SIMPLE_RADIAL_FISHEYE");
  EXPECT_NEAR(mapped.results[0].params.at(0)[0], 700, 3);
}

TEST(CameraChoice, AFisheyeNeedsNoFocalPrior) {
  Yard yard(Yard::Fisheye);
  yard.cameras[0] = Yard::Camera("OPENCV_FISHEYE");
  yard.cameras[0].params[0] = yard.cameras[0].params[1] = 1.2 * 1600;
  const Mapped mapped(yard);
  ExpectRight(yard, mapped);
  EXPECT_NEAR(mapped.results[0].params.at(0)[0], 700, 3);
}

TEST(CameraChoice, TakesTheSimplestModelThatFits) {
  const Yard squeezed([](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
    return Yard::Pinhole(image, point).cwiseProduct(Eigen::Vector2d(1, 1.08));
  });
  const Mapped richer = WithChoice(squeezed);
  ExpectRight(squeezed, richer);
  const Params& params = richer.results[0].params.at(0);
  EXPECT_NEAR(params[1] / params[0], 1.08, 0.005);

  Yard plain(Yard::Pinhole);
  plain.cameras[0] = Yard::Camera("OPENCV");
  EXPECT_EQ(WithChoice(plain).record().cameras.at(0).model, "SIMPLE_RADIAL");

  Yard stated_well = squeezed;
  stated_well.cameras[0] = Yard::Camera("OPENCV");
  EXPECT_EQ(WithChoice(stated_well).record().cameras.at(0).model, "OPENCV");
}

TEST(CameraChoice, ACameraThatIsTwoIsNamedOrSplit) {
  const Yard yard([](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
    return Yard::Pinhole(image, point) * (image < 5 ? 1 : 1.12);
  });
  ExpectNamed(Mapped(yard), "focal_length", "is two");
  const Mapped mapped = WithChoice(yard);
  ExpectRight(yard, mapped);
  for (const auto& [id, image] : mapped.cameras.value_or(CameraSetup(yard)).images)
    EXPECT_NEAR(mapped.results[0].params.at(image.camera)[0], id < 5 ? 900 : 1008, 5);
  EXPECT_EQ(mapped.results[0].params.size(), 2U);
}

TEST(CameraChoice, OneImageWithAnotherLensIsNamedOrSplitOff) {
  const Yard yard(
      [](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
        return Yard::Pinhole(image, point) * (image == 9 ? 1.15 : 1);
      },
      14);
  const Check check = Mapped(yard).check();
  EXPECT_EQ(check.slight_misfit.value().images, std::vector<ImageId>{9});
  EXPECT_EQ(check.images.at(9).cause, Cause::kCameraMisfit);
  EXPECT_EQ(check.images.at(8).status, Status::kVerified);
  const Mapped mapped = WithChoice(yard);
  ExpectRight(yard, mapped);
  EXPECT_EQ(mapped.results[0].params.size(), 2U);
}

TEST(CameraChoice, AStopInTheSecondRunKeepsTheFirstRunsModel) {
  const Yard yard([](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
    return Yard::Pinhole(image, point) * (image < 5 ? 1 : 1.12);
  });
  int num_starts = 0;
  Job job;
  job.observer.on_initial_pair = [&] { ++num_starts; };
  job.observer.should_stop = [&] { return num_starts > 1; };
  RegistrationOptions options;
  options.choose_camera_model = true;
  const Mapped mapped(yard, job, {}, options);
  EXPECT_TRUE(mapped.is_cut_short);
  EXPECT_EQ(mapped.poses().size(), 8U);
}

TEST(CameraChoice, ACropIsNamedOrRefined) {
  Yard yard([](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
    return Yard::Pinhole(image, point) + Eigen::Vector2d(90, -60);
  });
  ExpectNamed(Mapped(yard), "principal_point", "ba_refine_principal_point");
  ExpectRight(yard, WithChoice(yard));
  yard.cameras[0].may_refine_principal_point = true;
  const Mapped refined(yard);
  ExpectRight(yard, refined);
  EXPECT_NEAR(refined.results[0].params.at(0)[1], 890, 2);
}

TEST(CameraChoice, KeypointsOfShrunkenPhotosAreNamed) {
  Yard yard(Yard::Pinhole);
  yard.cameras[0].width *= 2;
  yard.cameras[0].height *= 2;
  yard.cameras[0].params = {1800, 1600, 1200, 0};
  const Mapped mapped(yard);
  const std::string said = mapped.log + (mapped.models.empty() ? "" : Summary(mapped.check()));
  EXPECT_NE(said.find("resized copies"), std::string::npos) << said;
}

class StereoRig : public testing::Test {
 protected:
  void State(const std::optional<Pose>& right_from_left) {
    for (ImageInfo& image : yard_.images) {
      if (image.camera == 1) image.cam_from_rig = right_from_left;
    }
  }

  void ExpectTrueRig(const Mapped& mapped) const {
    ExpectRight(yard_, mapped);
    const Pose found = RelativePose(mapped.results.at(0), {0, 1});
    EXPECT_LT(AngleBetweenRad(found.rotation, truth_.rotation), 0.05 * kRadPerDeg);
    EXPECT_GT(found.translation.normalized().dot(truth_.translation.normalized()), 0.9999);
  }

  const Pose truth_{Eigen::AngleAxisd(0.05, Eigen::Vector3d::UnitX()).matrix(), {-0.3, 0, 0}};
  const Pose turned_ =
      Pose{Eigen::AngleAxisd(1.5 * kRadPerDeg, Eigen::Vector3d::UnitY()).matrix()} * truth_;
  Yard yard_{Yard::Pinhole, 10, truth_};
};

TEST_F(StereoRig, IsRefinedUnlessItIsHeldAndThenItIsNamed) {
  State(turned_);
  ExpectTrueRig(Mapped(yard_));
  yard_.cameras[1].may_refine_mount = false;
  ExpectNamed(Mapped(yard_), "rig", "ba_refine_sensor_from_rig");
}

TEST_F(StereoRig, IsEstimatedIfItsPosesAreUnknown) {
  State(std::nullopt);
  ExpectTrueRig(Mapped(yard_));
}

TEST_F(StereoRig, IsEstimatedIfItsPosesAreInverted) {
  State(truth_.Inverse());
  const Mapped mapped(yard_);
  EXPECT_EQ(mapped.CountInLog("are inverted"), 1);
  ExpectTrueRig(mapped);
}

}  // namespace
}  // namespace semigen::internal
