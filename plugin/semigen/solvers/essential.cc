#include "semigen/solvers/essential.h"

#include <algorithm>
#include <cmath>

namespace semigen::internal {
namespace {

struct Motion {
  Eigen::Matrix3d rotation;  // R, world from camera.
  Eigen::Vector3d center;    // t, of unit length.
  double focal_scale;
};

// Where t + alpha r comes nearest to beta q, for a unit q: +1 if alpha and beta are both positive,
// -1 if both are negative, and otherwise 0.
int SideOfIntersection(const Eigen::Vector3d& t, const Eigen::Vector3d& r,
                       const Eigen::Vector3d& q) {
  const double alpha = t.dot(q) * r.dot(q) - t.dot(r);
  const double beta = t.dot(q) * r.squaredNorm() - t.dot(r) * r.dot(q);
  return (alpha > 0 && beta > 0) - (alpha < 0 && beta < 0);
}

template <std::size_t N>
bool AllInFront(const Motion& motion, const std::array<RayMatch, N>& matches) {
  for (const RayMatch& match : matches) {
    const Eigen::Vector3d ray = motion.rotation * TrueRay(match.query, motion.focal_scale);
    if (SideOfIntersection(motion.center, ray, match.direction) != 1) return false;
  }
  return true;
}

// t spans the left null space of E. For a right-handed basis (a, b, t), E = [t]x R gives R'a = E'b
// and R'b = -E'a. The sign of E turns R half round t, and that of t is free: `match` decides both.
Motion MotionOf(const Eigen::Matrix3d& e, double focal_scale, const RayMatch& match) {
  const Eigen::Vector3d t = NormalToColumns(e).normalized();
  const auto [a, b] = Tangents(t);
  const Eigen::Matrix3d axes = NearestRotation(e.transpose() * b, -(e.transpose() * a));
  const Eigen::Matrix3d across = a * axes.col(0).transpose() + b * axes.col(1).transpose();
  const Eigen::Matrix3d along = t * axes.col(2).transpose();

  const Eigen::Vector3d p = TrueRay(match.query, focal_scale);
  Motion motion = {along + across, t, focal_scale};
  int side = SideOfIntersection(t, motion.rotation * p, match.direction);
  if (side == 0) {
    motion.rotation = along - across;
    side = SideOfIntersection(t, motion.rotation * p, match.direction);
  }
  if (side < 0) motion.center = -t;
  return motion;
}

// Newton's method on q . (t x R D p) = 0, in a small rotation, a step of t on the unit sphere and,
// for six matches, the logarithm of the focal scale. Fails unless it converges.
template <std::size_t N>
bool Polish(const std::array<RayMatch, N>& matches, Motion* motion) {
  constexpr int kMaxIterations = 6;
  constexpr double kConverged = 1e-12;
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    const auto [a, b] = Tangents(motion->center);
    Table<N, N + 1> system;
    bool converged = true;
    for (std::size_t i = 0; i < N; ++i) {
      const Eigen::Vector3d p = TrueRay(matches[i].query, motion->focal_scale);
      const Eigen::Vector3d r = motion->rotation * p;
      const Eigen::Vector3d& q = matches[i].direction;
      const Eigen::Vector3d normal = q.cross(motion->center);
      system.row(i).template head<3>() = r.cross(normal);
      system(i, 3) = a.dot(r.cross(q));
      system(i, 4) = b.dot(r.cross(q));
      if constexpr (N == 6) system(i, 5) = p.z() * normal.dot(motion->rotation.col(2));
      system(i, N) = -normal.dot(r);
      converged &= std::abs(system(i, N)) < kConverged;
    }
    if (converged) return true;
    if (!Eliminate(&system, 0)) return false;

    const Eigen::Matrix<double, N, 1> step = system.col(N);
    const Eigen::Quaterniond turn(1, step[0] / 2, step[1] / 2, step[2] / 2);
    motion->rotation = turn.normalized().toRotationMatrix() * motion->rotation;
    motion->center = (motion->center + step[3] * a + step[4] * b).normalized();
    if constexpr (N == 6) motion->focal_scale *= std::exp(step[5]);
  }
  return false;
}

}  // namespace

template <std::size_t N>
void AppendPoseOfEssential(const Eigen::Matrix3d& e, double focal_scale,
                           const std::array<RayMatch, N>& matches, Solutions* solutions) {
  Motion motion = MotionOf(e, focal_scale, matches[0]);
  if (!AllInFront(motion, matches)) return;
  if (!Polish(matches, &motion) || !AllInFront(motion, matches)) return;
  const Pose pose =
      Pose::FromCenter(motion.rotation.transpose(), matches[0].origin + motion.center);
  Append({pose, motion.focal_scale, std::nullopt}, solutions);
}

template void AppendPoseOfEssential(const Eigen::Matrix3d&, double, const std::array<RayMatch, 5>&,
                                    Solutions*);
template void AppendPoseOfEssential(const Eigen::Matrix3d&, double, const std::array<RayMatch, 6>&,
                                    Solutions*);

// With the query at s t, the last match's rays meet if (s t - c) . (R D p x q) = 0.
void AppendScaledToMatch(const Solutions& directions, const Eigen::Vector3d& origin,
                         const RayMatch& last, Solutions* solutions) {
  const Eigen::Vector3d c = last.origin - origin;
  const double min_length = kSolutionTolerance * c.norm();
  for (const Solution& direction : directions) {
    const Eigen::Vector3d t = direction.cam_from_world.Center();
    if (!(t.cross(c).norm() > min_length)) {
      solutions->clear();
      return;
    }
    const Eigen::Vector3d ray = WorldRay(direction, last.query);
    const Eigen::Vector3d normal = ray.cross(last.direction);
    if (!(std::abs(t.dot(normal)) > kRankTolerance)) continue;
    const double distance = c.dot(normal) / t.dot(normal);
    if (distance > min_length && SideOfIntersection(distance * t - c, ray, last.direction) == 1) {
      Append(LocalFrame{origin, distance}.ToWorld(direction), solutions);
    }
  }
}

}  // namespace semigen::internal
