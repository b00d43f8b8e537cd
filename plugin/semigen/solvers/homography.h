// The steps that the homography solvers share. Internal.
//
// Notation and equation names follow Bhayani et al. A match is a query ray p, and a ray q from the
// reference centre c. The query has rotation R (world from camera) and centre t, and in its frame
// the plane is n'X + 1 = 0. D = diag(1, 1, focal_scale) takes the place of the paper's K^-1. With
//
//   G = (R - t n') D,   m = D n,
//
// the point of a match is X = -G p / (m'p). It lies on the reference's ray if, for some lambda,
//
//   G p + (m'p) c = lambda q.                                                                  (1)
//
// This is the paper's [q]x (G p + (m'p) c) = 0: two linear rows in (G, m), one for each normal of
// q. The normal q x c gives the epipolar row, which has no m in it; the other gives the depth row.
// The point is in front of the query if m'p < 0, and then in front of the reference if lambda > 0.
//
// R - t n' moves the directions that lie in the plane by R alone. So for any vector e, with
// u = e x m and v = m x u, known focal length makes G u and G v orthogonal:
//
//   g_e = (G u) . (G v) = 0.                                                                   (2)
//
// These are the paper's constraints of degree five. With unknown focal length only e = (0, 0, 1)
// remains: then D u = u, which is still orthogonal to D v.

#pragma once

#include <Eigen/Core>
#include <array>
#include <cstddef>
#include <optional>

#include "semigen/geometry/polynomial.h"
#include "semigen/solvers/local_frame.h"
#include "semigen/solvers/solvers.h"
#include "semigen/util/small_vector.h"

namespace semigen::internal {

// (G, m), up to a common positive factor.
struct Homography {
  Eigen::Matrix3d g;
  Eigen::Vector3d m;
};

// x a + y b.
inline Homography Combine(double x, const Homography& a, double y, const Homography& b) {
  return {x * a.g + y * b.g, x * a.m + y * b.m};
}

// G and m of the family h[0] + x h[1] + y h[2], as polynomials.
template <int Variables>
struct LinearHomography {
  explicit LinearHomography(const std::array<Homography, Variables + 1>& h) {
    for (int k = 0; k <= Variables; ++k) {
      for (int i = 0; i < 3; ++i) {
        for (int j = 0; j < 3; ++j) g[i][j][k] = h[k].g(i, j);
        m[i][k] = h[k].m[i];
      }
    }
  }

  PolynomialMatrix<Variables, 1> g;
  PolynomialVector<Variables, 1> m;
};

// The most matches that share one origin.
int MostFromOneOrigin(const std::array<RayMatch, 5>& matches);

// Five matches in a frame with zero at the reference that has most of them, and the farthest other
// reference at distance 1. The matches from zero come first.
struct PlanarSample {
  std::array<RayMatch, 5> matches;
  LocalFrame frame;
};

// Fails unless MostFromOneOrigin is `most`, where 2 also stands for 1.
bool MakePlanarSample(const std::array<RayMatch, 5>& matches, int most, PlanarSample* sample);

// Bases of the solutions of (1): with all ten rows, or without the last match's depth row. They
// fail if the rows are dependent, as for collinear points or a repeated match.
bool SolveTenRows(const PlanarSample& sample, std::array<Homography, 2>* basis);
bool SolveNineRows(const PlanarSample& sample, std::array<Homography, 3>* basis);

// -m'p and lambda of each match. They are linear in (G, m), and all positive for a true solution.
using Cheirality = Eigen::Matrix<double, 10, 1>;
Cheirality CheiralityOf(const PlanarSample& sample, const Homography& h);

// The solutions of all ten rows that put every point in front: ends[0] + x ends[1] for x > 0.
// Fails if there are none.
bool FeasibleSegment(const PlanarSample& sample, std::array<Homography, 2>* ends);

// g_e along that segment. It is a quintic in general. Three matches from zero and the two epipolar
// rows fix G up to scale; then G may be held constant while m moves, which leaves a cubic.
Univariate<5> QuinticConstraint(const std::array<Homography, 2>& ends, const Eigen::Vector3d& e);
Univariate<3> CubicConstraint(const std::array<Homography, 2>& ends, const Eigen::Vector3d& e);

// An e for known focal length: the normal to two query rays. Then u runs from one of their points
// to the other, and so cannot vanish on the segment.
Eigen::Vector3d ConstraintAxis(const PlanarSample& sample);

// Whether the segment holds a plane parallel to the image, which fits every focal length.
bool HasFrontalPlane(const std::array<Homography, 2>& ends);

// The focal scale that makes G an isometry on the plane, given that (2) holds for e = (0, 0, 1).
std::optional<double> FocalScaleOf(const Homography& h);

// The pose and plane of a homography. Under noise G is no isometry on the plane: this takes the
// nearest one, exact for the point on the query ray `anchor`, and fails only if that is far off.
std::optional<Solution> PoseOf(const Homography& h, double focal_scale,
                               const Eigen::Vector3d& anchor);

// Where a query ray meets the solution's plane, if that is in front of the query.
std::optional<Eigen::Vector3d> PointOnPlane(const Solution& solution, const Eigen::Vector3d& query);

// Whether that point is, for every match, in front of both cameras.
template <std::size_t N>
bool PlaneInFront(const Solution& solution, const std::array<RayMatch, N>& matches) {
  for (const RayMatch& match : matches) {
    const std::optional<Eigen::Vector3d> point = PointOnPlane(solution, match.query);
    if (!point || !(match.direction.dot(*point - match.origin) > 0)) return false;
  }
  return true;
}

// The sum of the query rays, which meets the plane amid the points.
template <std::size_t N>
Eigen::Vector3d MiddleRay(const std::array<RayMatch, N>& matches) {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const RayMatch& match : matches) sum += match.query;
  return sum;
}

// The two poses and planes, at distance 1 from zero, of a G with known focal length and the sign
// that makes lambda positive. None if G is a rotation.
SmallVector<Solution, 2> Decompose(const Eigen::Matrix3d& g, const Eigen::Vector3d& anchor);

// Scales a solution about zero until the point of `match` comes nearest to its reference's ray.
// Unlike the epipolar row alone, this also works when the centres are in line.
std::optional<Solution> ScaleToMatch(const Solution& solution, const RayMatch& match);

// Takes a sample's candidate solutions, in its local frame, and keeps the valid ones. One that
// stands at a reference's centre shows that the sample is degenerate, and voids them all.
class PlanarSolutions {
 public:
  PlanarSolutions(const PlanarSample& sample, Solutions* solutions)
      : sample_(sample), solutions_(solutions) {}

  void Add(const std::optional<Solution>& candidate);
  void Add(const Homography& h, std::optional<double> focal_scale = 1.0);

 private:
  const PlanarSample& sample_;
  Solutions* solutions_;
  bool degenerate_ = false;
};

}  // namespace semigen::internal
