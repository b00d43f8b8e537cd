#include "support/minimal_scenes.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "semigen/solvers/two_view.h"

namespace semigen::minimal {
namespace {

constexpr double kPi = 3.14159265358979323846;
constexpr double kFocalPx = 1000;

// Above the plane z = 0.
Eigen::Vector3d RandomCenter(Random* random) {
  Eigen::Vector3d direction = random->Direction();
  while (direction.z() < 0.5) direction = random->Direction();
  return random->Uniform(3, 8) * direction;
}

Eigen::Matrix3d LookAlong(const Eigen::Vector3d& axis, Random* random) {
  Eigen::Matrix3d rotation;
  rotation.row(2) = axis.normalized();
  rotation.row(0) = axis.cross(random->Direction()).normalized();
  rotation.row(1) = rotation.row(2).cross(rotation.row(0));
  return rotation;
}

Eigen::Vector3d NoisyRay(const Eigen::Vector3d& ray, double noise_px, Random* random) {
  Eigen::Vector3d noise;
  for (int i = 0; i < 3; ++i) noise[i] = random->Normal();
  return (ray.normalized() + noise_px / kFocalPx * noise).normalized();
}

// The references of matches that fall into groups of these sizes.
std::vector<int> References(const std::vector<int>& groups) {
  std::vector<int> references;
  for (std::size_t i = 0; i < groups.size(); ++i) {
    references.insert(references.end(), groups[i], static_cast<int>(i));
  }
  return references;
}

template <std::size_t N>
auto Bind(void (*solver)(const std::array<RayMatch, N>&, Solutions*)) {
  return [solver](const Scene& scene, Solutions* solutions) { solver(scene.Rays<N>(), solutions); };
}

template <std::size_t N>
auto Bind(void (*solver)(const std::array<PointMatch, N>&, Solutions*)) {
  return
      [solver](const Scene& scene, Solutions* solutions) { solver(scene.Points<N>(), solutions); };
}

std::vector<Problem> MakeProblems() {
  using Input = Problem::Input;
  enum Flags { kGeneral = 0, kCoplanar = 1, kFindsPlane = 2, kFocal = 4 };
  std::vector<Problem> problems;
  const auto add = [&](const std::string& name, Input input, int flags,
                       const std::vector<int>& groups, auto solver) {
    SceneOptions options;
    options.references = References(groups);
    options.planar = (flags & (kCoplanar | kFindsPlane)) != 0;
    options.unknown_focal = (flags & kFocal) != 0;
    problems.push_back({name, input, (flags & kFindsPlane) != 0, options, Bind(solver)});
  };
  const auto add_homography = [&](const std::string& solver_name, int flags,
                                  const std::vector<std::vector<int>>& layouts, auto solver) {
    for (const std::vector<int>& groups : layouts) {
      std::string name = solver_name + "_from";
      for (const int size : groups) name += "_" + std::to_string(size);
      add(name, Input::kGeneralized, kFindsPlane | flags, groups, solver);
    }
  };
  // sH4.5_2 halves the last match, so it matters whether that is one of a pair.
  const std::vector<std::vector<int>> two = {{2, 2, 1}, {2, 1, 2}, {2, 1, 1, 1}, {1, 1, 1, 1, 1}};
  const std::vector<std::vector<int>> three = {{3, 2}, {3, 1, 1}};
  add_homography("sH5_2", kGeneral, two, SolveH5_2);
  add_homography("sH5_3", kGeneral, three, SolveH5_3);
  add_homography("sH5_4", kGeneral, {{4, 1}}, SolveH5_4);
  add_homography("sH45_2", kGeneral, two, SolveH45_2);
  add_homography("sH45_3", kGeneral, three, SolveH45_3);
  add_homography("sH5f_2", kFocal, two, SolveH5f_2);
  add_homography("sH5f_3", kFocal, three, SolveH5f_3);
  add("E5Plus1", Input::kGeneralized, kGeneral, {5, 1}, SolveE5Plus1);
  add("E5Plus1_coplanar", Input::kGeneralized, kCoplanar, {5, 1}, SolveE5Plus1);
  add("Ef6Plus1", Input::kGeneralized, kFocal, {6, 1}, SolveEf6Plus1);
  add("E5", Input::kTwoView, kGeneral, {5}, internal::SolveE5);
  add("E5_coplanar", Input::kTwoView, kCoplanar, {5}, internal::SolveE5);
  add("Ef6", Input::kTwoView, kFocal, {6}, internal::SolveEf6);
  add("H4", Input::kTwoView, kFindsPlane, {4}, internal::SolveH4);
  add("P3P", Input::kPoints, kGeneral, {3}, SolveP3P);
  add("P5Pf", Input::kPoints, kFocal, {5}, SolveP5Pf);
  add("P5Pf_coplanar", Input::kPoints, kFocal | kCoplanar, {5}, SolveP5Pf);
  return problems;
}

}  // namespace

double Random::Uniform(double low, double high) {
  return low + (high - low) * std::ldexp(static_cast<double>(engine_() >> 11), -53);
}

double Random::Normal() {
  const double radius = std::sqrt(-2 * std::log(1 - Uniform(0, 1)));
  return radius * std::cos(Uniform(0, 2 * kPi));
}

Eigen::Vector3d Random::InCube(double half_side) {
  Eigen::Vector3d point;
  for (int i = 0; i < 3; ++i) point[i] = Uniform(-half_side, half_side);
  return point;
}

Eigen::Vector3d Random::Direction() {
  Eigen::Vector3d point = InCube(1);
  while (point.squaredNorm() > 1) point = InCube(1);
  return point.normalized();
}

Eigen::Matrix3d Random::Rotation() { return LookAlong(Direction(), this); }

Scene MakeScene(const SceneOptions& options, Random* random) {
  Eigen::Vector3d center = RandomCenter(random);
  std::vector<Eigen::Vector3d> origins(
      1 + *std::max_element(options.references.begin(), options.references.end()));
  for (Eigen::Vector3d& origin : origins) origin = RandomCenter(random);
  if (options.collinear_centers) {
    const Eigen::Vector3d step = origins[0] - center;
    for (std::size_t i = 1; i < origins.size(); ++i) {
      do {
        origins[i] = center + random->Uniform(-1, 2) * step;
      } while (origins[i].z() < 1);
    }
  }
  if (options.query_at_reference >= 0) center = origins[options.query_at_reference];

  Eigen::Vector3d axis = random->InCube(1) - center;
  if (options.frontal_plane) axis = -Eigen::Vector3d::UnitZ();
  if (options.omnidirectional) axis = random->Direction();

  Scene scene;
  scene.truth.cam_from_world = Pose::FromCenter(LookAlong(axis, random), center);
  if (options.unknown_focal) scene.truth.focal_scale = std::exp2(random->Uniform(-1, 1));
  if (options.planar) scene.truth.plane = Plane();
  for (const int reference : options.references) {
    Eigen::Vector3d point = random->InCube(2);
    if (options.planar) point.z() = 0;
    if (options.collinear_points) point.tail<2>().setZero();
    Eigen::Vector3d query = NoisyRay(scene.truth.cam_from_world * point, options.noise_px, random);
    query.z() /= scene.truth.focal_scale;
    const Eigen::Vector3d& origin = origins[reference];
    scene.rays.push_back(
        {query.normalized(), NoisyRay(point - origin, options.noise_px, random), origin});
    scene.points.push_back(point);
  }
  return Transform(scene, {random->Rotation(), random->InCube(10)}, 1);
}

Scene Transform(Scene scene, const Pose& motion, double scale) {
  const auto move = [&](const Eigen::Vector3d& point) { return motion * (scale * point); };
  Pose& pose = scene.truth.cam_from_world;
  pose = Pose::FromCenter(pose.rotation * motion.rotation.transpose(), move(pose.Center()));
  if (std::optional<Plane>& plane = scene.truth.plane) {
    plane->normal = motion.rotation * plane->normal;
    plane->offset = scale * plane->offset - plane->normal.dot(motion.translation);
  }
  for (RayMatch& ray : scene.rays) {
    ray.direction = motion.rotation * ray.direction;
    ray.origin = move(ray.origin);
  }
  for (Eigen::Vector3d& point : scene.points) point = move(point);
  return scene;
}

const std::vector<Problem>& Problems() {
  static const std::vector<Problem> kProblems = MakeProblems();
  return kProblems;
}

const std::vector<Problem>& SlowProblems() {
  const auto make = [](const char* name, int first, bool planar, auto solver) {
    SceneOptions options;
    options.references = References({first, 2});
    options.planar = planar;
    options.unknown_focal = first == 5;
    return Problem{name, Problem::Input::kGeneralized, false, options, Bind(solver)};
  };
  static const std::vector<Problem> kProblems = {
      make("E4Plus2", 4, false, SolveE4Plus2), make("E4Plus2_coplanar", 4, true, SolveE4Plus2),
      make("Ef5Plus2", 5, false, SolveEf5Plus2), make("Ef5Plus2_coplanar", 5, true, SolveEf5Plus2)};
  return kProblems;
}

double Error(const Problem& problem, const Scene& scene, const Solution& solution) {
  const Solution& truth = scene.truth;
  Eigen::Vector3d center = truth.cam_from_world.Center();
  Eigen::Vector3d point = scene.points[0];
  if (problem.input == Problem::Input::kTwoView) {  // Its solutions stand at distance 1.
    const Eigen::Vector3d& origin = scene.rays[0].origin;
    const double distance = (center - origin).norm();
    center = origin + (center - origin) / distance;
    point = origin + (point - origin) / distance;
  }
  const double depth = (point - center).norm();
  double error =
      std::max({AngleBetweenRad(solution.cam_from_world.rotation, truth.cam_from_world.rotation),
                (solution.cam_from_world.Center() - center).norm() / depth,
                std::abs(solution.focal_scale / truth.focal_scale - 1)});
  if (problem.finds_plane) {
    const Plane& plane = solution.plane.value();
    error = std::max({error, plane.normal.cross(truth.plane->normal).norm(),
                      std::abs(plane.SignedDistance(point)) / depth});
  }
  return error;
}

double LeastError(const Problem& problem, const Scene& scene, const Solutions& solutions) {
  double least = std::numeric_limits<double>::infinity();
  for (const Solution& solution : solutions) {
    least = std::min(least, Error(problem, scene, solution));
  }
  return least;
}

}  // namespace semigen::minimal
