// sH5_3: five coplanar points, three from one reference, known focal length.
//
// As sH5_2, but the ten rows (1) of homography.h fix G and leave only m on a line, so that
// constraint (2) is a cubic.

#include "semigen/geometry/real_roots.h"
#include "semigen/solvers/homography.h"
#include "semigen/solvers/solvers.h"

namespace semigen {

void SolveH5_3(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  internal::PlanarSample sample;
  if (!MakePlanarSample(matches, 3, &sample)) return;
  std::array<internal::Homography, 2> ends;
  if (!FeasibleSegment(sample, &ends)) return;

  internal::PlanarSolutions found(sample, solutions);
  for (const double x : PositiveRoots(CubicConstraint(ends, ConstraintAxis(sample)))) {
    found.Add(Combine(1, ends[0], x, ends[1]));
  }
}

}  // namespace semigen
