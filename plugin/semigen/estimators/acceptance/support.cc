#include "semigen/estimators/acceptance/support.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "semigen/estimators/acceptance/criteria.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr int kMaxInspected = 128;  // Matches of a group, for medians and distinctness.

// How often a match would be an inlier by luck, measured by pairing rays with wrong partners.
double ChanceRate(const MatchSet& set, const Hypothesis& hypothesis, const Group& group) {
  const PairGeometry geometry(hypothesis, group, set);
  const int width = std::min(group.size(), kLanes);
  const int full_blocks = std::max(1, group.size() / kLanes);
  int trials = 0;
  int hits = 0;
  for (int shift = 1; shift <= std::min(kChanceBlocks, width - 1); ++shift) {
    Block block = group.blocks[shift % full_blocks];
    for (Lanes& axis : block.query) {
      std::rotate(axis.begin(), axis.begin() + shift, axis.begin() + width);
    }
    BlockErrors errors;
    Evaluate(geometry, &block, 1, &errors);
    trials += width;
    for (const float error : errors.epipolar) hits += static_cast<int>(error < 1);
  }
  return (hits + kChancePriorRate * kChancePriorTrials) / (trials + kChancePriorTrials);
}

struct GroupSummary {
  int distinct = 0;  // Inliers, counting those that share a keypoint once.
  double chance = 0;
  double parallax = 0;  // The median, in thresholds.
};

GroupSummary Summarize(const MatchSet& set, const Hypothesis& hypothesis, const Group& group,
                       const GroupErrors& errors) {
  const Eigen::Matrix3d query_from_reference = hypothesis.rotation * group.world_from_cam;
  std::vector<double> query_keys;
  std::vector<double> reference_keys;
  std::vector<double> parallaxes;
  const Eigen::Vector3d key_of(1, 0.7548776662, 0.5698402910);  // Equal rays give equal keys.
  for (int i = 0; i < errors.size() && parallaxes.size() < kMaxInspected; ++i) {
    if (!errors.IsInlier(i)) continue;
    query_keys.push_back(key_of.dot(group.Query(i)));
    reference_keys.push_back(key_of.dot(group.ReferenceRay(i)));
    const Eigen::Vector3d p = Refocused(group.Query(i), hypothesis.focal_scale).normalized();
    parallaxes.push_back((p - query_from_reference * group.ReferenceRay(i)).squaredNorm() /
                         group.Get(&Block::reference_pixel_sq, i));
  }
  if (parallaxes.empty()) return {};
  const auto distinct_share = [](std::vector<double>& keys) {
    std::sort(keys.begin(), keys.end());
    return static_cast<double>(std::unique(keys.begin(), keys.end()) - keys.begin()) /
           static_cast<double>(keys.size());
  };
  const double share = std::min(distinct_share(query_keys), distinct_share(reference_keys));
  return {static_cast<int>(std::lround(share * errors.num_inliers())),
          ChanceRate(set, hypothesis, group), std::sqrt(Median(parallaxes)) / set.max_error_px};
}

void FindAgreeingGroups(const MatchSet& set, const Hypothesis& hypothesis, Support* support) {
  const int freedom = set.estimate_focal ? 6 : 5;
  int other_inliers = 0;
  int all_inliers = 0;
  double other_log_chance = 0;
  double anchor_log_chance = 0;
  for (int g = 0; g < static_cast<int>(set.groups.size()); ++g) {
    const Group& group = set.groups[g];
    if (support->errors[g].num_inliers() < kMinInlierShare * group.size()) continue;
    const GroupSummary summary = Summarize(set, hypothesis, group, support->errors[g]);
    if (LogChance(summary.distinct, group.size(), summary.chance) > kLogChanceOfGroup) continue;
    support->evidence[g].epipolar = true;
    support->evidence[g].rotation_only = summary.parallax < kMinParallax;
    all_inliers += summary.distinct;
    if (g == support->anchor) {
      anchor_log_chance =
          LogChance(summary.distinct - freedom, group.size() - freedom, summary.chance);
    } else {
      other_inliers += summary.distinct;
      other_log_chance += LogChance(summary.distinct - 1, group.size() - 1, summary.chance);
    }
  }
  const bool others_agree =
      other_inliers >= kMinScaleInliers && other_log_chance < kLogChanceOfChoice;
  const bool pose_is_real =
      anchor_log_chance + (others_agree ? other_log_chance : 0) < 2 * kLogChanceOfChoice;
  for (int g = 0; g < static_cast<int>(set.groups.size()); ++g) {
    if (!pose_is_real || (!others_agree && g != support->anchor)) support->evidence[g] = {};
  }
  if (pose_is_real) support->num_inliers = all_inliers - (others_agree ? 0 : other_inliers);
}

