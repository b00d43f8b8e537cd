// Ef6+1: six points from one reference and one from another, unknown focal length.
//
// Ef6 gives the rotation, the focal length and the direction of the baseline. Its scale is the one
// at which the last match's rays meet.

#include "semigen/solvers/essential.h"
#include "semigen/solvers/solvers.h"
#include "semigen/solvers/two_view.h"

namespace semigen {

void SolveEf6Plus1(const std::array<RayMatch, 7>& matches, Solutions* solutions) {
  solutions->clear();
  if (!internal::ShareOrigin(matches, 6)) return;
  Solutions directions;
  internal::SolveEf6(internal::FirstAtZero<6>(matches), &directions);
  internal::AppendScaledToMatch(directions, matches[0].origin, matches[6], solutions);
}

}  // namespace semigen
