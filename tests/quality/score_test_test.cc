#include "semigen/quality/score_test.h"

#include <gtest/gtest.h>

#include "semigen/quality/judge.h"
#include "support/mapping.h"
#include "support/yard.h"

namespace semigen::internal {
namespace {

// The model that the mapper makes with the database's cameras, in any frame.
Check JudgeBest(const Yard& yard, const Similarity& frame = {}) {
  const PosedImages model = Transformed(frame, Mapped(yard).results.at(0));
  return Judge(yard, {}, model, {}, /*rests_on_priors=*/false);
}

CameraMisfit MisfitOf(const Yard& yard, const Similarity& frame = {}) {
  return JudgeBest(yard, frame)
      .camera_test.misfit.value_or(CameraMisfit{{Candidate::kCalibration}, {}});
}

Eigen::Vector2d OffCenter(ImageId image, const Eigen::Vector3d& point) {
  return Yard::Pinhole(image, point) + Eigen::Vector2d(12, -8);
}

TEST(ScoreTest, FindsNothingInACameraThatFits) {
  const Check check = JudgeBest(Yard(Yard::Pinhole));
  EXPECT_FALSE(check.camera_test.misfit);
  for (const auto& [mean_px, count] : check.camera_test.residuals.at(0).cells) {
    EXPECT_LT(mean_px.norm() * std::sqrt(count), 1);
  }
}

TEST(ScoreTest, MeasuresAPrincipalPointInAnyFrame) {
  const Yard yard(OffCenter);
  const CameraMisfit misfit = MisfitOf(yard);
  ASSERT_EQ(misfit.candidates, std::vector{Candidate::kPrincipalPoint});
  EXPECT_NEAR(misfit.params.at(0)[1], 812, 2);
  EXPECT_NEAR(misfit.params.at(0)[2], 592, 2);
  const Similarity frame{1e3, Eigen::AngleAxisd(2, Eigen::Vector3d::UnitY()).matrix(), {1e5, 0, 0}};
  EXPECT_NEAR(MisfitOf(yard, frame).movement, misfit.movement, 0.02 * misfit.movement);
}

TEST(ScoreTest, TellsTheFaultsOfALensApart) {
  const Yard squeezed([](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
    return Yard::Pinhole(image, point).cwiseProduct(Eigen::Vector2d(1, 1.02));
  });
  EXPECT_EQ(MisfitOf(squeezed).candidates[0], Candidate::kAspect);

  Yard bent([](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
    return Yard::Pinhole(image, point) * (1 + 0.01 * point.hnormalized().squaredNorm());
  });
  bent.cameras[0] = Yard::Camera("SIMPLE_PINHOLE");
  EXPECT_EQ(MisfitOf(bent).candidates[0], Candidate::kRadial);
}

TEST(ScoreTest, TellsTheFaultsOfSingleImagesApart) {
  const auto swing = [](ImageId image, int axis) {
    return std::sin(2.4 * image + 1.7 * axis * image);
  };
  const Yard zooming([&](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
    return Yard::Pinhole(image, point) * (1 + 0.01 * swing(image, 0));
  });
  EXPECT_EQ(MisfitOf(zooming).candidates[0], Candidate::kZoom);

  const Yard stabilized([&](ImageId image, const Eigen::Vector3d& point) -> Eigen::Vector2d {
    return Yard::Pinhole(image, point) + 15 * Eigen::Vector2d(swing(image, 0), swing(image, 1));
  });
  EXPECT_EQ(MisfitOf(stabilized).candidates[0], Candidate::kShift);

  const Yard skewed([&](ImageId image, const Eigen::Vector3d& point) {
    const Eigen::Vector3d turn(swing(image, 0), swing(image, 1), swing(image, 2));
    const double row = Yard::Pinhole(image, point).y() / 1200;
    return Yard::Pinhole(image, point + 0.006 * row * turn.cross(point));
  });
  EXPECT_EQ(MisfitOf(skewed).candidates[0], Candidate::kShutter);
}

TEST(ScoreTest, AMisfitThatMovesNoPoseLeavesTheModelSound) {
  const Check check = JudgeBest(Yard(OffCenter));
  EXPECT_TRUE(check.IsSound());
  EXPECT_EQ(check.slight_misfit.value_or(Finding()).kind, "principal_point");
}

}  // namespace
}  // namespace semigen::internal
