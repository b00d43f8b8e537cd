// What the estimator refuses, and why.

#include <gtest/gtest.h>

#include <algorithm>
#include <tuple>

#include "semigen/estimators/estimator.h"
#include "support/queries.h"

namespace semigen::queries {
namespace {

void ExpectVerdict(const Recipe& recipe, Verdict verdict, int trials) {
  for (int seed = 0; seed < trials; ++seed) {
    const Result result = EstimatePose(Make(recipe, seed).problem);
    EXPECT_STREQ(Name(result.verdict), Name(verdict)) << seed << ": " << result.reason;
    EXPECT_FALSE(result.reason.empty());
  }
}

TEST(Acceptance, TwentyRandomMatchesToASecondReferenceFixNoScale) {
  Recipe recipe;
  recipe.matches = {2000, 20};
  recipe.random_references = {1};
  for (const double relief : {0, 3}) {
    recipe.relief = relief;
    ExpectVerdict(recipe, Verdict::kDistanceUndetermined, 50);
  }
}

TEST(Acceptance, ReferencesAtOneCentreFixNoScale) {
  Recipe recipe;
  recipe.layout = Layout::kOneSpot;
  for (const double relief : {0, 3}) {
    recipe.relief = relief;
    ExpectVerdict(recipe, Verdict::kDistanceUndetermined, 30);
  }
}

TEST(Acceptance, CentresInLineFixNoScaleWithoutAPlane) {
  Recipe recipe;
  recipe.layout = Layout::kStrip;
  recipe.relief = 3;
  for (const int count : {100, 2000}) {
    recipe.matches = {count, count, count};
    ExpectVerdict(recipe, Verdict::kDistanceUndetermined, 30);
  }
}

// The references are out of line by their own error, which many matches would take for a scale.
TEST(Acceptance, NoisyReferencesInLineFixNoScale) {
  Recipe recipe;
  recipe.layout = Layout::kStrip;
  recipe.matches = {1000, 1000, 1000};
  recipe.noise_px = 0.1;
  recipe.relief = 3;
  recipe.reference_rotation_sigma_deg = 0.05;
  recipe.reference_center_sigma = 0.002;
  ExpectVerdict(recipe, Verdict::kDistanceUndetermined, 20);
}

// Three references that may each be off by 0.05 degrees fix no rotation to 0.02, even with exact
// matches. Few and noisy matches leave more.
TEST(Acceptance, ARotationLessCertainThanAskedForIsUndetermined) {
  for (const auto& [count, noise_px, limit_deg] : {std::tuple(200, 0.0, 0.02), {15, 1.5, 0.07}}) {
    Recipe recipe;
    recipe.matches = {count, count, count};
    recipe.noise_px = noise_px;
    recipe.relief = 3;
    EstimatorOptions strict;
    strict.max_rotation_sigma_deg = limit_deg;
    for (int seed = 0; seed < 5; ++seed) {
      const Query query = Make(recipe, seed);
      const Result result = EstimatePose(query.problem, strict);
      EXPECT_STREQ(Name(result.verdict), "rotation_undetermined") << seed << ": " << result.reason;
      EXPECT_EQ(result.distance_source, DistanceSource::kNone);
      EXPECT_LT(query.RotationErrorDeg(result), 4 * result.rotation_sigma_deg) << seed;
      EXPECT_TRUE(EstimatePose(query.problem).Accepted()) << seed;
    }
  }
}

TEST(Acceptance, APlaneFacingTheCameraFixesNoFocalLength) {
  Recipe recipe;
  recipe.wobble_deg = 0;
  recipe.focal_guess = 1.3;
  for (const int count : {100, 2000}) {
    recipe.matches = {count, count, count};
    ExpectVerdict(recipe, Verdict::kFocalUndetermined, 20);
  }
}

TEST(Acceptance, RandomMatchesAgreeOnNothing) {
  Recipe recipe;
  recipe.matches = {60, 60, 60};
  recipe.random_references = {0, 1, 2};
  ExpectVerdict(recipe, Verdict::kTooFewInliers, 3);
}

TEST(Acceptance, TooFewMatches) {
  Recipe recipe;
  recipe.matches = {7, 7};
  ExpectVerdict(recipe, Verdict::kTooFewMatches, 1);
  EXPECT_EQ(EstimatePose({}).verdict, Verdict::kTooFewMatches);
}

// The first reference stands where the query does, so its matches are the query's own rays, turned.
Query WithAPureRotation(int num_references, int seed) {
  Recipe recipe;
  recipe.matches.assign(num_references, 300);
  recipe.relief = 3;
  Query query = Make(recipe, seed);
  minimal::Random random(seed);
  const Pose turned = Pose::FromCenter(LookingDown(10, 4, &random), query.cam_from_world.Center());
  query.problem.references[0].cam_from_world = turned;
  for (Match& match : query.problem.matches) {
    if (match.reference_index != 0) continue;
    match.reference.direction =
        turned.rotation * query.cam_from_world.rotation.transpose() * match.query.direction +
        random.InCube(1e-3);
  }
  return query;
}

TEST(Acceptance, APureRotationFixesNoScaleAndDoesNotHinderOtherReferences) {
  for (int seed = 0; seed < 20; ++seed) {
    const Result refused = EstimatePose(WithAPureRotation(2, seed).problem);
    EXPECT_STREQ(Name(refused.verdict), "distance_undetermined") << seed << ": " << refused.reason;
    const Query query = WithAPureRotation(3, seed);
    const Result result = EstimatePose(query.problem);
    EXPECT_TRUE(result.Accepted()) << seed << ": " << result.reason;
    EXPECT_LT(query.CenterError(result), 0.01) << seed;
  }
}

// Two of the references stand at a copy of the scene, 30 away.
Query RepeatedScene(int true_matches, int false_matches, int seed) {
  Recipe recipe;
  recipe.matches = {true_matches, true_matches, false_matches, false_matches};
  Query query = Make(recipe, seed);
  for (const int r : {2, 3}) {
    Pose& pose = query.problem.references[r].cam_from_world;
    pose = Pose::FromCenter(pose.rotation, pose.Center() + Eigen::Vector3d(0, 0, 30));
  }
  return query;
}

TEST(Acceptance, ARepeatedSceneIsAmbiguousUnlessOneCopyFarOutweighsTheOther) {
  for (int seed = 0; seed < 20; ++seed) {
    EXPECT_STREQ(Name(EstimatePose(RepeatedScene(200, 180, seed).problem).verdict), "ambiguous")
        << seed;
    const Query query = RepeatedScene(600, 40, seed);
    const Result result = EstimatePose(query.problem);
    EXPECT_TRUE(result.Accepted()) << seed << ": " << result.reason;
    EXPECT_LT(query.CenterError(result), 0.01) << seed;
  }
}

TEST(Acceptance, PointsThatAreElsewhereContradictThePose) {
  Recipe recipe;
  recipe.relief = 3;
  recipe.num_points = 20;
  Query query = Make(recipe, 0);
  const Eigen::Vector3d center = query.problem.references[0].cam_from_world.Center();
  for (Match& match : query.problem.matches) {
    if (match.point) match.point = center + 1.5 * (*match.point - center);
  }
  EXPECT_EQ(EstimatePose(query.problem).verdict, Verdict::kContradictsPoints);
}

// The model has seen only a roof, half way up, and a few of the matches have points on the ground.
TEST(Acceptance, APlaneIsNoRivalToPoints) {
  Recipe recipe;
  recipe.layout = Layout::kStrip;
  recipe.matches = {200};
  recipe.num_points = 40;
  recipe.num_model_points = 200;
  for (int seed = 0; seed < 10; ++seed) {
    Query query = Make(recipe, seed);
    Reference& reference = query.problem.references[0];
    for (Eigen::Vector3d& point : reference.points)
      point = (point + reference.cam_from_world.Center()) / 2;
    const Result result = EstimatePose(query.problem);
    EXPECT_TRUE(result.Accepted() && query.IsRight(result)) << seed << ": " << result.reason;
  }
}

TEST(Acceptance, AFewPointsThatAgreeDoNotOutweighManyThatDoNot) {
  Recipe recipe;
  recipe.relief = 3;
  recipe.num_points = 20;
  Query query = Make(recipe, 0);
  const Eigen::Vector3d center = query.problem.references[0].cam_from_world.Center();
  for (int i = 4; i < recipe.num_points; ++i) {
    auto& point = query.problem.matches[i].point;
    if (point) point = center + 1.5 * (*point - center);
  }
  EXPECT_EQ(EstimatePose(query.problem).verdict, Verdict::kContradictsPoints);
}

TEST(Acceptance, SixMatchesToASecondReferenceFixNoScaleButTwelveDo) {
  Recipe recipe;
  recipe.relief = 3;
  recipe.matches = {300, 6};
  ExpectVerdict(recipe, Verdict::kDistanceUndetermined, 10);
  recipe.matches = {300, 12};
  ExpectVerdict(recipe, Verdict::kAccepted, 10);
}

TEST(Acceptance, OneInlierAmongAReferencesFourMatchesIsChance) {
  Recipe recipe;
  recipe.relief = 3;
  recipe.matches = {200, 200, 4};
  for (int seed = 0; seed < 5; ++seed) {
    Query query = Make(recipe, seed);
    std::vector<Match>& matches = query.problem.matches;
    for (int i = 0; i < 3; ++i) matches[400 + i].query = matches[i].query;
    const Result result = EstimatePose(query.problem);
    EXPECT_TRUE(result.Accepted() && query.IsRight(result)) << seed << ": " << result.reason;
    EXPECT_EQ(result.inliers_per_reference[2], 0) << seed;
  }
}

// At any scale, some of the matches lie where the plane would go on.
TEST(Acceptance, APlaneOfTheReconstructionFixesNoScaleForMatchesOffIt) {
  Recipe flat;
  flat.matches = {300};
  flat.num_model_points = 300;
  Recipe rough = flat;
  rough.relief = 3;
  for (int seed = 0; seed < 10; ++seed) {
    Problem problem = Make(rough, seed).problem;
    problem.references = Make(flat, seed).problem.references;
    const Result result = EstimatePose(problem);
    EXPECT_STREQ(Name(result.verdict), "distance_undetermined") << seed << ": " << result.reason;
  }
}

// The two far references have drifted sideways, by 5 degrees as the query sees them.
TEST(Acceptance, DriftBetweenTheEndsOfALoopIsNoAmbiguity) {
  Recipe recipe;
  recipe.layout = Layout::kStrip;
  recipe.matches = {400, 400, 200, 200};
  for (int seed = 0; seed < 10; ++seed) {
    Query query = Make(recipe, seed);
    std::vector<Reference>& references = query.problem.references;
    const Eigen::Vector3d sideways =
        references[0].cam_from_world.Center().cross(Eigen::Vector3d::UnitZ()).normalized();
    for (const int r : {2, 3}) {
      Pose& pose = references[r].cam_from_world;
      pose = Pose::FromCenter(pose.rotation, pose.Center() + 0.52 * sideways);
    }
    const Result result = EstimatePose(query.problem);
    EXPECT_TRUE(result.Accepted() && query.IsRight(result)) << seed << ": " << result.reason;
  }
}

// Matches on a part of one plane fit both poses of their homography, and three 3D points that are
// close together give each of the two a scale.
TEST(Acceptance, TheTwoPosesOfAHomographyAreAmbiguous) {
  Recipe recipe;
  recipe.layout = Layout::kStrip;
  recipe.matches = {600};
  recipe.num_points = 600;
  recipe.noise_px = 0.2;
  for (int seed = 0; seed < 10; ++seed) {
    Query query = Make(recipe, seed);
    const Eigen::Vector3d ahead =
        query.cam_from_world.Center() - query.problem.references[0].cam_from_world.Center();
    const auto along = [&](const Match& match) {
      return match.point.value_or(Eigen::Vector3d::Zero()).dot(ahead.normalized());
    };
    std::vector<Match>& matches = query.problem.matches;
    matches.erase(std::remove_if(matches.begin(), matches.end(),
                                 [&](const Match& match) { return along(match) < 1; }),
                  matches.end());
    const auto off = [&](const Match& match) {
      return (match.point.value_or(ahead) - ahead).norm();
    };
    std::sort(matches.begin(), matches.end(),
              [&](const Match& a, const Match& b) { return off(a) < off(b); });
    for (std::size_t i = 3; i < matches.size(); ++i) matches[i].point.reset();
    const Result result = EstimatePose(query.problem);
    EXPECT_STREQ(Name(result.verdict), "ambiguous") << seed << ": " << result.reason;
  }
}

// tests/benchmarks/verdict_benchmark.cc runs 10,000.
TEST(Acceptance, RefusesHopelessQueries) {
  for (int seed = 0; seed < 100; ++seed) {
    const Result result = EstimatePose(MakeHopeless(seed).problem);
    EXPECT_FALSE(result.Accepted()) << seed << ": " << result.reason;
  }
}

}  // namespace
}  // namespace semigen::queries
