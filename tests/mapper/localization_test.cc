#include "semigen/mapper/localization.h"

#include <gtest/gtest.h>

#include "support/yard.h"

namespace semigen::internal {
namespace {

// The last image of a yard, with COLMAP's guess for its camera, against the four before it.
class Localizing : public testing::Test {
 protected:
  static constexpr ImageId kQuery = 4;

  void Photograph(double query_focal_px, double query_bend) {
    yard_ = Yard(
        [=](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
          const Eigen::Vector2d flat = point.hnormalized();
          const double square = flat.squaredNorm() < 1.5 ? flat.squaredNorm() : NAN;
          return image == kQuery ? query_focal_px * flat * (1 + query_bend * square)
                                 : Yard::kFocalPx * flat * (1 - 0.1 * square);
        },
        kQuery + 1);
    yard_.cameras[0].params[3] = -0.1;
    CameraInfo& guess = yard_.cameras.emplace_back(Yard::Camera("SIMPLE_RADIAL", 1));
    guess.params[0] = 1.2 * guess.width;
    guess.has_focal_prior = false;
    yard_.images[kQuery].camera = 1;
    yard_.pairs.erase(yard_.pairs.begin(), yard_.pairs.end() - 4);
  }

  Localization Localized() const {
    Poses references;
    std::map<ImageId, std::vector<Eigen::Vector3d>> points;
    for (const ImagePair& pair : yard_.pairs) {
      references[pair.first] = yard_.truth.at(pair.first);
      points[pair.first] = {};
    }
    Localization found = Localize(yard_, kQuery, Focal::kUnknown, references, points, {});
    EXPECT_TRUE(found.result.Accepted()) << found.result.reason;
    const Pose& pose = found.result.cam_from_world;
    const Pose& truth = yard_.truth.at(kQuery);
    EXPECT_LT((pose.Center() - truth.Center()).norm(), found.center_bound);
    EXPECT_LT(AngleBetweenRad(pose.rotation, truth.rotation),
              found.rotation_bound_deg * kRadPerDeg);
    return found;
  }

  Yard yard_{Yard::Pinhole};
};

TEST_F(Localizing, BorrowsACameraThatFits) {
  Photograph(Yard::kFocalPx, -0.1);
  const Localization found = Localized();
  EXPECT_EQ(found.camera_source, CameraSource::kBorrowed);
  EXPECT_EQ(found.camera.params, yard_.cameras[0].params);
  EXPECT_EQ(found.status, Status::kVerified);
  EXPECT_LT(found.center_bound, 0.05);
}

TEST_F(Localizing, EstimatesAnotherLens) {
  Photograph(1000, -0.18);
  const Localization found = Localized();
  EXPECT_EQ(found.camera_source, CameraSource::kEstimated);
  EXPECT_NEAR(found.camera.params[0], 1000, 5);
  EXPECT_NEAR(found.camera.params[3], -0.18, 0.005);
  EXPECT_EQ(found.status, Status::kVerified);
}

TEST_F(Localizing, InventsNoDistortion) {
  Photograph(1100, 0);
  const Localization found = Localized();
  EXPECT_EQ(found.camera_source, CameraSource::kOwn);
  EXPECT_NEAR(found.camera.params[0], 1100, 5);
  EXPECT_EQ(found.camera.params[3], 0);
}

TEST_F(Localizing, TwoReferencesDoNotVerifyAPose) {
  Photograph(Yard::kFocalPx, -0.1);
  yard_.pairs.erase(yard_.pairs.begin(), yard_.pairs.end() - 2);
  const Localization found = Localized();
  EXPECT_EQ(found.status, Status::kAssumed);
  EXPECT_EQ(found.cause, Cause::kSinglePair);
}

}  // namespace
}  // namespace semigen::internal
