#include "semigen/estimators/joining/fit.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/geometry/same_pose.h"
#include "semigen/noise/link_scale.h"
#include "semigen/noise/pair_noise.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr double kCorrectionLossScale = 3;
constexpr double kFinalLossScale = 2;
constexpr double kLargestStep = 0.2;
// Keeps the normal equations regular. It stands for a standard deviation of 10.
constexpr double kVagueInformation = 1e-2;
// A pair agrees if this share of its matches do, and more than chance would give. Five matches fit
// any pair's own pose.
constexpr double kAgreeingShare = 0.3;
constexpr double kChanceOfMatch = 0.05;
constexpr double kLogChanceOfPair = -6;

Eigen::Matrix3d Turn(const Eigen::Vector3d& vector) {
  return Eigen::AngleAxisd(vector.norm(), vector.normalized()).toRotationMatrix();
}

Link Corrected(Link link, const Vector7& correction, double unit) {
  link.rotation = Turn(correction.head<3>()) * link.rotation;
  link.baseline += unit * correction.segment<3>(3);
  link.scale *= std::exp(correction[6]);
  return link;
}

double LossWeight(double error, double scale) { return 1 / (1 + Square(error / scale)); }

// The loss leaves out the lengths, or a wrong surface could pull a pair away from the others.
Matrix7 CorrectionWeight(const Vector7& correction, const Eigen::Vector3d& direction) {
  const Eigen::Matrix3d along = direction * direction.transpose();
  const Eigen::Matrix3d across = Eigen::Matrix3d::Identity() - along;
  const double weight =
      LossWeight(std::hypot(correction.head<3>().norm() / kFloorRotationRad,
                            (across * correction.segment<3>(3)).norm() / kFloorShift),
                 kCorrectionLossScale);
  Matrix7 matrix = Matrix7::Zero();
  matrix.diagonal().head<3>().setConstant(weight / Square(kFloorRotationRad));
  matrix.block<3, 3>(3, 3) = (weight * across + along) / Square(kFloorShift);
  matrix(6, 6) = 1 / Square(kFloorShift);
  return matrix;
}

struct NormalEquations {
  Matrix7 information = Matrix7::Zero();
  Vector7 gradient = Vector7::Zero();

  void Add(const Vector7& slope, double error, double weight) {
    if (!std::isfinite(error + slope.sum())) return;
    information.noalias() += weight * slope * slope.transpose();
    gradient += weight * error * slope;
  }
};

// What each of a pair's depths on one side is worth, by DepthKind.
std::array<double, 3> WorthOfDepths(const GapPair& pair, const Link& link, int side) {
  double num_points = 0;
  double surface_information = 0;  // On the log of the scale, if its matches were independent.
  std::vector<DepthRatio> ratios;
  for (const GapMatch& match : pair.matches) {
    const GapMatch::Side& own = match.sides[side];
    num_points += static_cast<double>(own.depth == DepthKind::kPoint);
    if (own.depth != DepthKind::kSurface) continue;
    const double log_ratio = std::log(DepthOf(match, link, side) * own.inverse_depth);
    if (!std::isfinite(log_ratio)) continue;
    ratios.push_back({log_ratio, own.depth_sigma, own.gap_rad});
    surface_information += 1 / Square(own.depth_sigma);
  }
  const double variance = Square(MeasureLinkScale(ratios, 0).sigma);
  return {0, WorthOfEach(num_points), std::fmin(1.0, 1 / (variance * surface_information))};
}

