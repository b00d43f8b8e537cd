// Proposes similarities between two reconstructions. Internal.
//
// An anchor is one pair's rotation and direction, from its own matches or from the pose that the
// single-image estimator gives one of its images. It leaves the baseline's length and the scale.
// Every match of another pair, and every depth, is one linear equation in those two.

#pragma once

#include <optional>
#include <vector>

#include "semigen/estimators/joining/gap.h"
#include "semigen/estimators/joining/spans.h"

namespace semigen::internal {

struct Anchor {
  int pair;  // Into the Gap.
  Eigen::Matrix3d rotation;
  Eigen::Vector3d direction;
};

std::vector<Anchor> FindAnchors(const SimilarityProblem& problem, const Gap& gap,
                                const EstimatorOptions& options);

// What position priors say, given an anchor.
struct AnchoredPriors {
  int pair;
  Measured length;
  Measured scale;
};

struct Proposal {
  Similarity similarity;
  int pair;  // Its anchor's.
  double score = 0;
  std::optional<AnchoredPriors> priors = {};
};

// Each returns distinct ones, the best first.
std::vector<Proposal> ProposeByMatches(const Gap& gap, const std::vector<Anchor>& anchors,
                                       const EstimatorOptions& options);
std::vector<Proposal> ProposeByPriors(const Gap& gap, const std::vector<Anchor>& anchors,
                                      const SpansAcross& priors);

// As IsSamePose, at the second image of `pair`, and for the scale. A reconstruction drifts, so the
// tolerance grows with `reach`, the distance to the place where `b` was fitted.
bool IsSameSimilarity(const Similarity& a, const Similarity& b, const GapPair& pair,
                      double reach = 0);

}  // namespace semigen::internal
