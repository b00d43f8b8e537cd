#include "semigen/estimators/acceptance/uncertainty.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <limits>

#include "semigen/estimators/acceptance/criteria.h"
#include "semigen/estimators/refinement/refinement.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr int kPose = 7;

Information Inverse(const Information& matrix) {
  return Eigen::LLT<Information>(matrix).solve(Information::Identity());
}

// The information that is left when the reference's error, which acts like a step of the query's
// pose for this reference alone, is marginalized out.
Information AllowForReferenceError(const Information& information, double baseline) {
  Eigen::Matrix<double, kPose, 1> sigmas;
  sigmas << PoseFloor(baseline), kReferenceFocal;
  return WithFloor(information, sigmas);
}

double LargestSigma(const Eigen::Matrix3d& covariance) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
  const double variance = solver.computeDirect(covariance, Eigen::EigenvaluesOnly).eigenvalues()[2];
  return variance > 0 ? std::sqrt(variance) : std::numeric_limits<double>::infinity();
}

// Noise makes a plane look rough, and so gives the residuals a slope along a focal length that is
// in truth free. The cost itself stays flat, so its curvature is measured from fits on either side.
// `slope` is how the pose follows the focal length.
double ProbeFocalVariance(const PoseCost& cost, const Hypothesis& hypothesis, const Step& slope,
                          double linear_information) {
  constexpr int kFitSteps = 8;
  const auto cost_at = [&](double step) {
    return cost.Linearize(RefineQuickly(cost, Moved(hypothesis, step * slope), kFitSteps, true))
        .cost;
  };
  const double rise = cost_at(kFocalProbeStep) + cost_at(-kFocalProbeStep) - 2 * cost_at(0);
  const double curvature = rise / Square(kFocalProbeStep);
  // What the slopes promised and the fits did not find is noise. Over n residuals, it leaves
  // sqrt(2 / n) of itself in the curvature by chance.
  const double noise = std::max(0.0, linear_information - curvature);
  const double information =
      curvature - kFocalProbeSigmas * std::sqrt(2.0 / cost.NumMatches()) * noise;
  return 1 / std::clamp(information, kNoInformation, std::max(kNoInformation, linear_information));
}

}  // namespace

Uncertainty MeasureUncertainty(const MatchSet& set, const Hypothesis& hypothesis,
                               const Support& support, const std::vector<Evidence>& evidence) {
  const PoseCost cost(set, hypothesis, support.errors, evidence, {support.noise_px, 1, true});
  const double baseline = std::max(support.baseline, 1e-12);
  Information total = Information::Zero();
  for (int g = 0; g < static_cast<int>(evidence.size()); ++g) {
    if (!evidence[g].epipolar) continue;
    total += AllowForReferenceError(cost.Linearize(hypothesis, g).information, baseline);
  }
  Step ridge = Step::Constant(kNoInformation);
  ridge.segment<3>(kCenterAt) /= Square(baseline);
  ridge.tail<3>() *= Square(baseline);
  total += ridge.asDiagonal();

  const Information joint = Inverse(total);
  const double variance = joint(kFocalAt, kFocalAt);
  const Step slope = joint.col(kFocalAt) / variance;
  const Information fixed_focal = joint - variance * slope * slope.transpose();
  const double focal_variance =
      set.estimate_focal ? ProbeFocalVariance(cost, hypothesis, slope, 1 / variance) : 0;
  const Information covariance = fixed_focal + focal_variance * slope * slope.transpose();

  Eigen::Matrix<double, kPose, kPose> to_world = Eigen::Matrix<double, kPose, kPose>::Identity();
  to_world.block<3, 3>(kCenterAt, kCenterAt) = hypothesis.rotation.transpose();
  return {to_world * covariance.topLeftCorner<kPose, kPose>() * to_world.transpose(),
          LargestSigma(covariance.block<3, 3>(kCenterAt, kCenterAt)) / baseline,
          LargestSigma(covariance.topLeftCorner<3, 3>()) / kRadPerDeg, std::sqrt(focal_variance),
          LargestSigma(fixed_focal.block<3, 3>(kCenterAt, kCenterAt)) / baseline};
}

}  // namespace semigen::internal
