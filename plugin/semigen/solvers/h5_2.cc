// sH5_2: five coplanar points, at most two from one reference, known focal length.
//
// The ten rows (1) of homography.h leave a line of (G, m). One constraint (2) is a quintic on it,
// and only its roots on the segment that has the points in front are sought. The problem has nine
// unknowns, so the other constraints hold only without noise; they drop a root that is far off.

#include "semigen/geometry/real_roots.h"
#include "semigen/solvers/homography.h"
#include "semigen/solvers/solvers.h"

namespace semigen {

void SolveH5_2(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  internal::PlanarSample sample;
  if (!MakePlanarSample(matches, 2, &sample)) return;
  std::array<internal::Homography, 2> ends;
  if (!FeasibleSegment(sample, &ends)) return;

  internal::PlanarSolutions found(sample, solutions);
  for (const double x : PositiveRoots(QuinticConstraint(ends, ConstraintAxis(sample)))) {
    found.Add(Combine(1, ends[0], x, ends[1]));
  }
}

}  // namespace semigen
