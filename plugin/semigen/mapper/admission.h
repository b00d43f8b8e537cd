// Decides, once, whether an image or another model is determined well enough to come in. Internal.
//
// The estimators propose. They do not know how good the model is, so a proposal that is anywhere
// near the limits is decided by the adjustment, and so is each that needs a plane.

#pragma once

#include <string>

#include "semigen/mapper/model.h"
#include "semigen/quality/attachment.h"

namespace semigen::internal {

// The options with which an estimator makes all the proposals that are worth measuring.
EstimatorOptions WithWideLimits(EstimatorOptions options);

// For an estimate under the user's options: whether the adjustment decides.
bool IsCloseCall(const Result& estimate, const EstimatorOptions& options);
bool IsCloseCall(const SimilarityResult& estimate, const EstimatorOptions& options);

struct Admission {
  Verdict verdict;
  std::string reason;  // Of a refusal.
  Attachment attachment;
};

// `added` are in the model's coordinates.
Admission Admit(const Scene& scene, const Model& model, const PosedImages& added);

}  // namespace semigen::internal
