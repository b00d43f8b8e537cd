// sH5_4: five coplanar points, four from one reference, known focal length.
//
// The four give an ordinary homography, and so two poses and planes up to scale. The fifth gives
// the scale. The paper takes it from that match's epipolar constraint, which says nothing when the
// centres are in line; here both of its rows (1) of homography.h are fitted.

#include "semigen/solvers/homography.h"
#include "semigen/solvers/solvers.h"
#include "semigen/solvers/two_view.h"

namespace semigen {

void SolveH5_4(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  internal::PlanarSample sample;
  if (!MakePlanarSample(matches, 4, &sample)) return;
  Solutions twins;
  internal::SolveH4(internal::FirstAtZero<4>(sample.matches), &twins);

  internal::PlanarSolutions found(sample, solutions);
  for (const Solution& twin : twins) found.Add(internal::ScaleToMatch(twin, sample.matches[4]));
}

}  // namespace semigen
