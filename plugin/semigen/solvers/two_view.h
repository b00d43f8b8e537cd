// Poses from matches that all share one origin. Internal.
//
// Such matches leave the scale free, so each solution stands at distance 1 from the origin.
// Otherwise the contract is that of solvers.h.

#pragma once

#include <array>

#include "semigen/solvers/solvers.h"

namespace semigen::internal {

// The five-point essential matrix.
void SolveE5(const std::array<RayMatch, 5>& matches, Solutions* solutions);

// Six points, with the query's focal length unknown.
void SolveEf6(const std::array<RayMatch, 6>& matches, Solutions* solutions);

// Four coplanar points: the two poses that their homography decomposes into, each with its plane.
void SolveH4(const std::array<RayMatch, 4>& matches, Solutions* solutions);

}  // namespace semigen::internal
