// The minimal solvers. Public.
//
// All of them use no heap, keep no state, and return only finite solutions that put the sample's
// points in front of every camera that sees them. "In front" means along the ray, so rays may
// point anywhere, also backwards. A degenerate sample gives no solution.
//
// The sH solvers are those of Bhayani et al., "Calibrated and Partially Calibrated
// Semi-Generalized Homographies", ICCV 2021. They take five matches whose points lie on one
// plane, in any order. The last digit of a name is the most matches that share one origin (the
// `_2` solvers also take five different origins); any other sample gives no solution.

#pragma once

#include <Eigen/Core>
#include <array>
#include <optional>

#include "semigen/geometry/pose.h"
#include "semigen/util/small_vector.h"

namespace semigen {

// A ray of the query camera, matched to a ray of the generalized camera. Both have unit length.
struct RayMatch {
  Eigen::Vector3d query;      // In the query camera's frame.
  Eigen::Vector3d direction;  // In the world frame.
  Eigen::Vector3d origin;     // The reference's centre. Equal origins mean the same reference.
};

// A unit ray of the query camera, matched to a world point.
struct PointMatch {
  Eigen::Vector3d query;
  Eigen::Vector3d point;
};

struct Solution {
  Pose cam_from_world;
  // The true focal length over the one that the query rays were made with: a query ray (x, y, z)
  // truly points along (x, y, focal_scale * z). It is 1 for solvers that take it as known.
  double focal_scale = 1;
  // The plane of the sample, in the world frame, for solvers that find one.
  std::optional<Plane> plane;
};

// The solutions of one sample, stored in place, with push_back, clear, size, empty, [], begin and
// end. No solver exceeds `Solutions::kCapacity`.
using Solutions = internal::SmallVector<Solution, 16>;

enum class Solver {
  kNone,
  kH5_2,
  kH5_3,
  kH5_4,
  kH45_2,
  kH45_3,
  kH5f_2,
  kH5f_3,
  kE5Plus1,
  kEf6Plus1,
  kP3P,
  kP5Pf,
  kP3PPlusN,     // P3P on depths from a plane of the reconstruction.
  kP5PfPlusN,    // P5Pf likewise.
  kE5PlusDepth,  // A two-view geometry, scaled by a 3D point or such a plane.
  kEf6PlusDepth,
};

// The name as the paper writes it, such as "sH4.5_2" or "E5+1".
const char* Name(Solver solver);

// Every solver replaces the contents of `solutions`.

// Known focal length, all ten constraints.
void SolveH5_2(const std::array<RayMatch, 5>& matches, Solutions* solutions);
void SolveH5_3(const std::array<RayMatch, 5>& matches, Solutions* solutions);
void SolveH5_4(const std::array<RayMatch, 5>& matches, Solutions* solutions);

// Known focal length, nine constraints: slower, and steadier under noise.
void SolveH45_2(const std::array<RayMatch, 5>& matches, Solutions* solutions);
void SolveH45_3(const std::array<RayMatch, 5>& matches, Solutions* solutions);

// Unknown focal length. A plane parallel to the image does not determine it.
void SolveH5f_2(const std::array<RayMatch, 5>& matches, Solutions* solutions);
void SolveH5f_3(const std::array<RayMatch, 5>& matches, Solutions* solutions);

enum class HomographyFamily { kH5, kH45, kH5f };

// Runs the solver of `family` that fits how the matches fall over the references, and returns
// which. That is kNone for five matches from one origin, or four with unknown focal length.
Solver SolveSemiGeneralizedHomography(const std::array<RayMatch, 5>& matches,
                                      HomographyFamily family, Solutions* solutions);

// Any scene. All matches but the last share an origin; the last, from another, gives the scale
// (Zheng and Wu, "Structure from Motion Using Structure-less Resection", ICCV 2015). Centres in
// line are degenerate, and for Ef6+1 so are a plane and a first origin on the query's optical axis.
void SolveE5Plus1(const std::array<RayMatch, 6>& matches, Solutions* solutions);
void SolveEf6Plus1(const std::array<RayMatch, 7>& matches, Solutions* solutions);

// From the same paper, with the last two matches from the second origin. They are baselines for
// comparisons, and take hundreds of times as long as the others. Ef5+2 searches the focal scales
// from 1/8 to 8, and misses a root now and then.
void SolveE4Plus2(const std::array<RayMatch, 6>& matches, Solutions* solutions);
void SolveEf5Plus2(const std::array<RayMatch, 7>& matches, Solutions* solutions);

// Absolute pose from points, which may be coplanar. P5Pf also finds the focal length.
void SolveP3P(const std::array<PointMatch, 3>& matches, Solutions* solutions);
void SolveP5Pf(const std::array<PointMatch, 5>& matches, Solutions* solutions);

}  // namespace semigen
