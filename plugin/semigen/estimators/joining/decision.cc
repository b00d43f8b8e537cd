#include "semigen/estimators/joining/decision.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "semigen/estimators/acceptance/criteria.h"
#include "semigen/estimators/joining/fit.h"
#include "semigen/estimators/matches/validation.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

struct DepthTally {
  double fitting = 0;
  double all = 0;

  bool Holds(int min_count, double min_share) const {
    return fitting >= min_count && fitting >= min_share * all;
  }
};

// A refined similarity, and what speaks for it.
struct Optimum {
  Optimum(const Gap& gap, const Proposal& start) : fit(gap, start), evidence(gap.size()) {
    fit.Converge();
    for (std::size_t k = 0; k < gap.size(); ++k) evidence[k].setZero(3, gap[k].matches.size());
    for (const int k : fit.pairs()) Count(gap[k], fit.LinkOf(k), &evidence[k]);
  }

  void Count(const GapPair& pair, const Link& link, Eigen::Array3Xd* found) {
    for (Eigen::Index i = 0; i < found->cols(); ++i) {
      const GapMatch& match = pair.matches[i];
      const std::array<bool, 3> fits = FitsOf(match, link);
      if (!fits[0]) continue;
      for (int k = 0; k < 3; ++k) {
        (*found)(k, i) = fits[k] ? WorthOf(match)[k] * pair.matches_per_sample : 0;
      }
      for (int side = 0; side < 2; ++side) {
        if (match.sides[side].depth == DepthKind::kNone) continue;
        DepthTally& tally =
            (match.sides[side].depth == DepthKind::kPoint ? points : surfaces)[side];
        tally.fitting += static_cast<double>(fits[1 + side]);
        ++tally.all;
      }
    }
    support += found->sum();
  }

  // What this has and `other` lacks, in matches.
  double Exclusive(const Optimum& other) const {
    double sum = 0;
    for (std::size_t k = 0; k < evidence.size(); ++k) {
      sum += (evidence[k] - other.evidence[k]).max(0).sum();
    }
    return sum;
  }

  SimilarityFit fit;
  std::vector<Eigen::Array3Xd> evidence;  // For each pair, a column for each match.
  std::array<DepthTally, 2> points;
  std::array<DepthTally, 2> surfaces;
  double support = 0;
};

double LargestSigma(const Eigen::Matrix3d& covariance) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
  return std::sqrt(solver.computeDirect(covariance, Eigen::EigenvaluesOnly).eigenvalues()[2]);
}

class SimilarityTest {
 public:
  SimilarityTest(const SimilarityProblem& problem, const Gap& gap, const EstimatorOptions& options)
      : problem_(problem), gap_(gap), options_(options) {
    for (const CrossPair& pair : problem.pairs) {
      result_.inliers.emplace_back(pair.matches.size(), false);
    }
  }

  SimilarityResult Refuse(Verdict verdict, std::string reason) {
    result_.verdict = verdict;
    result_.reason = std::move(reason);
    return result_;
  }

