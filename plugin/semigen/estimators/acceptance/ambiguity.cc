#include "semigen/estimators/acceptance/ambiguity.h"

#include <cmath>

#include "semigen/estimators/acceptance/criteria.h"
#include "semigen/estimators/ransac/scale_search.h"
#include "semigen/estimators/ransac/search.h"
#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// The support that one pose clearly has and the other clearly lacks.
double ExclusiveSupport(const MatchSet& set, int g, const GroupErrors& has,
                        const GroupErrors& lacks, bool shared_plane) {
  double sum = 0;
  for (int i = 0; i < std::min(has.size(), lacks.size()); ++i) {
    if (!(has.Epipolar(i) < kClearSupport)) continue;
    if (!lacks.IsInlier(i)) sum += 1;
    if (has.Depth(i) < kClearSupport && !(lacks.IsInlier(i) && lacks.Depth(i) < 1)) {
      sum += set.groups[g].Get(&Block::depth_credit, i);
    }
    if (shared_plane && has.OffPlane(i) < kClearSupport &&
        !(lacks.IsInlier(i) && lacks.OffPlane(i) < 1)) {
      sum += set.plane_credit;
    }
  }
  return sum;
}

// Whether drift in the reconstruction explains why `group` prefers the alternative.
bool IsWithinDrift(const Hypothesis& best, const Hypothesis& alternative, const Group& group) {
  const auto direction = [&group](const Hypothesis& hypothesis) {
    return (hypothesis.center - group.center).normalized();
  };
  return AngleBetweenRad(best.rotation, alternative.rotation) < kDriftRad &&
         (direction(best) - direction(alternative)).norm() < kDriftDirectionRad;
}

struct Tally {
  double best = 0;
  double alternative = 0;
};

Tally Compare(const MatchSet& set, const Hypothesis& best, const Support& support,
              const Hypothesis& alternative) {
  const Errors errors = MeasureErrors(set, alternative, Extent::kSample);
  const bool shared_plane = support.num_on_plane > 0;
  Tally tally;
  for (int g = 0; g < static_cast<int>(errors.size()); ++g) {
    const bool agrees = support.evidence[g].epipolar;
    if (agrees) tally.best += ExclusiveSupport(set, g, support.errors[g], errors[g], shared_plane);
    if (errors[g].num_inliers() < kMinInlierShare * errors[g].size()) continue;
    if (!agrees && IsWithinDrift(best, alternative, set.groups[g])) continue;
    tally.alternative += ExclusiveSupport(set, g, errors[g], support.errors[g], shared_plane);
  }
  return tally;
}

std::string Describe(const Hypothesis& best, const Hypothesis& alternative,
                     const Support& support) {
  return Format("another pose, %.0f degrees and %.2f baselines away, fits about as well",
                AngleBetweenRad(best.rotation, alternative.rotation) / kRadPerDeg,
                (best.center - alternative.center).norm() / support.baseline);
}

}  // namespace

std::optional<std::string> FindAmbiguity(const MatchSet& set, const Hypothesis& best,
                                         const Support& support,
                                         const std::vector<Hypothesis>& optima, Random* random) {
  const Group& anchor = set.groups[support.anchor];
  const auto competes = [&](const Hypothesis& alternative) {
    if (!AreDistinct(best, alternative, anchor)) return false;
    const Tally tally = Compare(set, best, support, alternative);
    if (tally.best >= kDecisiveRatio * tally.alternative + kMinExclusive) return false;
    // How far the pose can slide before any match objects is for the covariance to say. A pose that
    // is turned away, like a homography's second pose, counts even with no matches of its own.
    const double turn_rad = AngleBetweenRad(best.rotation, alternative.rotation);
    return tally.alternative >= kMinExclusive || turn_rad > kMinTiedTurnRad;
  };
  for (const Hypothesis& alternative : optima) {
    if (competes(alternative)) return Describe(best, alternative, support);
  }
  for (const Hypothesis& alternative : ProposeScales(set, best, support.anchor, random)) {
    if (competes(alternative)) return Describe(best, alternative, support);
  }
  return std::nullopt;
}

}  // namespace semigen::internal
