// The steps that E4+2 and Ef5+2 share. Internal.
//
// The first reference is at zero and the second at b, with |b| = 1. The query stands at d / w with
// |d| = 1, and R turns its rays p into the world. With n = R p x q for a match's other ray q, the
// rays meet if
//
//   n . d = 0   for the first reference,   n . (d - w b) = 0   for the second.                 (1)
//
// The inverse distance w keeps out the solutions at the first reference's centre.

#pragma once

#include <Eigen/Core>
#include <array>
#include <cstddef>

#include "semigen/solvers/solvers.h"

namespace semigen::internal {

// Whether all matches but the last two share an origin, and those two share another.
template <std::size_t N>
bool FallOverTwoOrigins(const std::array<RayMatch, N>& matches) {
  for (std::size_t i = 0; i < N; ++i) {
    if (!(matches[i].query + matches[i].direction).allFinite()) return false;
    if (matches[i].origin != matches[i + 2 < N ? 0 : N - 1].origin) return false;
  }
  return matches[0].origin != matches[N - 1].origin;
}

// Runs Newton's method on (1) from this rotation, with seven matches also in the focal scale.
// Appends the root if it is new, isolated, and has every point in front.
template <std::size_t N>
void AppendRootNear(const Eigen::Matrix3d& world_from_query, double focal_scale,
                    const std::array<RayMatch, N>& matches, Solutions* solutions);

}  // namespace semigen::internal
