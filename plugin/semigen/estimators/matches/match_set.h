// A Problem, arranged for the estimator. Internal.
//
// Matches are grouped by reference, freed of duplicates, and shuffled by a hash of their content.
// So their order in the Problem does not matter, and the start of a group is a fair sample of it.
// The world is shifted and scaled to about unit size around the references.

#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "semigen/estimators/problem.h"

namespace semigen::internal {

inline constexpr int kLanes = 16;
using Lanes = std::array<float, kLanes>;

// Sixteen matches, one array a quantity, for vector instructions. Unused lanes are all zero.
struct alignas(64) Block {
  std::array<Lanes, 3> query;      // Unit rays, in the query's frame.
  std::array<Lanes, 3> reference;  // Unit rays, in the reference's frame.
  Lanes query_pixel_sq;            // The squared angle of one pixel.
  Lanes reference_pixel_sq;
  Lanes inverse_depth;  // Expected along the reference's ray, or 0.
  Lanes depth_sigma;    // As a fraction of it.
  Lanes depth_credit;   // What agreeing with it adds to a score in which a match counts 1.
};

// Where a match's expected depth comes from: its 3D point, or the reference's Surface.
enum class DepthKind : std::uint8_t { kNone, kPoint, kSurface };

inline constexpr int kNoTrack = -1;

// The matches to one reference.
struct Group {
  int reference_index = 0;
  Eigen::Matrix3d world_from_cam;
  Eigen::Vector3d center;
  std::vector<Block> blocks;
  std::vector<int> match_index;  // Into Problem::matches.
  std::vector<DepthKind> depth_kind;
  std::vector<float> surface_gap_rad;  // As DepthPrediction's, up to the last match that has one.
  std::vector<int> track;              // Matches of one query keypoint have the same, or kNoTrack.
  // Hypotheses are scored on this many first matches; the final pose on all.
  int sample_size = 0;

  int size() const { return static_cast<int>(match_index.size()); }

  Eigen::Vector3d Query(int i) const { return Get(&Block::query, i); }
  Eigen::Vector3d ReferenceRay(int i) const { return Get(&Block::reference, i); }
  double Get(Lanes Block::*field, int i) const { return (blocks[i / kLanes].*field)[i % kLanes]; }

  RayMatch AsRayMatch(int i) const {
    return {Query(i).normalized(), (world_from_cam * ReferenceRay(i)).normalized(), center};
  }

  // Only for a match with a depth.
  PointMatch AsPointMatch(int i) const {
    const RayMatch match = AsRayMatch(i);
    return {match.query, center + match.direction / Get(&Block::inverse_depth, i)};
  }

 private:
  Eigen::Vector3d Get(std::array<Lanes, 3> Block::*field, int i) const {
    const std::array<Lanes, 3>& lanes = blocks[i / kLanes].*field;
    return {lanes[0][i % kLanes], lanes[1][i % kLanes], lanes[2][i % kLanes]};
  }
};

struct MatchId {
  int group;
  int index;
};

// A candidate pose, in the MatchSet's world.
struct Hypothesis {
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();  // cam_from_world.
  Eigen::Vector3d center = Eigen::Vector3d::Zero();
  double focal_scale = 1;
  std::optional<Plane> plane;
  Solver solver = Solver::kNone;
  double score = 0;

  static Hypothesis From(const Solution& solution, Solver solver) {
    return {solution.cam_from_world.rotation, solution.cam_from_world.Center(),
            solution.focal_scale, solution.plane, solver};
  }
};

// A query ray under another focal length, not normalized.
inline Eigen::Vector3d Refocused(const Eigen::Vector3d& ray, double focal_scale) {
  return {ray.x(), ray.y(), focal_scale * ray.z()};
}

// A prediction's depth_sigma times this is as bad as max_error_px.
inline constexpr double kDepthSigmasPerThreshold = 2.5;

struct MatchSet {
  MatchSet(const Problem& problem, const EstimatorOptions& options);

  std::vector<Group> groups;  // Largest first, none empty.
  int num_sampled_groups = 0;
  int num_matches = 0;
  int num_tracks = 0;
  std::vector<MatchId> with_point;
  std::vector<MatchId> on_surface;  // With a depth from the reference's Surface.
  std::vector<std::pair<int, int>>
      duplicates;          // A match left out, and the equal one that was kept.
  float plane_credit = 0;  // For lying on a hypothesis' own plane.
  double max_error_px;
  bool estimate_focal;
  // A point here is origin + unit * point in the Problem.
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();
  double unit = 1;
};

}  // namespace semigen::internal
