#include "semigen/mapper/admission.h"

#include <algorithm>
#include <stdexcept>

#include "semigen/quality/link_limits.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// By how much an estimator's standard deviation may differ from the adjustment's. It takes the
// model's poses to be exact, and its points to be good to 1% of their depth, which through a long
// lens is far too little.
constexpr double kMostUnderstated = 3;
constexpr double kMostOverstated = 10;

template <typename Estimate>
bool IsNearLimits(const Estimate& estimate, double center_sigma, const EstimatorOptions& options) {
  const double over_limits = std::max(center_sigma / options.max_center_sigma,
                                      estimate.rotation_sigma_deg / options.max_rotation_sigma_deg);
  if (!estimate.Accepted()) {
    return over_limits <= kMostOverstated && (estimate.verdict == Verdict::kDistanceUndetermined ||
                                              estimate.verdict == Verdict::kRotationUndetermined);
  }
  if (estimate.distance_source == DistanceSource::kPositionPriors) return false;
  return IsPlane(estimate.distance_source) || kMostUnderstated * over_limits > 1;
}

}  // namespace

bool IsCloseCall(const Result& estimate, const EstimatorOptions& options) {
  return IsNearLimits(estimate, estimate.center_sigma, options);
}

bool IsCloseCall(const SimilarityResult& estimate, const EstimatorOptions& options) {
  return IsNearLimits(estimate, std::max(estimate.center_sigma, estimate.scale_sigma), options);
}

EstimatorOptions WithWideLimits(EstimatorOptions options) {
  options.max_center_sigma *= kMostOverstated;
  options.max_rotation_sigma_deg *= kMostOverstated;
  return options;
}

Admission Admit(const Scene& scene, const Model& model, const PosedImages& added) {
  Attachment found;
  try {
    found = MeasureAttachment(scene.Pairs(), model, added);
  } catch (const std::runtime_error& error) {
    return {
        Verdict::kDistanceUndetermined, std::string("it cannot be adjusted: ") + error.what(), {}};
  }
  const auto refuse = [&](Verdict verdict, const std::string& what) {
    return Admission{verdict, "adjusted with its references, " + what, found};
  };
  const auto percent = [](double sigma) { return std::fmin(100 * sigma, 999); };
  const double most_sigma = kFirmLimit * scene.options.max_center_sigma;
  if (!(found.center_sigma <= most_sigma)) {
    return refuse(Verdict::kDistanceUndetermined,
                  Format("it is uncertain by %.0f%% of the baseline", percent(found.center_sigma)));
  }
  if (!(found.scale_sigma <= most_sigma)) {
    return refuse(Verdict::kDistanceUndetermined,
                  Format("its scale is uncertain by %.0f%%", percent(found.scale_sigma)));
  }
  if (!(found.rotation_sigma_deg <= kFirmLimit * scene.options.max_rotation_sigma_deg)) {
    return refuse(Verdict::kRotationUndetermined,
                  Format("its rotation is uncertain by %.1f degrees", found.rotation_sigma_deg));
  }
  return {Verdict::kAccepted, "", found};
}

}  // namespace semigen::internal
