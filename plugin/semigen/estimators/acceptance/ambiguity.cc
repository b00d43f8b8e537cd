#include "semigen/estimators/acceptance/ambiguity.h"

#include <cmath>

#include "semigen/estimators/acceptance/criteria.h"
#include "semigen/estimators/ransac/scale_search.h"
#include "semigen/estimators/ransac/search.h"
#include "semigen/geometry/same_pose.h"
#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// Support from matches and 3D points, and from planes.
struct Exclusive {
  double measured = 0;
  double assumed = 0;
};

// Adds the support that one pose clearly has and the other clearly lacks.
void AddExclusive(const MatchSet& set, int g, const GroupErrors& has, const GroupErrors& lacks,
                  bool shared_plane, Exclusive* sum) {
  for (int i = 0; i < std::min(has.size(), lacks.size()); ++i) {
    if (!(has.Epipolar(i) < kClearSupport)) continue;
    if (!lacks.IsInlier(i)) sum->measured += 1;
    if (has.Depth(i) < kClearSupport && !(lacks.IsInlier(i) && lacks.Depth(i) < 1)) {
      const bool is_point = set.groups[g].depth_kind[i] == DepthKind::kPoint;
      (is_point ? sum->measured : sum->assumed) += set.groups[g].Get(&Block::depth_credit, i);
    }
    if (shared_plane && has.OffPlane(i) < kClearSupport &&
        !(lacks.IsInlier(i) && lacks.OffPlane(i) < 1)) {
      sum->assumed += set.plane_credit;
    }
  }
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
  Exclusive own;
  Exclusive other;
  for (int g = 0; g < static_cast<int>(errors.size()); ++g) {
    const bool agrees = support.evidence[g].epipolar;
    if (agrees) AddExclusive(set, g, support.errors[g], errors[g], shared_plane, &own);
    if (errors[g].num_inliers() < kMinInlierShare * errors[g].size()) continue;
    if (!agrees && IsWithinDrift(best, alternative, set.groups[g])) continue;
    AddExclusive(set, g, errors[g], support.errors[g], shared_plane, &other);
  }
  // That a plane continues is an assumption, which gives way to what is measured.
  const bool is_refuted = own.measured >= kDecisiveRatio * other.measured + kMinExclusive;
  return {own.measured + own.assumed, other.measured + (is_refuted ? 0 : other.assumed)};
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
    // Beside a reference that has hardly moved, any shift is most of that one baseline.
    const double turn_rad = AngleBetweenRad(best.rotation, alternative.rotation);
    const double shift = (best.center - alternative.center).norm() / support.baseline;
    if (turn_rad < kSamePoseRad && shift < kSamePoseBaselines) return false;
    const Tally tally = Compare(set, best, support, alternative);
    if (tally.best >= kDecisiveRatio * tally.alternative + kMinExclusive) return false;
    // How far the pose can slide before any match objects is for the covariance to say. A pose that
    // is turned away, like a homography's second pose, counts even with no matches of its own.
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
