// The frame that a solver works in, and the checks that every solution passes. Internal.

#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <cstddef>

#include "semigen/solvers/solvers.h"

namespace semigen::internal {

// Rows built from unit rays count as dependent below this.
inline constexpr double kRankTolerance = 1e-10;

// Lengths in a local frame, and sines of angles, count as zero below this. It is coarser than
// kRankTolerance because it tests solutions, which a degenerate sample makes inaccurate.
inline constexpr double kSolutionTolerance = 1e-6;

// The world, shifted and scaled so that a sample's coordinates are about 1, wherever it lies.
struct LocalFrame {
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();
  double unit = 1;

  Solution ToWorld(Solution solution) const {
    Pose& pose = solution.cam_from_world;
    pose.translation = unit * pose.translation - pose.rotation * origin;
    if (solution.plane) {
      solution.plane->offset = unit * solution.plane->offset - solution.plane->normal.dot(origin);
    }
    return solution;
  }
};

// Appends `solution` if it is finite.
inline void Append(const Solution& solution, Solutions* solutions) {
  double sum = solution.cam_from_world.rotation.sum() + solution.cam_from_world.translation.sum() +
               solution.focal_scale;
  if (solution.plane) sum += solution.plane->normal.sum() + solution.plane->offset;
  if (std::isfinite(sum)) solutions->push_back(solution);
}

// Where a query ray truly points, in the query's frame. Not of unit length.
inline Eigen::Vector3d TrueRay(const Eigen::Vector3d& query, double focal_scale) {
  return {query.x(), query.y(), focal_scale * query.z()};
}

// Likewise, in the world frame.
inline Eigen::Vector3d WorldRay(const Solution& solution, const Eigen::Vector3d& query) {
  return solution.cam_from_world.rotation.transpose() * TrueRay(query, solution.focal_scale);
}

// Whether the first `count` matches share an origin.
template <std::size_t N>
bool ShareOrigin(const std::array<RayMatch, N>& matches, std::size_t count = N) {
  for (std::size_t i = 0; i < count; ++i) {
    if (matches[i].origin != matches[0].origin) return false;
  }
  return true;
}

// The first Count matches, with their origins at zero.
template <std::size_t Count, std::size_t N>
std::array<RayMatch, Count> FirstAtZero(const std::array<RayMatch, N>& matches) {
  std::array<RayMatch, Count> first;
  for (std::size_t i = 0; i < Count; ++i) {
    first[i] = {matches[i].query, matches[i].direction, Eigen::Vector3d::Zero()};
  }
  return first;
}

// Moves the points to a frame with their centroid at zero and a mean squared distance of 1 from it.
template <std::size_t N>
LocalFrame CenterPoints(std::array<PointMatch, N>* matches) {
  LocalFrame frame;
  for (const PointMatch& match : *matches) frame.origin += match.point / N;
  double sum = 0;
  for (const PointMatch& match : *matches) sum += (match.point - frame.origin).squaredNorm();
  frame.unit = std::sqrt(sum / N);
  for (PointMatch& match : *matches) match.point = (match.point - frame.origin) / frame.unit;
  return frame;
}

// Whether every point lies along its ray, not against it.
template <std::size_t N>
bool PointsInFront(const Solution& solution, const std::array<PointMatch, N>& matches) {
  for (const PointMatch& match : matches) {
    const Eigen::Vector3d ray = TrueRay(match.query, solution.focal_scale);
    if (!(ray.dot(solution.cam_from_world * match.point) > 0)) return false;
  }
  return true;
}

}  // namespace semigen::internal
