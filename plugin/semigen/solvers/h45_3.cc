// sH4.5_3: four and a half coplanar points, three from one reference, known focal length.
//
// Without the last match's depth row, the rows (1) of homography.h still fix G: six come from the
// three matches at zero, and two are epipolar. G decomposes into two poses and planes, which meet
// every constraint (2), and the remaining depth row gives their scale. The paper drops another row,
// and so needs an elimination template with 12 solutions.

#include "semigen/solvers/homography.h"
#include "semigen/solvers/solvers.h"

namespace semigen {

void SolveH45_3(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  internal::PlanarSample sample;
  if (!MakePlanarSample(matches, 3, &sample)) return;
  std::array<internal::Homography, 3> basis;
  if (!SolveNineRows(sample, &basis)) return;

  // Each basis vector holds a multiple of G. Weighted by a lambda, they add up with the right sign.
  const RayMatch& first = sample.matches[0];
  Eigen::Matrix3d g = Eigen::Matrix3d::Zero();
  for (const internal::Homography& h : basis) g += first.direction.dot(h.g * first.query) * h.g;

  internal::PlanarSolutions found(sample, solutions);
  for (const Solution& twin : internal::Decompose(g, internal::MiddleRay(sample.matches))) {
    found.Add(internal::ScaleToMatch(twin, sample.matches[3]));
  }
}

}  // namespace semigen
