#include "semigen/estimators/ransac/sampler.h"

#include <algorithm>
#include <cmath>

#include "semigen/estimators/ransac/scale_search.h"
#include "semigen/solvers/two_view.h"

namespace semigen::internal {
namespace {

// Under noise, not every sample of inliers is close enough for local optimization.
constexpr double kConvergence = 0.35;
// Every possible kind gets at least this share of the best kind's draws.
constexpr double kMinShare = 0.15;
// A sample for an sH solver takes this many matches from its first reference, drawn evenly.
constexpr std::array<int, 5> kFirstCounts = {2, 2, 3, 3, 4};
constexpr double kMaxFocalScale = 10;

// The share of `ids` within the sample that agree with their depth.
double DepthInlierShare(const std::vector<MatchId>& ids, const Errors& errors) {
  int seen = 0;
  int inliers = 0;
  for (const MatchId id : ids) {
    if (id.group >= static_cast<int>(errors.size()) || id.index >= errors[id.group].size())
      continue;
    ++seen;
    const GroupErrors& group = errors[id.group];
    inliers += static_cast<int>(group.IsInlier(id.index) && group.Depth(id.index) < 1);
  }
  return seen == 0 ? 0 : static_cast<double>(inliers) / seen;
}

}  // namespace

Sampler::Sampler(const MatchSet& set, SolverSet solvers, Random* random)
    : set_(set),
      solvers_(solvers),
      random_(random),
      two_view_size_(set.estimate_focal ? 6 : 5),
      absolute_size_(set.estimate_focal ? 5 : 3) {
  for (int g = 0; g < set.num_sampled_groups; ++g) {
    group_weights_.push_back(std::sqrt(set.groups[g].size()));
  }
  const bool is_without = solvers == SolverSet::kWithoutHomographies;
  const bool hybrid = solvers == SolverSet::kHybrid || is_without;
  const bool several = set.num_sampled_groups > 1;
  const bool two_view = !set.groups.empty() && set.groups[0].size() >= two_view_size_;
  records_[kHomography].possible = several && solvers != SolverSet::kE5Plus1 && !is_without;
  records_[kPlusOne].possible = several && two_view && (hybrid || solvers == SolverSet::kE5Plus1);
  records_[kTwoView].possible = hybrid && two_view;
  records_[kPoints].possible = hybrid && static_cast<int>(set.with_point.size()) >= absolute_size_;
  records_[kSurface].possible = hybrid && static_cast<int>(set.on_surface.size()) >= absolute_size_;
}

bool Sampler::empty() const {
  return std::none_of(records_.begin(), records_.end(),
                      [](const Record& record) { return record.possible; });
}

template <typename Weight>
int Sampler::DrawIndex(int count, const Weight& weight) {
  double total = 0;
  for (int i = 0; i < count; ++i) total += weight(i);
  double rest = random_->Uniform() * total;
  int last = 0;
  for (int i = 0; i < count && rest >= 0; ++i) {
    if (weight(i) > 0) last = i;
    rest -= weight(i);
  }
  return last;
}

int Sampler::DrawGroup(int min_size, int other_than) {
  return DrawIndex(set_.num_sampled_groups, [&](int g) {
    return g != other_than && set_.groups[g].size() >= min_size ? group_weights_[g] : 0;
  });
}

template <std::size_t N>
std::array<RayMatch, N> Sampler::DrawMatches(int group, int last_group) {
  std::array<RayMatch, N> matches;
  const Group& first = set_.groups[group];
  if (last_group == group) {
    const auto indices = random_->Distinct<N>(first.size());
    for (std::size_t i = 0; i < N; ++i) matches[i] = first.AsRayMatch(indices[i]);
  } else {
    const auto indices = random_->Distinct<N - 1>(first.size());
    for (std::size_t i = 0; i + 1 < N; ++i) matches[i] = first.AsRayMatch(indices[i]);
    const Group& last = set_.groups[last_group];
    matches.back() = last.AsRayMatch(random_->Index(last.size()));
  }
  return matches;
}

const std::vector<Hypothesis>& Sampler::Draw() {
  double best = 1e-12;
  for (const Record& record : records_) best = std::max(best, record.success);
  const int kind = DrawIndex(kNumKinds, [&](int k) {
    return records_[k].possible ? std::max(records_[k].success, kMinShare * best) : 0;
  });
  ++records_[kind].draws;
  hypotheses_.clear();
  if (kind == kHomography) SolveHomography();
  if (kind == kPlusOne) SolvePlusOne();
  if (kind == kTwoView) SolveTwoView(DrawGroup(two_view_size_));
  if (kind == kPoints) SolveAbsolute(set_.with_point, Solver::kP3P, Solver::kP5Pf);
  if (kind == kSurface) SolveAbsolute(set_.on_surface, Solver::kP3PPlusN, Solver::kP5PfPlusN);
  return hypotheses_;
}

const std::vector<Hypothesis>& Sampler::DrawTwoView(int group) {
  hypotheses_.clear();
  if (set_.groups[group].size() >= two_view_size_) SolveTwoView(group);
  return hypotheses_;
}

void Sampler::SolveHomography() {
  const int first = DrawGroup(1);
  const int first_count = kFirstCounts[random_->Index(kFirstCounts.size() - set_.estimate_focal)];
  std::array<RayMatch, 5> matches;
  for (int i = 0; i < 5; ++i) {
    // A match drawn twice makes a degenerate sample, which the solvers turn down.
    const Group& group = set_.groups[i < first_count ? first : DrawGroup(1, first)];
    matches[i] = group.AsRayMatch(random_->Index(group.size()));
  }
  const bool nine_rows =
      solvers_ == SolverSet::kH45 || (solvers_ == SolverSet::kHybrid && random_->Index(2) == 0);
  HomographyFamily family = nine_rows ? HomographyFamily::kH45 : HomographyFamily::kH5;
  if (set_.estimate_focal) family = HomographyFamily::kH5f;
  Keep(SolveSemiGeneralizedHomography(matches, family, &solutions_));
}

void Sampler::SolvePlusOne() {
  const int group = DrawGroup(two_view_size_);
  const int other = DrawGroup(1, group);
  if (set_.estimate_focal) {
    SolveEf6Plus1(DrawMatches<7>(group, other), &solutions_);
    Keep(Solver::kEf6Plus1);
  } else {
    SolveE5Plus1(DrawMatches<6>(group, other), &solutions_);
    Keep(Solver::kE5Plus1);
  }
}

void Sampler::SolveTwoView(int group) {
  // Ef6 fails on a plane, where the guessed focal length is a start as good as any.
  if (set_.estimate_focal && random_->Index(3) > 0) {
    SolveEf6(DrawMatches<6>(group, group), &solutions_);
    Keep(Solver::kEf6PlusDepth);
  } else {
    SolveE5(DrawMatches<5>(group, group), &solutions_);
    Keep(Solver::kE5PlusDepth);
  }
  const bool by_point =
      !set_.with_point.empty() && (set_.on_surface.empty() || random_->Index(2) == 0);
  const std::vector<MatchId>& ids = by_point ? set_.with_point : set_.on_surface;
  if (ids.empty()) return;
  const MatchId id = ids[random_->Index(ids.size())];
  for (Hypothesis& hypothesis : hypotheses_) {
    if (const auto moved = SlideToDepth(set_, hypothesis, group, id)) hypothesis = *moved;
  }
}

void Sampler::SolveAbsolute(const std::vector<MatchId>& ids, Solver calibrated,
                            Solver uncalibrated) {
  const auto fill = [&](auto matches) {
    const auto indices = random_->Distinct<std::tuple_size_v<decltype(matches)>>(ids.size());
    for (std::size_t i = 0; i < matches.size(); ++i) {
      matches[i] = set_.groups[ids[indices[i]].group].AsPointMatch(ids[indices[i]].index);
    }
    return matches;
  };
  if (set_.estimate_focal) {
    SolveP5Pf(fill(std::array<PointMatch, 5>()), &solutions_);
    Keep(uncalibrated);
  } else {
    SolveP3P(fill(std::array<PointMatch, 3>()), &solutions_);
    Keep(calibrated);
  }
}

void Sampler::Keep(Solver solver) {
  for (const Solution& solution : solutions_) {
    if (solution.focal_scale < kMaxFocalScale && solution.focal_scale > 1 / kMaxFocalScale) {
      hypotheses_.push_back(Hypothesis::From(solution, solver));
    }
  }
}

void Sampler::Learn(const Errors& errors) {
  // Means over the references, as DrawGroup weighs them.
  double total = 0;
  double inlier = 0;
  double on_plane = 0;
  double two_view = 0;
  for (std::size_t g = 0; g < errors.size(); ++g) {
    const GroupErrors& group = errors[g];
    int planar = 0;
    for (int i = 0; i < group.size(); ++i) {
      planar += static_cast<int>(group.IsInlier(i) && group.OffPlane(i) < 1);
    }
    const double share = static_cast<double>(group.num_inliers()) / group.size();
    total += group_weights_[g];
    inlier += group_weights_[g] * share;
    on_plane += group_weights_[g] * planar / group.size();
    // Any pose fits a sample's own matches, so only a reference with more shows that they are
    // clean.
    const bool has_clean_sample = group.num_inliers() > two_view_size_;
    if (has_clean_sample) two_view += group_weights_[g] * std::pow(share, two_view_size_);
  }
  records_[kHomography].success = std::pow(on_plane / total, 5);
  records_[kPlusOne].success = two_view / total * inlier / total;
  // Local optimization finds the scale, so the two-view sample alone has to be clean.
  records_[kTwoView].success = two_view / total;
  records_[kPoints].success = std::pow(DepthInlierShare(set_.with_point, errors), absolute_size_);
  records_[kSurface].success = std::pow(DepthInlierShare(set_.on_surface, errors), absolute_size_);
  for (Record& record : records_) record.success *= record.possible ? kConvergence : 0;
}

double Sampler::LogFailure() const {
  double sum = 0;
  for (const Record& record : records_) sum -= record.draws * record.success;
  return sum;
}

}  // namespace semigen::internal
