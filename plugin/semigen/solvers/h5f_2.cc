// sH5f_2: five coplanar points, at most two from one reference, unknown focal length.
//
// The ten rows (1) of homography.h leave a line of (G, m). Constraint (2), with e the optical axis,
// is a quintic on it. It makes G u and G v orthogonal, and the focal length makes them equally
// long. Ten unknowns meet ten constraints, so every solution fits the sample exactly.

#include "semigen/geometry/real_roots.h"
#include "semigen/solvers/homography.h"
#include "semigen/solvers/solvers.h"

namespace semigen {

void SolveH5f_2(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  internal::PlanarSample sample;
  if (!MakePlanarSample(matches, 2, &sample)) return;
  std::array<internal::Homography, 2> ends;
  if (!FeasibleSegment(sample, &ends) || HasFrontalPlane(ends)) return;

  internal::PlanarSolutions found(sample, solutions);
  for (const double x : PositiveRoots(QuinticConstraint(ends, Eigen::Vector3d::UnitZ()))) {
    const internal::Homography h = Combine(1, ends[0], x, ends[1]);
    found.Add(h, FocalScaleOf(h));
  }
}

}  // namespace semigen
