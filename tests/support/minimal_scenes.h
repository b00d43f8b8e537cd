// Seeded random samples for the minimal solvers, with known truth, and a table of those solvers.

#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <ostream>
#include <random>
#include <string>
#include <vector>

#include "semigen/solvers/solvers.h"

namespace semigen::minimal {

struct SceneOptions {
  // The reference that sees each point.
  std::vector<int> references;
  bool planar = true;
  // Puts the query and the references on one line.
  bool collinear_centers = false;
  // Draws the true focal scale from [0.5, 2] instead of 1.
  bool unknown_focal = false;
  // Turns the query at random, so that its rays point anywhere.
  bool omnidirectional = false;
  // The standard deviation of each image coordinate, at a focal length of 1000 pixels.
  double noise_px = 0;

  // Degenerate layouts.
  bool collinear_points = false;
  bool frontal_plane = false;
  int query_at_reference = -1;
};

// Points in a box of side 4, seen from 3 to 8 away and up to 60 degrees off the plane's normal, in
// a randomly placed world frame.
struct Scene {
  Solution truth;
  std::vector<RayMatch> rays;
  std::vector<Eigen::Vector3d> points;

  template <std::size_t N>
  std::array<RayMatch, N> Rays() const {
    std::array<RayMatch, N> sample;
    for (std::size_t i = 0; i < N; ++i) sample[i] = rays[i];
    return sample;
  }

  template <std::size_t N>
  std::array<PointMatch, N> Points() const {
    std::array<PointMatch, N> sample;
    for (std::size_t i = 0; i < N; ++i) sample[i] = {rays[i].query, points[i]};
    return sample;
  }
};

// Draws the same numbers with every standard library, unlike the std distributions.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  double Uniform(double low, double high);
  double Normal();
  Eigen::Vector3d InCube(double half_side);
  Eigen::Vector3d Direction();
  Eigen::Matrix3d Rotation();

 private:
  std::mt19937_64 engine_;
};

Scene MakeScene(const SceneOptions& options, Random* random);

// The same scene in the world X -> scale * (rotation * X) + translation.
Scene Transform(Scene scene, const Pose& motion, double scale);

// A solver, with one kind of sample that it takes.
struct Problem {
  enum class Input { kGeneralized, kTwoView, kPoints };

  std::string name;  // The solver and the kind of sample, such as "sH45_2_from_2_2_1".
  Input input;
  bool finds_plane;
  SceneOptions options;
  std::function<void(const Scene&, Solutions*)> solve;
};

// Every solver, with every way that its matches can fall over references, and with coplanar and
// general points where it takes both.
const std::vector<Problem>& Problems();
// E4+2 and Ef5+2, likewise.
const std::vector<Problem>& SlowProblems();

inline void PrintTo(const Problem& problem, std::ostream* out) { *out << problem.name; }

// The largest error of a solution: rotation and plane normal in radians, centre and plane offset
// relative to the first point's depth, and relative focal length.
double Error(const Problem& problem, const Scene& scene, const Solution& solution);

// The least of those errors; infinite without a solution.
double LeastError(const Problem& problem, const Scene& scene, const Solutions& solutions);

}  // namespace semigen::minimal