Agreement AgreementOf(const std::vector<MatchId>& ids, const Support& support) {
  Agreement agreement;
  for (const auto [g, i] : ids) {
    if (!support.evidence[g].epipolar || !support.errors[g].IsInlier(i)) continue;
    ++agreement.tested;
    agreement.agreeing += static_cast<int>(support.errors[g].Depth(i) < 1);
  }
  return agreement;
}

// How many of a group's inliers lie on the hypothesis' plane, or 0 if it is no plane to them.
int CountOnPlane(const GroupErrors& errors) {
  int on = 0;
  int beside = 0;  // Between one and three thresholds off, which is twice the room.
  for (int i = 0; i < errors.size(); ++i) {
    if (!errors.IsInlier(i)) continue;
    on += static_cast<int>(errors.OffPlane(i) < 1);
    beside += static_cast<int>(errors.OffPlane(i) >= 1 && errors.OffPlane(i) < 9);
  }
  const double expected = beside / 2.0 + 1;
  const bool real = on >= kMinOnPlane && on >= kMinOnPlaneShare * errors.num_inliers() &&
                    on >= kMinPlaneContrast * expected + kPlaneContrastSigmas * std::sqrt(expected);
  return real ? on : 0;
}

void FindSharedPlane(Support* support) {
  int groups = 0;
  for (std::size_t g = 0; g < support->errors.size(); ++g) {
    Evidence& evidence = support->evidence[g];
    if (!evidence.epipolar || evidence.rotation_only) continue;
    const int on_plane = CountOnPlane(support->errors[g]);
    evidence.plane = on_plane > 0;
    groups += static_cast<int>(evidence.plane);
    support->num_on_plane += on_plane;
  }
  if (groups >= 2) return;
  support->num_on_plane = 0;
  for (Evidence& evidence : support->evidence) evidence.plane = false;
}

void MeasureNoiseAndBaseline(const MatchSet& set, const Hypothesis& hypothesis, Support* support) {
  std::vector<float> squares;
  double weights = 0;
  for (std::size_t g = 0; g < set.groups.size(); ++g) {
    if (!support->evidence[g].epipolar) continue;
    const GroupErrors& errors = support->errors[g];
    for (int i = 0; i < std::min(errors.size(), 2 * kMaxInspected); ++i) {
      if (errors.IsInlier(i)) squares.push_back(errors.Epipolar(i));
    }
    weights += errors.num_inliers();
    support->baseline += errors.num_inliers() * (hypothesis.center - set.groups[g].center).norm();
  }
  if (squares.empty()) return;
  support->baseline /= weights;
  // The pose has soaked up some of a small sample's noise.
  const auto count = static_cast<double>(squares.size());
  const double unbiased = std::sqrt(count / std::max(1.0, count - 7));
  support->noise_px =
      set.max_error_px * std::max(kMinNoise, unbiased * kSigmaPerMad * std::sqrt(Median(squares)));
}

}  // namespace

Support MeasureSupport(const MatchSet& set, const Hypothesis& hypothesis) {
  Support support;
  support.errors = MeasureErrors(set, hypothesis, Extent::kAll);
  support.evidence.resize(set.groups.size());
  // The largest count may be chance in a huge group of outliers, so discount that.
  const auto merit = [&](int g) {
    return support.errors[g].num_inliers() - kMinInlierShare * set.groups[g].size();
  };
  for (int g = 1; g < static_cast<int>(set.groups.size()); ++g) {
    if (merit(g) > merit(support.anchor)) support.anchor = g;
  }
  FindAgreeingGroups(set, hypothesis, &support);
  MeasureNoiseAndBaseline(set, hypothesis, &support);
  if (hypothesis.plane) FindSharedPlane(&support);

  support.points = AgreementOf(set.with_point, support);
  support.surface = AgreementOf(set.on_surface, support);
  const auto holds = [](const Agreement& agreement, int min_count, double min_share) {
    return agreement.agreeing >= min_count && agreement.agreeing >= min_share * agreement.tested;
  };
  for (Evidence& evidence : support.evidence) {
    evidence.points = evidence.epipolar && holds(support.points, kMinPoints, kMinPointShare);
    evidence.surface =
        evidence.epipolar && holds(support.surface, kMinOnSurface, kMinOnSurfaceShare);
  }
  return support;
}

}  // namespace semigen::internal