// `noise` is nothing until it has been measured.
NormalEquations FitMatches(const GapPair& pair, const Link& link, double unit,
                           const DepthsInUse& depths, double loss_scale,
                           std::optional<double> noise) {
  constexpr double kDelta = 1e-6;
  std::vector<Link> nudged;
  nudged.reserve(7);
  for (int k = 0; k < 7; ++k) nudged.push_back(Corrected(link, kDelta * Vector7::Unit(k), unit));
  const double worth =
      noise ? WorthOfEach(static_cast<double>(pair.matches.size())) / Square(*noise) : 1;
  const std::array worth_of_depths = {WorthOfDepths(pair, link, 0), WorthOfDepths(pair, link, 1)};
  NormalEquations equations;
  for (const GapMatch& match : pair.matches) {
    if (!IsInFront(match, link)) continue;
    const Eigen::Vector3d errors = ErrorsOf(match, link);
    Eigen::Matrix<double, 7, 3> slopes;
    for (int k = 0; k < 7; ++k) slopes.row(k) = (ErrorsOf(match, nudged[k]) - errors) / kDelta;
    const double weight = LossWeight(errors[0], loss_scale);
    if (!(weight > 0)) continue;
    equations.Add(slopes.col(0), errors[0], worth * weight);
    for (int side = 0; side < 2; ++side) {
      if (!depths.Has(match, side)) continue;
      const double share = worth_of_depths[side][static_cast<int>(match.sides[side].depth)];
      equations.Add(slopes.col(1 + side), errors[1 + side],
                    share * weight * LossWeight(errors[1 + side], loss_scale));
    }
  }
  return equations;
}

}  // namespace

// With z = G step - x, the pair's new correction is (H + W)^-1 (W z - gradient) - z.
struct SimilarityFit::PairSystem {
  Matrix7 by_similarity;  // G.
  Matrix7 weight;         // W.
  Matrix7 inverse;        // (H + W)^-1.
  Vector7 gradient;

  Matrix7 Stiffness() const { return weight - weight * inverse * weight; }
  Matrix7 Information() const { return by_similarity.transpose() * Stiffness() * by_similarity; }
};

SimilarityFit::SimilarityFit(const Gap& gap, const Proposal& start)
    : gap_(&gap),
      similarity_(start.similarity),
      priors_(start.priors),
      pairs_({start.pair}),
      corrections_(gap.size(), Vector7::Zero()) {
  for (int pair = 0; pair < static_cast<int>(gap.size()); ++pair) {
    if (pair != start.pair) pairs_.push_back(pair);
  }
}

Link SimilarityFit::LinkOf(int pair) const {
  const Link link(similarity_, (*gap_)[pair].centers);
  return Corrected(link, corrections_[pair], link.baseline.norm());
}

SimilarityFit::PairSystem SimilarityFit::Linearize(int pair, const DepthsInUse& depths,
                                                   double loss_scale) const {
  const GapPair& own = (*gap_)[pair];
  const GapPair& pivot = (*gap_)[pairs_[0]];
  const Link link = LinkOf(pair);
  const Eigen::Vector3d baseline = Link(similarity_, own.centers).baseline;
  const double unit = baseline.norm();
  NormalEquations equations = FitMatches(own, link, unit, depths, loss_scale, noise_);
  if (priors_ && priors_->pair == pair) {
    Vector7 lengthwise = Vector7::Zero();
    lengthwise.segment<3>(3) = unit * link.baseline / link.baseline.squaredNorm();
    const auto& [anchor, length, scale] = *priors_;
    equations.Add(lengthwise, std::log(link.baseline.norm() / length.value),
                  1 / Square(length.sigma));
    equations.Add(Vector7::Unit(6), std::log(link.scale / scale.value), 1 / Square(scale.sigma));
  }

  PairSystem system;
  const Eigen::Vector3d arm =
      (similarity_ * own.centers[1] - similarity_ * pivot.centers[1]) / unit;
  system.by_similarity.setIdentity();
  for (int k = 0; k < 3; ++k) {
    system.by_similarity.block<3, 1>(3, k) = Eigen::Vector3d::Unit(k).cross(arm);
  }
  system.by_similarity.block<3, 3>(3, 3) *= Link(similarity_, pivot.centers).baseline.norm() / unit;
  system.by_similarity.block<3, 1>(3, 6) = arm;
  system.weight = CorrectionWeight(corrections_[pair], baseline / unit);
  system.inverse = (equations.information + system.weight).llt().solve(Matrix7::Identity());
  system.gradient = equations.gradient;
  return system;
}

