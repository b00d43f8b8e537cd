// sH5f_3: five coplanar points, three from one reference, unknown focal length.
//
// As sH5f_2, but the ten rows (1) of homography.h fix G and leave only m on a line, so that
// constraint (2) is a cubic.

#include "semigen/geometry/real_roots.h"
#include "semigen/solvers/homography.h"
#include "semigen/solvers/solvers.h"

namespace semigen {

void SolveH5f_3(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  internal::PlanarSample sample;
  if (!MakePlanarSample(matches, 3, &sample)) return;
  std::array<internal::Homography, 2> ends;
  if (!FeasibleSegment(sample, &ends) || HasFrontalPlane(ends)) return;

  internal::PlanarSolutions found(sample, solutions);
  for (const double x : PositiveRoots(CubicConstraint(ends, Eigen::Vector3d::UnitZ()))) {
    const internal::Homography h = Combine(1, ends[0], x, ends[1]);
    found.Add(h, FocalScaleOf(h));
  }
}

}  // namespace semigen