  SimilarityResult Run(const std::vector<Proposal>& proposals, bool may_rest_on_one_pair = false) {
    if (proposals.empty()) {
      return Refuse(Verdict::kDistanceUndetermined,
                    gap_.size() == 1 ? kOnePair : "no sample of the matches fixes the two scales");
    }
    const bool has_priors = proposals[0].priors.has_value();
    std::vector<Optimum> optima;
    optima.reserve(proposals.size());
    for (const Proposal& proposal : proposals) optima.emplace_back(gap_, proposal);
    const Optimum& best = *std::max_element(optima.begin(), optima.end(),
                                            [](auto& a, auto& b) { return a.support < b.support; });
    SimilarityFit fit = best.fit;
    if (!fit.pairs().empty()) FixScales(best, has_priors, &fit);
    Export(fit);
    if (result_.num_inliers < options_.min_inliers) {
      return Refuse(Verdict::kTooFewInliers, Format("%d matches agree, and %d are needed",
                                                    result_.num_inliers, options_.min_inliers));
    }
    // Any false pair over flat ground would fit the planes on both sides.
    const auto holds = [](const DepthTally& tally) {
      return tally.Holds(kMinPoints, kMinPointShare);
    };
    const bool has_points = std::all_of(best.points.begin(), best.points.end(), holds);
    if (fit.pairs().size() == 1 && !has_priors && !(may_rest_on_one_pair && has_points)) {
      return Refuse(Verdict::kDistanceUndetermined,
                    gap_.size() == 1
                        ? kOnePair
                        : Format("no two of the %zu pairs across the gap agree", gap_.size()));
    }
    if (result_.distance_source == DistanceSource::kNone) {
      return Refuse(Verdict::kDistanceUndetermined,
                    Format("the distance is uncertain by %.0f%% and the scale by %.0f%%",
                           100 * result_.center_sigma, 100 * result_.scale_sigma));
    }
    if (!(result_.rotation_sigma_deg <= options_.max_rotation_sigma_deg)) {
      return Refuse(
          Verdict::kRotationUndetermined,
          Format("the rotation is uncertain by %.1f degrees", result_.rotation_sigma_deg));
    }
    for (const DepthTally& tally : best.points) {
      if (tally.all < kMinPointsToContradict || tally.Holds(kMinPoints, kMinPointShare)) continue;
      return Refuse(Verdict::kContradictsPoints,
                    Format("only %.0f of %.0f 3D points are where the pairs put them",
                           tally.fitting, tally.all));
    }
    for (const Optimum& other : optima) {
      if (!IsAlternative(best, other)) continue;
      return Refuse(Verdict::kAmbiguous,
                    Format("another similarity has the support of %.0f matches, against %.0f",
                           other.support, best.support));
    }
    if (IsPlane(result_.distance_source) && !options_.allow_plane_only) {
      return Refuse(Verdict::kPlaneOnly, "only a plane fixes the scales");
    }
    result_.verdict = Verdict::kAccepted;
    result_.reason = Format("%d matches of %zu pairs agree, scale from %s", result_.num_inliers,
                            fit.pairs().size(), Name(result_.distance_source));
    return result_;
  }

 private:
  static constexpr const char* kOnePair = "one pair across the gap does not fix the two scales";

  double BaselineOf(const SimilarityFit& fit, int pair) const {
    return Link(fit.similarity(), gap_[pair].centers).baseline.norm();
  }

  // The best pair often has the shortest baseline, which says little about the width of the gap.
  double MeanBaseline(const SimilarityFit& fit) const {
    double sum = 0;
    for (const int pair : fit.pairs()) sum += BaselineOf(fit, pair);
    return sum / static_cast<double>(fit.pairs().size());
  }

  // Whether these depths fix the distance and the scale.
  bool Measure(const SimilarityFit& fit, const DepthsInUse& depths, double max_sigma) {
    if (fit.pairs().empty()) return false;
    const Matrix7 covariance = fit.Covariance(depths);
    result_.rotation_sigma_deg = LargestSigma(covariance.topLeftCorner<3, 3>()) / kRadPerDeg;
    result_.center_sigma = LargestSigma(covariance.block<3, 3>(3, 3));
    result_.scale_sigma = std::sqrt(covariance(6, 6));
    const double share = std::min(1.0, BaselineOf(fit, fit.pairs()[0]) / MeanBaseline(fit));
    return share * result_.center_sigma <= max_sigma && result_.scale_sigma <= max_sigma;
  }

  // Finishes the fit on the depths that hold, and names the firmest source that suffices.
  void FixScales(const Optimum& best, bool has_priors, SimilarityFit* fit) {
    const DepthsInUse none{{false, false}, {false, false}};
    DepthsInUse points = none;
    for (int side = 0; side < 2; ++side) {
      points.points[side] = best.points[side].Holds(kMinPoints, kMinPointShare);
    }
    DepthsInUse all = points;
    for (int side = 0; side < 2 && !has_priors; ++side) {
      all.surfaces[side] = best.surfaces[side].Holds(kMinOnSurface, kMinOnSurfaceShare);
    }
    const double limit = has_priors ? kMaxSigmaFromPriors : options_.max_center_sigma;
    fit->Polish(all);
    const DistanceSource source = has_priors                     ? DistanceSource::kPositionPriors
                                  : Measure(*fit, none, limit)   ? DistanceSource::kReferences
                                  : Measure(*fit, points, limit) ? DistanceSource::kPoints
                                                                 : DistanceSource::kModelPlane;
    const bool needs_planes = IsPlane(source) || !Measure(*fit, points, kGoodWithoutPlanes);
    if (!needs_planes) fit->Polish(points);
    if (Measure(*fit, needs_planes ? all : points, limit)) result_.distance_source = source;
  }