void SimilarityFit::Step(const DepthsInUse& depths, double loss_scale, bool moves_similarity) {
  std::vector<std::pair<int, PairSystem>> systems;
  Matrix7 information = kVagueInformation * Matrix7::Identity();
  Vector7 target = Vector7::Zero();
  for (const int pair : pairs_) {
    const PairSystem system = Linearize(pair, depths, loss_scale);
    const Vector7 pull =
        system.by_similarity.transpose() * (system.Stiffness() * corrections_[pair] -
                                            system.weight * (system.inverse * system.gradient));
    if (!pull.allFinite()) continue;  // Its two images stand at one place.
    information += system.Information();
    target += pull;
    systems.emplace_back(pair, system);
  }
  const auto limited = [](const Vector7& step) -> Vector7 {
    return step * kLargestStep / std::max(kLargestStep, step.norm());
  };
  if (!moves_similarity) target.setZero();
  const Vector7 step = limited(information.llt().solve(target));
  if (!step.allFinite()) return;
  for (const auto& [pair, system] : systems) {
    const Vector7 z = system.by_similarity * step - corrections_[pair];
    const Vector7 wanted = system.inverse * (system.weight * z - system.gradient) - z;
    corrections_[pair] += limited(wanted - corrections_[pair]);
  }
  const auto& [first, second] = (*gap_)[pairs_[0]].centers;
  const Link link(similarity_, {first, second});
  const Link moved = Corrected(link, step, link.baseline.norm());
  similarity_ = {moved.scale, moved.rotation,
                 first + moved.baseline - moved.scale * (moved.rotation * second)};
}

void SimilarityFit::KeepAgreeingPairs() {
  std::vector<std::pair<double, int>> agreeing;
  for (const int pair : pairs_) {
    const GapPair& own = (*gap_)[pair];
    const Link link = LinkOf(pair);
    const auto size = static_cast<int>(own.matches.size());
    int inliers = 0;
    for (const GapMatch& match : own.matches) inliers += static_cast<int>(FitsOf(match, link)[0]);
    if (corrections_[pair].head<3>().norm() <= kSamePoseRad &&
        corrections_[pair].segment<3>(3).norm() <= kSamePoseBaselines &&
        inliers >= kAgreeingShare * size && inliers > 5 &&
        LogChance(inliers - 5, size - 5, kChanceOfMatch) <= kLogChanceOfPair) {
      agreeing.emplace_back(-inliers * own.matches_per_sample, pair);
    }
  }
  std::sort(agreeing.begin(), agreeing.end());
  pairs_.clear();
  for (const auto& [negated_inliers, pair] : agreeing) pairs_.push_back(pair);
}

void SimilarityFit::MeasureNoise() {
  constexpr double kLeastNoise = 0.15;
  std::vector<double> errors;
  for (const int pair : pairs_) {
    const Link link = LinkOf(pair);
    for (const GapMatch& match : (*gap_)[pair].matches) {
      if (FitsOf(match, link)[0]) errors.push_back(std::abs(ErrorsOf(match, link)[0]));
    }
  }
  // The fit has taken up seven degrees of freedom.
  const auto count = static_cast<double>(errors.size());
  const double shrinkage = std::sqrt(std::max(1.0, count - 7) / std::max(1.0, count));
  noise_ = std::max(kLeastNoise, kSigmaPerMad * Median(errors) / shrinkage);
}

void SimilarityFit::Converge() {
  // A false pair has its full weight until its correction shows how far off it is.
  for (int step = 0; step < 2; ++step) Step({}, 4 * kFinalLossScale, false);
  for (const double factor : {4, 4, 4, 2, 2, 2, 1, 1}) Step({}, factor * kFinalLossScale);
  KeepAgreeingPairs();
  for (int step = 0; step < 3 && !pairs_.empty(); ++step) Step({}, kFinalLossScale);
  KeepAgreeingPairs();
}

void SimilarityFit::Polish(const DepthsInUse& depths) {
  MeasureNoise();
  for (int step = 0; step < 5 && !pairs_.empty(); ++step) Step(depths, kFinalLossScale);
  KeepAgreeingPairs();
}

Matrix7 SimilarityFit::Covariance(const DepthsInUse& depths) const {
  Matrix7 information = kVagueInformation * Matrix7::Identity();
  for (const int pair : pairs_) {
    const Matrix7 own = Linearize(pair, depths, kFinalLossScale).Information();
    if (own.allFinite()) information += own;
  }
  return information.llt().solve(Matrix7::Identity());
}

}  // namespace semigen::internal
