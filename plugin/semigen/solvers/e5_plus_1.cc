// E5+1: five points from one reference and one from another, known focal length.
//
// E5 gives the rotation and the direction of the baseline. Its scale is the one at which the last
// match's rays meet.

#include "semigen/solvers/essential.h"
#include "semigen/solvers/solvers.h"
#include "semigen/solvers/two_view.h"

namespace semigen {

void SolveE5Plus1(const std::array<RayMatch, 6>& matches, Solutions* solutions) {
  solutions->clear();
  if (!internal::ShareOrigin(matches, 5)) return;
  Solutions directions;
  internal::SolveE5(internal::FirstAtZero<5>(matches), &directions);
  internal::AppendScaledToMatch(directions, matches[0].origin, matches[5], solutions);
}

}  // namespace semigen
