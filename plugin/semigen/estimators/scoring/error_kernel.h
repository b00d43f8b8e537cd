// The errors of matches under a pose: the estimator's inner loop. Internal.
//
// In the query's frame, let p be the query's ray, q the reference's, and b the baseline from the
// reference to the query. Across the epipolar plane, the error is Sampson's:
//
//     p . (q x b) / sqrt(|q x b|^2 query_pixel^2 + |p x b|^2 reference_pixel^2).
//
// A point at inverse depth rho along q is seen by the query along q - rho b. So within that plane,
// with h = |p x b|, the error against an expected rho is
//
//     (q . b - (p . q)(p . b)) / h - rho h,
//
// over the noise of both pixels and of rho. The two together are the reprojection error.

#pragma once

#include <array>
#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/util/instruction_sets.h"

namespace semigen::internal {

// A hypothesis as one reference sees it.
struct PairGeometry {
  PairGeometry(const Hypothesis& hypothesis, const Group& group, const MatchSet& set);

  std::array<float, 9> query_from_reference;  // Row by row.
  std::array<float, 3> direction;             // Of the baseline, in the query's frame.
  std::array<float, 3> plane;                 // Its m (plane_fit.h) in the reference's, or zero.
  float length;                               // Of the baseline.
  float focal_scale;
  float threshold_sq;
  float plane_credit;
};

// Squared errors over the squared threshold, so below 1 for inliers. One that does not apply is
// kNoError: behind a camera, no expected depth, no plane, an unused lane.
struct alignas(64) BlockErrors {
  Lanes epipolar;
  Lanes depth;
  Lanes plane;
};
inline constexpr float kNoError = 1e6F;

// Returns the score of `count` blocks, and fills as many `errors` unless that is null. A match
// scores up to 1 for the epipolar error, and its credits on top for the other two.
float Evaluate(const PairGeometry& geometry, const Block* blocks, int count, BlockErrors* errors,
               InstructionSet instructions = FastestInstructionSet());

}  // namespace semigen::internal
