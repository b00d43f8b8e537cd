#include "semigen/estimators/uncertainty.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <limits>

#include "semigen/geometry/statistics.h"

namespace semigen::internal {
namespace {

// How wrong a reference is taken to be: its rotation, its centre as a fraction of the baseline, and
// its focal length as a fraction.
constexpr double kReferenceRotationRad = 0.05 * kRadPerDeg;
constexpr double kReferenceCenter = 0.002;
constexpr double kReferenceFocal = 0.005;
// Stands in for no knowledge: a standard deviation of 100 radians, baselines or logs.
constexpr double kNoInformation = 1e-4;
constexpr int kPose = 7;

Information Inverse(const Information& matrix) {
  return Eigen::LLT<Information>(matrix).solve(Information::Identity());
}

// The information that is left when the reference's error, which acts like a step of the query's
// pose for this reference alone, is marginalized out.
Information AllowForReferenceError(const Information& information, double baseline) {
  Step prior = Step::Constant(1e30);
  prior.head<3>().setConstant(1 / Square(kReferenceRotationRad));
  prior.segment<3>(kCenterAt).setConstant(1 / Square(kReferenceCenter * baseline));
  prior[kFocalAt] = 1 / Square(kReferenceFocal);
  const Information joint = information + Information(prior.asDiagonal());
  return information - information * Eigen::LLT<Information>(joint).solve(information);
}

double LargestSigma(const Eigen::Matrix3d& covariance) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
  const double variance = solver.computeDirect(covariance, Eigen::EigenvaluesOnly).eigenvalues()[2];
  return variance > 0 ? std::sqrt(variance) : std::numeric_limits<double>::infinity();
}

}  // namespace

Uncertainty MeasureUncertainty(const MatchSet& set, const Hypothesis& hypothesis,
                               const Support& support, const std::vector<Evidence>& evidence) {
  const PoseCost cost(set, hypothesis, support.errors, evidence, {support.noise_px, 1, true});
  const double baseline = std::max(support.baseline, 1e-12);
  Information total = Information::Zero();
  double num_residuals = 0;
  for (int g = 0; g < static_cast<int>(evidence.size()); ++g) {
    if (!evidence[g].epipolar) continue;
    total += AllowForReferenceError(cost.Linearize(hypothesis, g).information, baseline);
    num_residuals += cost.EffectiveCount(g);
  }
  Step ridge = Step::Constant(kNoInformation);
  ridge.segment<3>(kCenterAt) /= Square(baseline);
  total += ridge.asDiagonal();

  // Where the focal length is free, noise alone still gives each residual a slope of up to one
  // standard deviation along it. That much information is taken back.
  const Information joint = Inverse(total);
  const double variance = joint(kFocalAt, kFocalAt);
  const Step slope = joint.col(kFocalAt) / variance;
  const Information fixed_focal = joint - variance * slope * slope.transpose();
  const double focal_variance =
      set.estimate_focal ? 1 / std::max(1 / variance - num_residuals, kNoInformation) : 0;
  const Information covariance = fixed_focal + focal_variance * slope * slope.transpose();

  Eigen::Matrix<double, kPose, kPose> to_world = Eigen::Matrix<double, kPose, kPose>::Identity();
  to_world.block<3, 3>(kCenterAt, kCenterAt) = hypothesis.rotation.transpose();
  return {to_world * covariance.topLeftCorner<kPose, kPose>() * to_world.transpose(),
          LargestSigma(covariance.block<3, 3>(kCenterAt, kCenterAt)) / baseline,
          LargestSigma(covariance.topLeftCorner<3, 3>()) / kRadPerDeg, std::sqrt(focal_variance),
          LargestSigma(fixed_focal.block<3, 3>(kCenterAt, kCenterAt)) / baseline};
}

}  // namespace semigen::internal
