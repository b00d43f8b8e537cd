// Estimates the similarity between two reconstructions from the matches between them. Public.
//
// Each reconstruction acts as one generalized camera. One pair across the gap gives the rotation
// and a direction, and leaves two scales open: the length of its baseline in either reconstruction.
// They come from further pairs, from 3D points on either side, or from planes among those points.
// EstimateSimilarity refuses when they stay open, when a single pair is all that agrees, and when
// another similarity explains the matches about as well. See docs/method.md.

#pragma once

#include "semigen/estimators/similarity_problem.h"

namespace semigen {

// EstimatorOptions::max_center_sigma limits the scale too. Throws std::invalid_argument, naming the
// cause, for malformed input or options. Keeps no state, so any number of threads may call it.
SimilarityResult EstimateSimilarity(const SimilarityProblem& problem,
                                    const EstimatorOptions& options = {});

}  // namespace semigen
