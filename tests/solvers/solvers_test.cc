// What every solver promises, checked for every kind of sample that it takes.

#include "semigen/solvers/solvers.h"

#include <gtest/gtest.h>

#include <Eigen/LU>
#include <algorithm>
#include <limits>

#include "support/minimal_scenes.h"

namespace semigen::minimal {

namespace {

constexpr double kExact = 1e-6;
constexpr int kTrials = 300;

class SolverTest : public testing::TestWithParam<Problem> {
 protected:
  bool Is(const std::string& prefix) const { return problem_.name.rfind(prefix, 0) == 0; }
  bool TakesRays() const { return problem_.input != Problem::Input::kPoints; }
  bool IsPlusOne() const { return Is("E5Plus1") || Is("Ef6Plus1"); }
  double RequiredRate() const { return Is("sH45_2") ? 0.98 : 0.99; }

  Scene Draw() { return MakeScene(options_, &random_); }

  Solutions Solve(const Scene& scene) const {
    Solutions solutions;
    solutions.push_back({});  // The solver must replace this.
    problem_.solve(scene, &solutions);
    return solutions;
  }

  bool FindsTruth(const Scene& scene, double tolerance = kExact) const {
    return LeastError(problem_, scene, Solve(scene)) < tolerance;
  }

  // The share of random scenes for which `holds` is true.
  template <typename Predicate>
  double Rate(int trials, Predicate holds) {
    int count = 0;
    for (int i = 0; i < trials; ++i) count += holds(Draw());
    return static_cast<double>(count) / trials;
  }

  double ExactRate(int trials) {
    return Rate(trials, [&](const Scene& scene) { return FindsTruth(scene); });
  }

  double RefusalRate() {
    return Rate(kTrials, [&](const Scene& scene) { return Solve(scene).empty(); });
  }

  // Finite, a proper rotation, and with every point in front.
  void ExpectValid(const Scene& scene, const Solution& solution) const {
    const Pose& pose = solution.cam_from_world;
    ASSERT_TRUE(pose.rotation.allFinite() && pose.translation.allFinite());
    EXPECT_TRUE((pose.rotation * pose.rotation.transpose()).isIdentity(1e-9));
    EXPECT_GT(pose.rotation.determinant(), 0);
    EXPECT_GT(solution.focal_scale, 0);
    EXPECT_TRUE(options_.unknown_focal || solution.focal_scale == 1);
    ASSERT_EQ(solution.plane.has_value(), problem_.finds_plane);

    const Eigen::Vector3d center = pose.Center();
    for (std::size_t i = 0; i < scene.rays.size(); ++i) {
      const RayMatch& match = scene.rays[i];
      const Eigen::Vector3d ray =
          pose.rotation.transpose() *
          match.query.cwiseProduct(Eigen::Vector3d(1, 1, solution.focal_scale));
      Eigen::Vector3d point = scene.points[i];
      if (solution.plane) {
        EXPECT_NEAR(solution.plane->normal.norm(), 1, 1e-9);
        point =
            center - solution.plane->SignedDistance(center) / solution.plane->normal.dot(ray) * ray;
      } else if (TakesRays()) {
        const Eigen::Vector3d normal = ray.cross(match.direction);
        const double depth =
            (match.origin - center).cross(match.direction).dot(normal) / normal.squaredNorm();
        point = center + depth * ray;
        EXPECT_LT(std::abs(normal.normalized().dot((match.origin - center).normalized())), kExact);
      }
      EXPECT_GT(ray.dot(point - center), 0);
      EXPECT_TRUE(!TakesRays() || match.direction.dot(point - match.origin) > 0);
    }
  }