  bool IsAlternative(const Optimum& best, const Optimum& other) const {
    if (other.fit.pairs().empty()) return false;
    const GapPair& here = gap_[best.fit.pairs()[0]];
    const double reach = (gap_[other.fit.pairs()[0]].centers[0] - here.centers[0]).norm();
    const Similarity& a = best.fit.similarity();
    const Similarity& b = other.fit.similarity();
    if (IsSameSimilarity(a, b, here, std::max(reach, MeanBaseline(best.fit)))) return false;
    const double against = other.Exclusive(best);
    return best.Exclusive(other) < kDecisiveRatio * against + kMinExclusive &&
           (against >= kMinExclusive || AngleBetweenRad(a.rotation, b.rotation) > kMinTiedTurnRad);
  }

  // A pair that is not in the sample has no correction, and agrees if most of its matches do.
  void Export(const SimilarityFit& fit) {
    result_.first_from_second = fit.similarity();
    std::vector<bool> is_sampled(problem_.pairs.size(), false);
    for (const GapPair& pair : gap_) is_sampled[pair.index] = true;
    for (const int k : fit.pairs()) MarkInliers(gap_[k].index, fit.LinkOf(k), 0);
    for (int index = 0; index < static_cast<int>(is_sampled.size()); ++index) {
      if (is_sampled[index] || fit.pairs().empty()) continue;
      const auto center = [&](int side) {
        return problem_.images[side][problem_.pairs[index].images[side]].cam_from_world.Center();
      };
      MarkInliers(index, Link(fit.similarity(), {center(0), center(1)}), 0.5);
    }
  }

  void MarkInliers(int index, const Link& link, double min_share) {
    const CrossPair& pair = problem_.pairs[index];
    std::vector<bool> inliers;
    inliers.reserve(pair.matches.size());
    for (const CrossMatch& match : pair.matches) {
      inliers.push_back(FitsOf(ToGapMatch(problem_, pair, match, options_), link)[0]);
    }
    const auto count = static_cast<int>(std::count(inliers.begin(), inliers.end(), true));
    if (count < min_share * static_cast<double>(inliers.size())) return;
    result_.inliers[index] = std::move(inliers);
    result_.num_inliers += count;
  }

  const SimilarityProblem& problem_;
  const Gap& gap_;
  const EstimatorOptions& options_;
  SimilarityResult result_;
};

}  // namespace

SimilarityResult DecideSimilarity(const SimilarityProblem& problem,
                                  const std::optional<SpansAcross>& priors,
                                  const EstimatorOptions& options, bool may_rest_on_one_pair) {
  Validate(options);
  Validate(problem);
  const Gap gap = SampleGap(problem, options);
  int num_matches = 0;
  for (const GapPair& pair : gap)
    num_matches += static_cast<int>(problem.pairs[pair.index].matches.size());
  if (num_matches < options.min_inliers) {
    return SimilarityTest(problem, gap, options)
        .Refuse(Verdict::kTooFewMatches, Format("%d matches cross the gap, and %d are needed",
                                                num_matches, options.min_inliers));
  }
  const std::vector<Anchor> anchors = FindAnchors(problem, gap, options);
  if (anchors.empty()) {
    return SimilarityTest(problem, gap, options)
        .Refuse(Verdict::kTooFewInliers, "no pair across the gap has a two-view geometry");
  }
  SimilarityResult result = SimilarityTest(problem, gap, options)
                                .Run(ProposeByMatches(gap, anchors, options), may_rest_on_one_pair);
  if (priors &&
      (result.verdict == Verdict::kDistanceUndetermined || result.verdict == Verdict::kPlaneOnly)) {
    SimilarityResult by_priors =
        SimilarityTest(problem, gap, options).Run(ProposeByPriors(gap, anchors, *priors));
    if (by_priors.Accepted()) return by_priors;
  }
  return result;
}

}  // namespace semigen::internal
