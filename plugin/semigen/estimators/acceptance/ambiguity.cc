#include "semigen/estimators/acceptance/ambiguity.h"

#include <cmath>

#include "semigen/estimators/ransac/distance_search.h"
#include "semigen/estimators/ransac/search.h"
#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// The best pose must have this many times the rival's exclusive support, in inliers.
constexpr double kDecisiveRatio = 2;
// Less exclusive support than this is noise.
constexpr double kMinExclusive = 4;
// A pose that misses a reference's matches by less than this is not contradicted by it: the model
// has drifted between two ends of a loop.
constexpr double kDriftRad = 1.5 * kRadPerDeg;

// The support that one pose clearly has and the other clearly lacks.
double Exclusive(const MatchSet& set, int g, const GroupErrors& has, const GroupErrors& lacks,
                 bool shared_plane) {
  constexpr float kClearly = 0.5F;
  double sum = 0;
  for (int i = 0; i < std::min(has.size(), lacks.size()); ++i) {
    if (!(has.Epipolar(i) < kClearly)) continue;
    if (!lacks.IsInlier(i)) sum += 1;
    if (has.Depth(i) < kClearly && !(lacks.IsInlier(i) && lacks.Depth(i) < 1)) {
      sum += set.groups[g].Get(&Block::depth_credit, i);
    }
    if (shared_plane && has.OffPlane(i) < kClearly &&
        !(lacks.IsInlier(i) && lacks.OffPlane(i) < 1)) {
      sum += set.plane_credit;
    }
  }
  return sum;
}

bool IsNearMiss(const Hypothesis& best, const Hypothesis& rival, const Group& group) {
  const auto direction = [&group](const Hypothesis& hypothesis) {
    return (hypothesis.center - group.center).normalized();
  };
  return AngleBetweenRad(best.rotation, rival.rotation) < kDriftRad &&
         (direction(best) - direction(rival)).norm() < 4 * kDriftRad;
}

struct Tally {
  double best = 0;
  double rival = 0;
};

Tally Compare(const MatchSet& set, const Hypothesis& best, const Support& support,
              const Hypothesis& rival) {
  const Errors errors = MeasureErrors(set, rival, Extent::kSample);
  const bool shared_plane = support.num_on_plane > 0;
  Tally tally;
  for (int g = 0; g < static_cast<int>(errors.size()); ++g) {
    const bool agrees = support.evidence[g].epipolar;
    if (agrees) tally.best += Exclusive(set, g, support.errors[g], errors[g], shared_plane);
    if (errors[g].num_inliers() < kMinInlierShare * errors[g].size()) continue;
    if (!agrees && IsNearMiss(best, rival, set.groups[g])) continue;
    tally.rival += Exclusive(set, g, errors[g], support.errors[g], shared_plane);
  }
  return tally;
}

std::string Describe(const Hypothesis& best, const Hypothesis& rival, const Support& support) {
  return Format("another pose, %.0f degrees and %.2f baselines away, fits about as well",
                AngleBetweenRad(best.rotation, rival.rotation) / kRadPerDeg,
                (best.center - rival.center).norm() / support.baseline);
}

}  // namespace

std::optional<std::string> FindRival(const MatchSet& set, const Hypothesis& best,
                                     const Support& support, const std::vector<Hypothesis>& optima,
                                     Random* random) {
  const Group& anchor = set.groups[support.anchor];
  const auto is_serious = [&](const Hypothesis& rival) {
    if (!AreDistinct(best, rival, anchor)) return false;
    const Tally tally = Compare(set, best, support, rival);
    if (tally.best >= kDecisiveRatio * tally.rival + kMinExclusive) return false;
    // How far the pose can slide before any match objects is for the covariance to say. A pose
    // that is turned away, like the planar twin, is a rival even with no matches of its own.
    const double turn_rad = AngleBetweenRad(best.rotation, rival.rotation);
    return tally.rival >= kMinExclusive ||
           (turn_rad > 2 * kDriftRad && rival.score > 0.97 * optima[0].score);
  };
  for (const Hypothesis& rival : optima) {
    if (is_serious(rival)) return Describe(best, rival, support);
  }
  for (const Hypothesis& rival : ProposeDistances(set, best, support.anchor, random)) {
    if (is_serious(rival)) return Describe(best, rival, support);
  }
  return std::nullopt;
}

}  // namespace semigen::internal
