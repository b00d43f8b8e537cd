// What the estimator for two reconstructions accepts, and what it refuses.

#include "semigen/estimators/similarity.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <stdexcept>

#include "semigen/estimators/joining/decision.h"
#include "support/queries.h"

namespace semigen::queries {
namespace {

using Centers = std::vector<Eigen::Vector3d>;

// Two groups of cameras over one ground. The second group is given in a frame of its own.
class TwoModels {
 public:
  TwoModels(const std::array<Centers, 2>& centers, double relief, std::uint64_t seed)
      : random_(seed), relief_(relief) {
    to_second_ = {std::exp(random_.Uniform(-2, 2)), random_.Rotation(), random_.InCube(50)};
    for (int side = 0; side < 2; ++side) {
      for (const Eigen::Vector3d& center : centers[side]) {
        const Pose pose = Pose::FromCenter(LookingDown(0, 6, &random_), center);
        truth_[side].push_back(pose);
        problem.images[side].push_back({side == 0 ? pose : to_second_.Carry(pose), {}});
      }
    }
  }

  static TwoModels Scattered(std::uint64_t seed) {
    return {{Centers{{0, 0, 10}, {1, 4, 11}}, Centers{{4, 1, 9}, {5, 5, 10}}}, 2.5, seed};
  }
  static TwoModels InLine(double relief, std::uint64_t seed) {
    return {{Centers{{0, 0, 10}, {3, 0, 10}}, Centers{{6, 0, 10}, {9, 0, 10}}}, relief, seed};
  }

  // The second image matches as if it stood `shift` from its place, as on a repeated pattern.
  void Match(int first, int second, int count, double outlier_share = 0, int num_points = 0,
             const Eigen::Vector3d& shift = Eigen::Vector3d::Zero()) {
    const Pose& stated = truth_[1][second];
    const std::array<Pose, 2> poses = {truth_[0][first],
                                       Pose::FromCenter(stated.rotation, stated.Center() + shift)};
    CrossPair& pair = problem.pairs.emplace_back(CrossPair{{first, second}, {}});
    while (static_cast<int>(pair.matches.size()) < count) {
      const Eigen::Vector3d point = OnGround(poses[0].Center());
      const auto a = Project(poses[0], point);
      auto b = Project(poses[1], point);
      if (!a || !b) continue;
      if (random_.Uniform(0, 1) < outlier_share) b = random_.InCube(600).head<2>();
      CrossMatch& match = pair.matches.emplace_back(CrossMatch{{RayAt(*a), RayAt(*b)}, {}});
      if (num_points-- > 0) match.points = {point, to_second_ * (point - shift).eval()};
    }
  }

  void ShowSurfaces() {
    for (int side = 0; side < 2; ++side) {
      for (std::size_t i = 0; i < truth_[side].size(); ++i) {
        std::vector<Eigen::Vector3d>& points = problem.images[side][i].points;
        while (points.size() < 200) {
          const Eigen::Vector3d point = OnGround(truth_[side][i].Center());
          if (Project(truth_[side][i], point))
            points.push_back(side == 0 ? point : to_second_ * point);
        }
      }
    }
  }

  // Exact distances between all cameras, each stated to `sigma`.
  internal::SpansAcross Priors(double sigma) const {
    internal::SpansAcross priors{{1 / to_second_.scale, sigma / 3}, {}};
    for (const Pose& a : truth_[0]) {
      for (const Pose& b : truth_[1]) {
        priors.spans.push_back(
            {{a.Center(), to_second_ * b.Center()}, (a.Center() - b.Center()).norm(), sigma});
      }
    }
    return priors;
  }

  // The largest error of a second camera's centre, in a scene whose baselines are about 4.
  double ErrorOf(const SimilarityResult& result) const {
    double error = 0;
    for (const Pose& pose : truth_[1]) {
      const Pose found = result.first_from_second.Carry(to_second_.Carry(pose));
      error = std::max(error, (found.Center() - pose.Center()).norm() +
                                  4 * AngleBetweenRad(found.rotation, pose.rotation));
    }
    return error;
  }

  SimilarityProblem problem;

