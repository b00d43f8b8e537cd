// What the estimator accepts, and how well.

#include "semigen/estimators/estimator.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <future>
#include <numeric>
#include <random>
#include <set>
#include <string>

#include "support/queries.h"

namespace semigen::queries {
namespace {

TEST(Estimator, RegistersAStripOverFlatGroundByItsPlane) {
  Recipe recipe;
  recipe.layout = Layout::kStrip;
  recipe.matches = {150, 150};
  int right = 0;
  for (int seed = 0; seed < 300; ++seed) {
    const Query query = Make(recipe, seed);
    const Result result = EstimatePose(query.problem);
    if (!result.Accepted()) continue;
    right += static_cast<int>(query.CenterError(result) < 0.02);
    EXPECT_EQ(result.distance_source, DistanceSource::kSharedPlane);
    const Plane plane = result.plane.value_or(Plane{Eigen::Vector3d::UnitX(), 1});
    EXPECT_GT(std::abs(plane.normal.z()), 0.9999);
    EXPECT_NEAR(plane.offset, 0, 0.1);
  }
  EXPECT_GE(right, 297);
}

TEST(Estimator, RegistersASceneWithoutAPlaneAndFindsItsInliers) {
  Recipe recipe;
  recipe.relief = 3;
  recipe.outlier_share = 0.4;
  for (int seed = 0; seed < 20; ++seed) {
    const Query query = Make(recipe, seed);
    const Result result = EstimatePose(query.problem);
    ASSERT_TRUE(result.Accepted()) << result.reason;
    EXPECT_LT(query.CenterError(result), 0.01);
    EXPECT_LT(query.RotationErrorDeg(result), 0.1);
    EXPECT_EQ(result.distance_source, DistanceSource::kReferences);
    EXPECT_FALSE(result.plane);
    EXPECT_LE(std::inner_product(result.inliers.begin(), result.inliers.end(),
                                 query.is_inlier.begin(), 0, std::plus<>(), std::not_equal_to<>()),
              12);
  }
}

TEST(Estimator, TakesTheScaleFromAHandfulOfPoints) {
  Recipe recipe;
  recipe.matches = {1000};
  recipe.relief = 3;
  recipe.num_points = 5;
  for (int seed = 0; seed < 20; ++seed) {
    const Query query = Make(recipe, seed);
    const Result result = EstimatePose(query.problem);
    ASSERT_TRUE(result.Accepted()) << result.reason;
    EXPECT_EQ(result.distance_source, DistanceSource::kPoints);
    EXPECT_LT(query.CenterError(result), 0.01);
  }
}

Recipe OneReferenceWithASurface() {
  Recipe recipe;
  recipe.layout = Layout::kStrip;
  recipe.matches = {300};
  recipe.num_model_points = 300;
  return recipe;
}

TEST(Estimator, TakesTheScaleFromAPlaneOfTheReconstructionUnlessForbidden) {
  EstimatorOptions strict;
  strict.allow_plane_only = false;
  for (int seed = 0; seed < 20; ++seed) {
    const Query query = Make(OneReferenceWithASurface(), seed);
    const Result result = EstimatePose(query.problem);
    ASSERT_TRUE(result.Accepted()) << result.reason;
    EXPECT_EQ(result.distance_source, DistanceSource::kModelPlane);
    EXPECT_LT(query.CenterError(result), 0.005);
    EXPECT_EQ(EstimatePose(query.problem, strict).verdict, Verdict::kPlaneOnly);
  }
}

TEST(Estimator, IsLessSureOfAPlaneFarFromItsPoints) {
  const Query query = Make(OneReferenceWithASurface(), 1);
  Problem far = query.problem;
  const Eigen::Vector3d center = far.references[0].cam_from_world.Center();
  const Eigen::Vector3d ahead = (query.cam_from_world.Center() - center).normalized();
  const auto behind = [&](const Match& match) {
    return (far.references[0].cam_from_world.rotation * ahead).dot(match.reference.direction) < 0.3;
  };
  far.matches.erase(std::remove_if(far.matches.begin(), far.matches.end(), behind),
                    far.matches.end());
  const Result with_all = EstimatePose(query.problem);
  const Result with_far = EstimatePose(far);
  ASSERT_TRUE(with_all.Accepted()) << with_all.reason;
  ASSERT_TRUE(with_far.Accepted()) << with_far.reason;
  EXPECT_GT(with_far.center_sigma, 1.5 * with_all.center_sigma);
  EXPECT_LT(query.CenterError(with_far), 3 * with_far.center_sigma);
}

// A roof, at 80% of the ground's depth, begins `edge` from the reference towards the query. The
// reference has no points on it.
Query WithARoof(double edge, int seed) {
  Recipe recipe = OneReferenceWithASurface();
  const Eigen::Vector2d reference =
      Make(recipe, seed).problem.references[0].cam_from_world.Center().head<2>();
  recipe.ground = [reference, edge](const Eigen::Vector2d& at) {
    return (at - reference).dot(reference.normalized()) < -edge ? 2.0 : 0.0;
  };
  return Make(recipe, seed);
}

TEST(Estimator, PrefersMatchesNearThePlanesPointsToThoseOnAParallelRoof) {
  for (int seed = 0; seed < 20; ++seed) {
    const Query query = WithARoof(2.5, seed);
    const Result result = EstimatePose(query.problem);
    EXPECT_TRUE(result.Accepted()) << seed << ": " << result.reason;
    EXPECT_LT(query.CenterError(result), 0.02) << seed;
  }
}

// The ground still gives the best pose, but the roof's scale has too much support to rule out.
TEST(Estimator, FindsAParallelRoofThatHoldsMostMatchesAmbiguous) {
  int ambiguous = 0;
  for (int seed = 0; seed < 20; ++seed) {
    const Query query = WithARoof(1, seed);
    const Result result = EstimatePose(query.problem);
    ambiguous += static_cast<int>(result.verdict == Verdict::kAmbiguous);
    EXPECT_LT(query.CenterError(result), 0.02) << seed;
  }
  EXPECT_GE(ambiguous, 16);
}

TEST(Estimator, RecoversAFocalLengthThatIsThirtyPercentOff) {
  for (int seed = 0; seed < 80; ++seed) {
    Recipe recipe;
    recipe.focal_guess = seed % 2 == 0 ? 0.7 : 1.3;
    recipe.outlier_share = 0.2;
    recipe.tilt_deg = seed % 4 < 2 ? 30 : 0;
    recipe.relief = seed % 4 < 2 ? 0 : 3;
    const Query query = Make(recipe, seed);
    const Result result = EstimatePose(query.problem);
    ASSERT_TRUE(result.Accepted()) << seed << ": " << result.reason;
    EXPECT_NEAR(result.focal_scale / query.focal_scale, 1, 0.03) << seed;
    EXPECT_TRUE(query.IsRight(result)) << seed;
  }
}

TEST(Estimator, EachSolverSetWorksAloneAndIsNamed) {
  // Four matches to one reference go to sH5_4 in both families.
  const std::pair<SolverSet, std::set<std::string>> cases[] = {
      {SolverSet::kH5, {"sH5_2", "sH5_3", "sH5_4"}},
      {SolverSet::kH45, {"sH4.5_2", "sH4.5_3", "sH5_4"}},
      {SolverSet::kE5Plus1, {"E5+1"}}};
  for (const auto& [solvers, expected] : cases) {
    EstimatorOptions options;
    options.solvers = solvers;
    std::set<std::string> used;
    for (int seed = 0; seed < 30; ++seed) {
      const Query query = Make({}, seed);
      const Result result = EstimatePose(query.problem, options);
      EXPECT_TRUE(result.Accepted()) << seed << ": " << result.reason;
      EXPECT_LT(query.CenterError(result), 0.01) << seed;
      used.insert(Name(result.solver));
    }
    used.erase("E5+depth");  // Whether that ever wins depends on the processor's rounding.
    EXPECT_EQ(used, expected);
  }
}

TEST(Estimator, CovarianceCoversTheErrorWithoutDwarfingIt) {
  Recipe recipe;
  recipe.matches = {40, 40};
  recipe.noise_px = 1;
  recipe.relief = 3;
  double squares = 0;
  constexpr int kTrials = 100;
  for (int seed = 0; seed < kTrials; ++seed) {
    const Query query = Transform(Make(recipe, seed), {}, 50);
    const Result result = EstimatePose(query.problem);
    const Eigen::Vector3d error = result.cam_from_world.Center() - query.cam_from_world.Center();
    squares += error.dot(result.covariance.block<3, 3>(3, 3).inverse() * error) / 3 / kTrials;
  }
  EXPECT_LT(squares, 1.2);
  EXPECT_GT(squares, 0.1);
}

// With this many matches, nearly all of the error comes from the references.
TEST(Estimator, CovarianceCoversTheErrorOfNoisyReferences) {
  Recipe recipe;
  recipe.matches = {400, 400, 400};
  recipe.relief = 3;
  recipe.reference_rotation_sigma_deg = 0.05;
  recipe.reference_center_sigma = 0.002;
  double center_squares = 0;
  double rotation_squares = 0;
  constexpr int kTrials = 40;
  for (int seed = 0; seed < kTrials; ++seed) {
    const Query query = Make(recipe, seed);
    const Result result = EstimatePose(query.problem);
    ASSERT_TRUE(result.Accepted()) << seed << ": " << result.reason;
    EXPECT_LT(query.CenterError(result), 0.02) << seed;
    const Eigen::Vector3d shift = result.cam_from_world.Center() - query.cam_from_world.Center();
    const Eigen::AngleAxisd error(result.cam_from_world.rotation *
                                  query.cam_from_world.rotation.transpose());
    const Eigen::Vector3d turn = error.angle() * error.axis();
    center_squares +=
        shift.dot(result.covariance.block<3, 3>(3, 3).inverse() * shift) / 3 / kTrials;
    rotation_squares +=
        turn.dot(result.covariance.block<3, 3>(0, 0).inverse() * turn) / 3 / kTrials;
  }
  // Both are 1 for an exact covariance.
  for (const double squares : {center_squares, rotation_squares}) {
    EXPECT_LT(squares, 2);
    EXPECT_GT(squares, 0.3);
  }
}

TEST(Estimator, RaysMayPointBackwards) {
  Query query = Make({}, 5);
  const Eigen::Matrix3d flip = Eigen::Vector3d(1, -1, -1).asDiagonal();
  for (Match& match : query.problem.matches) {
    match.query.direction = flip * match.query.direction;
    match.reference.direction = flip * match.reference.direction;
  }
  query.cam_from_world = Pose{flip, {0, 0, 0}} * query.cam_from_world;
  for (Reference& reference : query.problem.references) {
    reference.cam_from_world = Pose{flip, {0, 0, 0}} * reference.cam_from_world;
  }
  const Result result = EstimatePose(query.problem);
  EXPECT_TRUE(result.Accepted());
  EXPECT_LT(query.CenterError(result), 0.01);
}

TEST(EstimatorProperty, OrderAndDuplicatesOfMatchesChangeNothing) {
  for (int seed = 0; seed < 10; ++seed) {
    const Query query = MakeWellPosed(seed);
    Problem shuffled = query.problem;
    shuffled.matches.insert(shuffled.matches.end(), query.problem.matches.begin(),
                            query.problem.matches.begin() + 50);
    std::shuffle(shuffled.matches.begin(), shuffled.matches.end(), std::mt19937(seed));
    std::reverse(shuffled.references[0].points.begin(), shuffled.references[0].points.end());
    const Result a = EstimatePose(query.problem);
    const Result b = EstimatePose(shuffled);
    ASSERT_TRUE(a.Accepted() && query.IsRight(a)) << seed << ": " << a.reason;
    EXPECT_EQ(b.verdict, a.verdict);
    EXPECT_LT((a.cam_from_world.translation - b.cam_from_world.translation).norm(), 1e-9) << seed;
    EXPECT_EQ(a.num_inliers, b.num_inliers);
  }
}

TEST(EstimatorProperty, FrameAndScaleChangeNothing) {
  minimal::Random random(1);
  for (int seed = 0; seed < 15; ++seed) {
    const Query query = MakeWellPosed(seed);
    const Result here = EstimatePose(query.problem);
    ASSERT_TRUE(here.Accepted() && query.IsRight(here)) << seed << ": " << here.reason;
    for (const auto& [shift, scale] : {std::pair(5e6, 1.0), {0, 1e-3}, {0, 1e4}}) {
      const Query moved = Transform(query, {random.Rotation(), shift * random.Direction()}, scale);
      const Result there = EstimatePose(moved.problem);
      EXPECT_EQ(there.verdict, here.verdict);
      EXPECT_NEAR(moved.CenterError(there), query.CenterError(here), 5e-4) << seed;
      EXPECT_NEAR(moved.RotationErrorDeg(there), query.RotationErrorDeg(here), 1e-2) << seed;
    }
  }
}

TEST(EstimatorProperty, ThreadsGetTheSameBitsFromTheSameSeed) {
  const Query query = MakeWellPosed(0);
  const Result expected = EstimatePose(query.problem);
  ASSERT_TRUE(expected.Accepted() && query.IsRight(expected)) << expected.reason;
  std::vector<std::future<Result>> results(4);
  for (auto& result : results) {
    result = std::async(std::launch::async, [&] { return EstimatePose(query.problem); });
  }
  for (auto& future : results) {
    const Result result = future.get();
    EXPECT_EQ(result.cam_from_world.translation, expected.cam_from_world.translation);
    EXPECT_EQ(result.inliers, expected.inliers);
  }
}

// tests/benchmarks/verdict_benchmark.cc runs 10,000.
TEST(Estimator, RegistersNearlyAllWellPosedQueries) {
  int right = 0;
  for (int seed = 0; seed < 300; ++seed) {
    const Query query = MakeWellPosed(seed);
    const Result result = EstimatePose(query.problem);
    right += static_cast<int>(result.Accepted() && query.IsRight(result));
  }
  EXPECT_GE(right, 297);
}

}  // namespace
}  // namespace semigen::queries
