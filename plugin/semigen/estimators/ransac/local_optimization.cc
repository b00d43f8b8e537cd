#include "semigen/estimators/ransac/local_optimization.h"

#include <vector>

#include "semigen/estimators/ransac/scale_search.h"
#include "semigen/estimators/refinement/refinement.h"
#include "semigen/estimators/scoring/scoring.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr int kSteps = 5;
constexpr int kMaxRounds = 4;
// Another round follows one that raised the score by this factor.
constexpr double kProgress = 1.03;

void KeepIfBetter(const Hypothesis& candidate, Hypothesis* best) {
  if (candidate.score > best->score) *best = candidate;
}

void Refine(const MatchSet& set, double reach, Hypothesis* best) {
  const Errors errors = MeasureErrors(set, *best, Extent::kSample);
  const int anchor = AnchorOf(errors);
  std::vector<Evidence> evidence(errors.size());
  for (int g = 0; g < static_cast<int>(errors.size()); ++g) {
    int near = 0;
    for (int i = 0; i < errors[g].size(); ++i) {
      near += static_cast<int>(errors[g].Epipolar(i) < Square(reach));
    }
    const bool use = g == anchor || near >= kMinInlierShare * errors[g].size();
    // Only a plane that two references share says anything about the pose.
    evidence[g] = {use, use, use, use && errors.size() > 1};
  }
  const CostOptions options{reach * set.max_error_px / 4, reach};
  Hypothesis refined =
      RefineQuickly(PoseCost(set, *best, errors, evidence, options), *best, kSteps);
  refined.score = Score(set, refined);
  KeepIfBetter(refined, best);
}

void SearchPlaneAndScale(const MatchSet& set, Random* random, Hypothesis* best) {
  const Errors errors = MeasureErrors(set, *best, Extent::kSample);
  const int anchor = AnchorOf(errors);
  if (errors.size() > 1) {
    Hypothesis planar = *best;
    planar.plane = DominantPlane(set, *best, set.groups[anchor], errors[anchor], random);
    planar.score = Score(set, planar);
    KeepIfBetter(planar, best);
  }
  for (const Hypothesis& proposal : ProposeScales(set, *best, anchor, random)) {
    KeepIfBetter(proposal, best);
  }
}

}  // namespace

Hypothesis OptimizeLocally(const MatchSet& set, const Hypothesis& start, Random* random) {
  Hypothesis best = start;
  best.score = Score(set, best);
  Refine(set, 3, &best);
  for (int round = 0; round < kMaxRounds; ++round) {
    const double before = best.score;
    SearchPlaneAndScale(set, random, &best);
    Refine(set, 2, &best);
    if (best.score < kProgress * before) break;
  }
  Refine(set, 1, &best);
  return best;
}

}  // namespace semigen::internal
