#include "semigen/estimators/scoring/scoring.h"

#include <algorithm>

namespace semigen::internal {
namespace {

int NumBlocks(int matches) { return (matches + kLanes - 1) / kLanes; }

}  // namespace

double Score(const MatchSet& set, const Hypothesis& hypothesis, double to_beat) {
  const double most_per_match = (set.with_point.empty() && set.on_surface.empty() ? 1.0 : 2.0) +
                                (hypothesis.plane ? set.plane_credit : 0);
  double within_reach = 0;
  for (int g = 0; g < set.num_sampled_groups; ++g) {
    within_reach += most_per_match * set.groups[g].sample_size;
  }
  double score = 0;
  for (int g = 0; g < set.num_sampled_groups && score + within_reach > to_beat; ++g) {
    const Group& group = set.groups[g];
    score += Evaluate(PairGeometry(hypothesis, group, set), group.blocks.data(),
                      NumBlocks(group.sample_size), nullptr);
    within_reach -= most_per_match * group.sample_size;
  }
  return score;
}

GroupErrors::GroupErrors(const MatchSet& set, const Hypothesis& hypothesis, const Group& group,
                         Extent extent)
    : size_(extent == Extent::kAll ? group.size() : group.sample_size), blocks_(NumBlocks(size_)) {
  Evaluate(PairGeometry(hypothesis, group, set), group.blocks.data(), NumBlocks(size_),
           blocks_.data());
  for (const BlockErrors& block : blocks_) {
    for (const float error : block.epipolar) num_inliers_ += static_cast<int>(error < 1);
  }
}

Errors MeasureErrors(const MatchSet& set, const Hypothesis& hypothesis, Extent extent) {
  const std::size_t count = extent == Extent::kAll ? set.groups.size() : set.num_sampled_groups;
  Errors errors;
  errors.reserve(count);
  for (std::size_t g = 0; g < count; ++g)
    errors.emplace_back(set, hypothesis, set.groups[g], extent);
  return errors;
}

int AnchorOf(const Errors& errors) {
  const auto most = std::max_element(
      errors.begin(), errors.end(),
      [](const GroupErrors& a, const GroupErrors& b) { return a.num_inliers() < b.num_inliers(); });
  return static_cast<int>(most - errors.begin());
}

}  // namespace semigen::internal
