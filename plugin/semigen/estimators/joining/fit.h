// Refines the seven parameters of a similarity together. Internal.
//
// Neither reconstruction is exact, and all matches of a pair share its images' errors. So each
// pair may depart from the similarity by a correction x, at a cost of x' W x. With the information
// H of its matches, and the derivative G of its link by the similarity, eliminating x leaves
//
//     the sum over the pairs of G' (W - W (H + W)^-1 W) G,
//
// which is the matrix of each Gauss-Newton step, and at the end the inverse of the covariance.
// Both the matches and the corrections are under a Cauchy loss, so a false pair goes its own way.

#pragma once

#include <Eigen/Core>
#include <array>
#include <optional>
#include <vector>

#include "semigen/estimators/joining/hypotheses.h"

namespace semigen::internal {

// A rotation vector, a shift in baselines, and the log of a scale.
using Vector7 = Eigen::Matrix<double, 7, 1>;
using Matrix7 = Eigen::Matrix<double, 7, 7>;

// Which depths take part, for each side.
struct DepthsInUse {
  std::array<bool, 2> points = {true, true};
  std::array<bool, 2> surfaces = {true, true};

  bool Has(const GapMatch& match, int side) const {
    const DepthKind kind = match.sides[side].depth;
    return kind == DepthKind::kPoint ? points[side] : kind == DepthKind::kSurface && surfaces[side];
  }
};

class SimilarityFit {
 public:
  // `gap` must outlive this.
  SimilarityFit(const Gap& gap, const Proposal& start);

  // From a rough start, with a loss that narrows. Then only the pairs that agree stay in.
  void Converge();
  // A few more steps, on these depths alone, and with the noise that the inliers show.
  void Polish(const DepthsInUse& depths);

  const Similarity& similarity() const { return similarity_; }
  // The agreeing pairs, the one with the most inliers first.
  const std::vector<int>& pairs() const { return pairs_; }
  // With the pair's correction.
  Link LinkOf(int pair) const;

  // About the second image of the first of pairs(), of which there must be one.
  Matrix7 Covariance(const DepthsInUse& depths) const;

 private:
  struct PairSystem;

  PairSystem Linearize(int pair, const DepthsInUse& depths, double loss_scale) const;
  void Step(const DepthsInUse& depths, double loss_scale, bool moves_similarity = true);
  void KeepAgreeingPairs();
  void MeasureNoise();

  const Gap* gap_;
  Similarity similarity_;
  std::optional<AnchoredPriors> priors_;
  std::optional<double> noise_;  // Of the epipolar errors, as ErrorsOf gives them.
  std::vector<int> pairs_;
  std::vector<Vector7> corrections_;  // For each pair of the gap.
};

}  // namespace semigen::internal