  const Problem& problem_ = GetParam();
  SceneOptions options_ = problem_.options;
  Random random_{1};
};

TEST_P(SolverTest, FindsTruthInExactScenes) { EXPECT_GE(ExactRate(5000), RequiredRate()); }

TEST_P(SolverTest, CollinearCentersNeedAPlaneOrPoints) {
  options_.collinear_centers = true;
  if (IsPlusOne()) {
    EXPECT_EQ(RefusalRate(), 1);
  } else {
    EXPECT_GE(ExactRate(5000), RequiredRate());
  }
}

TEST_P(SolverTest, TakesRaysThatPointBackwards) {
  options_.omnidirectional = true;
  EXPECT_GE(ExactRate(kTrials), RequiredRate());
}

TEST_P(SolverTest, IgnoresWorldScale) {
  for (const double scale : {1e-3, 1e4}) {
    const auto holds = [&](const Scene& scene) { return FindsTruth(Transform(scene, {}, scale)); };
    EXPECT_GE(Rate(kTrials, holds), RequiredRate()) << scale;
  }
}

TEST_P(SolverTest, TakesUtmCoordinates) {
  // There a coordinate rounds to 1e-9, which a minimal problem amplifies.
  const Pose utm = {Eigen::Matrix3d::Identity(), {5e5, 5e6, 300}};
  const auto holds = [&](const Scene& scene) { return FindsTruth(Transform(scene, utm, 1), 1e-5); };
  EXPECT_GE(Rate(kTrials, holds), RequiredRate());
}

TEST_P(SolverTest, EveryNoisySolutionMovesWithTheWorld) {
  options_.noise_px = 1;
  int solved = 0;
  const auto holds = [&](Scene scene) {
    const Pose motion = {random_.Rotation(), random_.InCube(100)};
    const double scale = problem_.input == Problem::Input::kTwoView ? 1 : random_.Uniform(0.1, 10);
    const Solutions before = Solve(scene);
    const Solutions after = Solve(Transform(scene, motion, scale));
    solved += static_cast<int>(!before.empty());
    Problem pose_only = problem_;
    pose_only.finds_plane = false;
    return before.size() == after.size() &&
           std::all_of(before.begin(), before.end(), [&](const Solution& solution) {
             scene.truth = solution;
             return LeastError(pose_only, Transform(scene, motion, scale), after) < kExact;
           });
  };
  EXPECT_GE(Rate(kTrials, holds), RequiredRate());
  EXPECT_GE(solved, kTrials / 2);
}

TEST_P(SolverTest, TakesMatchesInAnyOrder) {
  const auto holds = [&](Scene scene) {
    for (std::size_t i = 1; i < scene.rays.size() - IsPlusOne(); ++i) {
      const auto j = static_cast<std::size_t>(random_.Uniform(0, static_cast<double>(i + 1)));
      std::swap(scene.rays[i], scene.rays[j]);
      std::swap(scene.points[i], scene.points[j]);
    }
    return FindsTruth(scene);
  };
  EXPECT_GE(Rate(kTrials, holds), RequiredRate());
}

// Random minimal samples are often ill-conditioned, so one pixel costs degrees. The error must
// shrink with the noise, and enough samples must be good for RANSAC to start from.
TEST_P(SolverTest, DegradesGracefullyWithNoise) {
  const auto rotation_within = [&](double angle_rad) {
    return [this, angle_rad](const Scene& scene) {
      const Solutions solutions = Solve(scene);
      return std::any_of(solutions.begin(), solutions.end(), [&](const Solution& solution) {
        return AngleBetweenRad(solution.cam_from_world.rotation,
                               scene.truth.cam_from_world.rotation) < angle_rad;
      });
    };
  };
  options_.noise_px = 1e-3;
  EXPECT_GE(Rate(kTrials, rotation_within(0.01)), 0.9);
  options_.noise_px = 1;
  EXPECT_GE(Rate(kTrials, rotation_within(0.1)), 0.25);
  EXPECT_LE(RefusalRate(), 0.3);
}

TEST_P(SolverTest, ReturnsOnlyValidSolutions) {
  int checked = 0;
  for (const double noise_px : {0.0, 1.0, 100.0, 1e4}) {
    options_.noise_px = noise_px;
    for (int i = 0; i < kTrials; ++i) {
      const Scene scene = Draw();
      for (const Solution& solution : Solve(scene)) {
        ExpectValid(scene, solution);
        ++checked;
      }
    }
  }
  EXPECT_GE(checked, kTrials);
}

// A reversed ray meets the same equations, so only cheirality tells it apart.
TEST_P(SolverTest, RejectsAPointBehindACamera) {
  for (int i = 0; i < kTrials; ++i) {
    Scene scene = Draw();
    RayMatch& match = scene.rays[i / 2 % scene.rays.size()];
    (i % 2 == 1 && TakesRays() ? match.direction : match.query) *= -1;
    EXPECT_FALSE(FindsTruth(scene));
  }
}

TEST_P(SolverTest, RefusesCollinearPoints) {
  options_.collinear_points = true;
  EXPECT_EQ(RefusalRate(), 1);
}

TEST_P(SolverTest, RefusesARepeatedMatch) {
  const std::size_t size = options_.references.size();
  for (std::size_t i = 0; i < size * size * 10; ++i) {
    const std::size_t from = i % size;
    const std::size_t to = i / size % size;
    if (from == to) continue;
    Scene scene = Draw();
    scene.rays[to] = scene.rays[from];
    scene.points[to] = scene.points[from];
    EXPECT_TRUE(Solve(scene).empty()) << from << " over " << to;
  }
}

TEST_P(SolverTest, QueryAtAReferenceCenterNeedsPoints) {
  for (const int reference : {options_.references.front(), options_.references.back()}) {
    options_.query_at_reference = reference;
    // With one match to that reference, it shows only in the solution, which is found in 99%.
    EXPECT_GE(TakesRays() ? RefusalRate() : ExactRate(kTrials), RequiredRate()) << reference;
  }
}

TEST_P(SolverTest, FrontalPlaneNeedsAKnownFocalLength) {
  options_.planar = options_.frontal_plane = true;
  if (options_.unknown_focal) {
    EXPECT_EQ(RefusalRate(), 1);
  } else {
    EXPECT_GE(ExactRate(kTrials), RequiredRate());
  }
}

TEST_P(SolverTest, RefusesNonFiniteInput) {
  using Limits = std::numeric_limits<double>;
  for (const double bad : {Limits::quiet_NaN(), Limits::infinity(), -Limits::infinity()}) {
    for (std::size_t i = 0; i < options_.references.size(); ++i) {
      for (int entry = 0; entry < (TakesRays() ? 9 : 6); ++entry) {
        Scene scene = Draw();
        RayMatch& match = scene.rays[i];
        Eigen::Vector3d* vectors[] = {
            &match.query, TakesRays() ? &match.direction : &scene.points[i], &match.origin};
        (*vectors[entry / 3])[entry % 3] = bad;
        EXPECT_TRUE(Solve(scene).empty()) << bad << " in match " << i << ", entry " << entry;
      }
    }
  }
}

TEST_P(SolverTest, RefusesAllZeros) {
  Scene scene = Draw();
  const Eigen::Vector3d zero = Eigen::Vector3d::Zero();
  for (RayMatch& match : scene.rays) match.query = match.direction = zero;
  for (Eigen::Vector3d& point : scene.points) point = zero;
  EXPECT_TRUE(Solve(scene).empty());
}

// Cameras that share an orientation and step along a world axis put exact zeros into the equations.
TEST_P(SolverTest, TakesAxisAlignedCameras) {
  for (int axis = 0; axis < 3; ++axis) {
    const auto holds = [&](Scene scene) {
      const Eigen::Vector3d normal = Eigen::Vector3d(0.6, 0, 0.8);
      scene.truth.cam_from_world = {};
      scene.truth.plane = Plane{normal, -5};
      for (std::size_t i = 0; i < scene.rays.size(); ++i) {
        Eigen::Vector3d& point = scene.points[i];
        point = 5 * normal + random_.InCube(2);
        if (options_.planar) point -= scene.truth.plane->SignedDistance(point) * normal;
        const int reference = options_.references[i];
        const Eigen::Vector3d origin =
            (reference < 3 ? 1 : -1) * Eigen::Vector3d::Unit((axis + reference) % 3);
        const Eigen::Vector3d query(point.x(), point.y(), point.z() / scene.truth.focal_scale);
        scene.rays[i] = {query.normalized(), (point - origin).normalized(), origin};
      }
      // Motion along the optical axis leaves every epipolar line the same at any focal length.
      return Is("Ef6") && axis == 2 ? Solve(scene).empty() : FindsTruth(scene);
    };
    EXPECT_GE(Rate(kTrials, holds), 0.97) << axis;
  }
}

INSTANTIATE_TEST_SUITE_P(All, SolverTest, testing::ValuesIn(Problems()),
                         [](const auto& instance) { return instance.param.name; });

Scene SceneFrom(const std::vector<int>& references, Random* random) {
  SceneOptions options;
  options.references = references;
  return MakeScene(options, random);
}

TEST(DispatcherTest, PicksTheSolverForEveryAssignmentOfReferences) {
  // By family, then by the most matches from one origin.
  constexpr Solver kExpected[3][5] = {
      {Solver::kH5_2, Solver::kH5_2, Solver::kH5_3, Solver::kH5_4, Solver::kNone},
      {Solver::kH45_2, Solver::kH45_2, Solver::kH45_3, Solver::kH5_4, Solver::kNone},
      {Solver::kH5f_2, Solver::kH5f_2, Solver::kH5f_3, Solver::kNone, Solver::kNone}};
  Random random(1);
  for (const HomographyFamily family :
       {HomographyFamily::kH5, HomographyFamily::kH45, HomographyFamily::kH5f}) {
    int missed = 0;
    for (int code = 0; code < 5 * 5 * 5 * 5 * 5; ++code) {
      std::vector<int> references;
      std::array<int, 5> counts{};
      for (int rest = code; references.size() < 5; rest /= 5) {
        references.push_back(rest % 5);
        ++counts[rest % 5];
      }
      const int most = *std::max_element(counts.begin(), counts.end());
      const Scene scene = SceneFrom(references, &random);
      Solutions solutions;
      solutions.push_back({});
      const Solver solver = SolveSemiGeneralizedHomography(scene.Rays<5>(), family, &solutions);
      ASSERT_EQ(solver, kExpected[static_cast<int>(family)][most - 1]);
      if (solver == Solver::kNone) {
        EXPECT_TRUE(solutions.empty());
      } else {
        missed += !(LeastError(Problems().front(), scene, solutions) < kExact);
      }
    }
    EXPECT_LE(missed, 30);
  }
}

TEST(DispatcherTest, SolversRefuseSamplesMeantForAnother) {
  Random random(1);
  const std::vector<std::vector<int>> layouts = {
      {0, 0, 1, 1, 2}, {0, 0, 0, 1, 1}, {0, 0, 0, 0, 1}, {0, 0, 0, 0, 0}};
  const std::pair<int, decltype(&SolveH5_2)> solvers[] = {
      {2, SolveH5_2},  {3, SolveH5_3},  {4, SolveH5_4}, {2, SolveH45_2},
      {3, SolveH45_3}, {2, SolveH5f_2}, {3, SolveH5f_3}};
  Solutions solutions;
  for (const auto& [takes, solve] : solvers) {
    for (int most = 2; most <= 5; ++most) {
      solve(SceneFrom(layouts[most - 2], &random).Rays<5>(), &solutions);
      EXPECT_EQ(solutions.empty(), most != takes);
    }
  }
  for (const std::vector<int>& references : {std::vector{0, 0, 0, 0, 0, 0}, {0, 0, 0, 0, 1, 1}}) {
    SolveE5Plus1(SceneFrom(references, &random).Rays<6>(), &solutions);
    EXPECT_TRUE(solutions.empty());
  }
}

TEST(NameTest, FollowsThePaper) {
  std::string names;
  for (int i = 0; i <= static_cast<int>(Solver::kEf6PlusDepth); ++i) {
    names += std::string(Name(static_cast<Solver>(i))) + " ";
  }
  EXPECT_EQ(names,
            "none sH5_2 sH5_3 sH5_4 sH4.5_2 sH4.5_3 sH5f_2 sH5f_3 E5+1 Ef6+1 P3P P5Pf P3P+N "
            "P5Pf+N E5+depth Ef6+depth ");
}

}  // namespace
}  // namespace semigen::minimal