 private:
  Eigen::Vector3d OnGround(const Eigen::Vector3d& below) {
    return (below + random_.InCube(12)).cwiseProduct(Eigen::Vector3d(1, 1, 0)) +
           Eigen::Vector3d(0, 0, relief_ * random_.Uniform(-1, 1));
  }
  Ray RayAt(const Eigen::Vector2d& pixel) {
    const Eigen::Vector2d noisy = pixel + random_.InCube(0.8).head<2>();
    return {(noisy / kFocalPx).homogeneous(), kFocalPx};
  }

  minimal::Random random_;
  double relief_;
  Similarity to_second_;
  std::array<std::vector<Pose>, 2> truth_;
};

void ExpectJoined(const TwoModels& models, const SimilarityResult& result, DistanceSource source,
                  double tolerance) {
  ASSERT_TRUE(result.Accepted()) << result.reason;
  EXPECT_EQ(result.distance_source, source) << result.reason;
  EXPECT_LT(models.ErrorOf(result), tolerance);
}

TEST(Similarity, ComesFromMatchesAloneWhereCamerasAreNotInLine) {
  for (int seed = 0; seed < 5; ++seed) {
    TwoModels models = TwoModels::Scattered(seed);
    for (const int k : {0, 1, 2, 3}) models.Match(k / 2, k % 2, 60, 0.25);
    const SimilarityResult result = EstimateSimilarity(models.problem);
    ExpectJoined(models, result, DistanceSource::kReferences, 0.04);
    EXPECT_NEAR(result.num_inliers, 180, 22);
  }
}

TEST(Similarity, InLineTakesPointsOrPlanesOnBothSides) {
  for (int seed = 0; seed < 3; ++seed) {
    const auto make = [seed](double relief, int num_points) {
      TwoModels models = TwoModels::InLine(relief, seed);
      models.Match(1, 0, 80, 0.1, num_points);
      models.Match(0, 0, 40, 0.1);
      models.Match(1, 1, 40, 0.1);
      return models;
    };
    EXPECT_EQ(EstimateSimilarity(make(2.5, 0).problem).verdict, Verdict::kDistanceUndetermined);
    const TwoModels with_points = make(2.5, 12);
    ExpectJoined(with_points, EstimateSimilarity(with_points.problem), DistanceSource::kPoints,
                 0.05);

    TwoModels one_sided = make(2.5, 12);
    for (CrossMatch& match : one_sided.problem.pairs[0].matches) match.points[1].reset();
    EXPECT_EQ(EstimateSimilarity(one_sided.problem).verdict, Verdict::kDistanceUndetermined);

    TwoModels flat = make(0, 0);
    flat.ShowSurfaces();
    ExpectJoined(flat, EstimateSimilarity(flat.problem), DistanceSource::kModelPlane, 0.05);
    EstimatorOptions no_planes;
    no_planes.allow_plane_only = false;
    EXPECT_EQ(EstimateSimilarity(flat.problem, no_planes).verdict, Verdict::kPlaneOnly);
  }
}

TEST(Similarity, OnePairIsRefusedEvenBesideFalseOnes) {
  for (int seed = 0; seed < 4; ++seed) {
    TwoModels models = TwoModels::Scattered(seed);
    models.Match(0, 0, 200, 0, 50);
    EXPECT_EQ(EstimateSimilarity(models.problem).verdict, Verdict::kDistanceUndetermined);
    models.Match(1, 1, 40, 1);
    models.Match(1, 0, 16, 1);
    EXPECT_EQ(EstimateSimilarity(models.problem).verdict, Verdict::kDistanceUndetermined) << seed;
  }
}

TEST(Similarity, RandomMatchesAreRefused) {
  for (int seed = 0; seed < 4; ++seed) {
    TwoModels models = TwoModels::Scattered(seed);
    for (const int k : {0, 1, 2, 3}) models.Match(k / 2, k % 2, 15 + 20 * seed, 1, 5);
    EXPECT_FALSE(EstimateSimilarity(models.problem).Accepted());
  }
}

TEST(Similarity, ARepeatedPatternIsAmbiguousUnlessClearlyOutweighed) {
  for (const int true_matches : {70, 300}) {
    TwoModels models = TwoModels::Scattered(1);
    for (const int k : {0, 1}) {
      models.Match(k, k, true_matches, 0, true_matches / 4);
      models.Match(k, 1 - k, 60, 0, 15, {-1, 2.5, 0});
    }
    const SimilarityResult result = EstimateSimilarity(models.problem);
    if (true_matches == 70) {
      EXPECT_EQ(result.verdict, Verdict::kAmbiguous) << result.reason;
    } else {
      ASSERT_TRUE(result.Accepted()) << result.reason;
      EXPECT_LT(models.ErrorOf(result), 0.05);
      EXPECT_EQ(std::count(result.inliers[1].begin(), result.inliers[1].end(), true), 0);
    }
  }
}

TEST(Similarity, PriorsFixWhatTheMatchesLeaveOpenAndNothingElse) {
  TwoModels open = TwoModels::InLine(2.5, 0);
  open.Match(1, 0, 100);
  ExpectJoined(open, internal::DecideSimilarity(open.problem, open.Priors(0.1), {}),
               DistanceSource::kPositionPriors, 0.05);
  EXPECT_FALSE(internal::DecideSimilarity(open.problem, open.Priors(2), {}).Accepted());
  internal::SpansAcross outliers = open.Priors(0.1);
  outliers.spans[2].length += 5;
  ExpectJoined(open, internal::DecideSimilarity(open.problem, outliers, {}),
               DistanceSource::kPositionPriors, 0.05);

  TwoModels fixed = TwoModels::Scattered(0);
  for (const int k : {0, 1, 2, 3}) fixed.Match(k / 2, k % 2, 60);
  outliers = fixed.Priors(0.01);
  for (internal::Span& span : outliers.spans) span.length += 1;
  EXPECT_EQ(internal::DecideSimilarity(fixed.problem, outliers, {}).first_from_second.translation,
            EstimateSimilarity(fixed.problem).first_from_second.translation);
}

TEST(Similarity, FrameScaleAndOrderDoNotMatter) {
  TwoModels models = TwoModels::Scattered(3);
  for (const int k : {0, 1, 2, 3}) models.Match(k / 2, k % 2, 130 + k, 0.2, 10);
  const SimilarityResult plain = EstimateSimilarity(models.problem);
  ASSERT_TRUE(plain.Accepted());

  SimilarityProblem other = models.problem;
  const Similarity far{300, minimal::Random(1).Rotation(), {5e5, 4e6, 100}};
  for (Reference& image : other.images[0]) image.cam_from_world = far.Carry(image.cam_from_world);
  std::mt19937 engine(0);
  std::reverse(other.pairs.begin(), other.pairs.end());
  for (CrossPair& pair : other.pairs) {
    std::shuffle(pair.matches.begin(), pair.matches.end(), engine);
    for (CrossMatch& match : pair.matches) {
      if (auto& point = match.points[0]) point = far * *point;
    }
  }
  const SimilarityResult moved = EstimateSimilarity(other);
  EXPECT_EQ(moved.num_inliers, plain.num_inliers);
  for (const Reference& image : other.images[1]) {
    const Eigen::Vector3d center = image.cam_from_world.Center();
    const Eigen::Vector3d expected = far * (plain.first_from_second * center);
    EXPECT_LT((moved.first_from_second * center - expected).norm(), 1e-3 * far.scale);
  }
}

TEST(Similarity, MalformedInputIsNamed) {
  EXPECT_EQ(EstimateSimilarity({}).verdict, Verdict::kTooFewMatches);
  TwoModels models = TwoModels::Scattered(0);
  models.Match(0, 0, 30);
  SimilarityProblem twice = models.problem;
  twice.pairs.push_back(twice.pairs[0]);
  EXPECT_THROW(EstimateSimilarity(twice), std::invalid_argument);
  models.problem.pairs[0].images[1] = 2;
  EXPECT_THROW(EstimateSimilarity(models.problem), std::invalid_argument);
}

}  // namespace
}  // namespace semigen::queries
