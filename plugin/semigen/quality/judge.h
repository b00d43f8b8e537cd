// Judges a model, from any mapper, by its poses and cameras alone. Internal.
//
// This one pass ends every mapping run, and is all of `semigen check`. It moves nothing, and knows
// nothing of how the model was made, so both give the same statuses.

#pragma once

#include "semigen/quality/check.h"
#include "semigen/view_graph/clean_graph.h"

namespace semigen::internal {

// The poses are always compared with the position priors. If the model `rests_on_priors`, those
// also count as evidence for its poses, as control points always do. Throws std::runtime_error if
// the model's network cannot be solved.
Check Judge(const CleanGraph& pairs, const EstimatorOptions& options, const PosedImages& model,
            const DatumEvidence& evidence, bool rests_on_priors);

// For a model that no run has made a graph for.
Check Judge(const Database& database, const EstimatorOptions& options, const PosedImages& model,
            const DatumEvidence& evidence, bool rests_on_priors);

}  // namespace semigen::internal
