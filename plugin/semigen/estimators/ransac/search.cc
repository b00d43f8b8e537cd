#include "semigen/estimators/ransac/search.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "semigen/estimators/ransac/local_optimization.h"
#include "semigen/estimators/ransac/sampler.h"
#include "semigen/estimators/ransac/scale_search.h"
#include "semigen/estimators/scoring/scoring.h"
#include "semigen/geometry/same_pose.h"
#include "semigen/solvers/two_view.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Local optimization waits for the best of this many samples, as the first ones soon give way.
constexpr int kBatch = 8;
// A start that is turned less than this from an optimum lies in its basin of convergence. This is
// tighter than IsSamePose: skipping a start is safe only if it would lead to that very optimum.
constexpr double kBasinRad = 0.5 * kRadPerDeg;

// The references that disagree with the best pose are sampled on their own, the largest first, if
// they have this many matches for each of its inliers.
constexpr double kMinDisagreeingShare = 0.3;
constexpr int kMaxDisagreeingGroups = 3;
constexpr int kDrawsPerDisagreeingGroup = 32;

constexpr int kSecondPoseDraws = 8;
// A reference this far off the anchor's baseline tells a homography's two poses apart.
constexpr double kOutOfLineRad = 20 * kRadPerDeg;

class Searcher {
 public:
  Searcher(const MatchSet& set, const EstimatorOptions& options, Random* random)
      : set_(set), options_(options), random_(random), sampler_(set, options.solvers, random) {}

  SearchResult Run() {
    if (sampler_.empty()) return {};
    Sample();
    if (result_.optima.empty()) return result_;
    if (options_.solvers == SolverSet::kHybrid) SampleDisagreeingReferences();
    TrySecondHomographyPose();
    return result_;
  }

 private:
  void Sample() {
    const double enough = std::log(1 - options_.confidence);
    double to_beat = 0;
    int& iterations = result_.num_iterations;
    while (iterations < options_.max_iterations &&
           (iterations < options_.min_iterations || sampler_.LogFailure() > enough)) {
      std::optional<Hypothesis> best;
      for (int i = 0; i < kBatch && iterations < options_.max_iterations; ++i, ++iterations) {
        for (const Hypothesis& hypothesis : sampler_.Draw())
          KeepIfHigher(hypothesis, &to_beat, &best);
      }
      if (best && IsWorthOptimizing(*best) && Optimize(*best)) sampler_.Learn(BestErrors());
    }
  }

  // One that is close to the best optimum, and worse, would only lead there again.
  bool IsWorthOptimizing(const Hypothesis& start) const {
    return result_.optima.empty() || start.score > result_.optima[0].score ||
           AngleBetweenRad(result_.optima[0].rotation, start.rotation) > kBasinRad ||
           AreDistinct(result_.optima[0], start, set_.groups[0]);
  }

  // A homography's second pose fits one reference, and others only if they are in line with it.
  bool RulesOutSecondPose(const Errors& errors, int anchor) const {
    const auto direction = [this](int g) {
      return (result_.optima[0].center - set_.groups[g].center).normalized();
    };
    for (int g = 0; g < static_cast<int>(errors.size()); ++g) {
      if (errors[g].num_inliers() >= std::max(kLanes, errors[g].size() / 2) &&
          direction(g).cross(direction(anchor)).norm() > kOutOfLineRad) {
        return true;
      }
    }
    return false;
  }

  // References that reject the best pose may agree on another: a repeated facade.
  void SampleDisagreeingReferences() {
    const Errors errors = BestErrors();
    std::vector<int> disagreeing_groups;
    double agreeing = 0;
    double disagreeing = 0;
    for (int g = 0; g < static_cast<int>(errors.size()); ++g) {
      const double share = static_cast<double>(errors[g].num_inliers()) / errors[g].size();
      if (share >= kMinInlierShare) {
        agreeing += share * set_.groups[g].size();
        continue;
      }
      disagreeing += set_.groups[g].size();
      if (disagreeing_groups.size() < kMaxDisagreeingGroups) disagreeing_groups.push_back(g);
    }
    if (disagreeing < kMinDisagreeingShare * agreeing) return;
    for (const int g : disagreeing_groups) {
      std::optional<Hypothesis> best;
      int most = set_.groups[g].sample_size / 3;
      for (int i = 0; i < kDrawsPerDisagreeingGroup; ++i) {
        for (const Hypothesis& hypothesis : sampler_.DrawTwoView(g)) {
          const int inliers =
              GroupErrors(set_, hypothesis, set_.groups[g], Extent::kSample).num_inliers();
          if (inliers <= most) continue;
          most = inliers;
          best = hypothesis;
        }
      }
      if (best) Optimize(*best);
    }
  }

  // The matches on a plane fit a second pose just as well, and sampling may have kept either.
  void TrySecondHomographyPose() {
    Hypothesis best = result_.optima[0];
    const Errors errors = BestErrors();
    const int anchor = AnchorOf(errors);
    if (RulesOutSecondPose(errors, anchor)) return;
    const Group& group = set_.groups[anchor];
    best.plane = DominantPlane(set_, best, group, errors[anchor], random_);
    const GroupErrors planar(set_, best, group, Extent::kSample);
    std::vector<RayMatch> on_plane;
    for (int i = 0; i < planar.size(); ++i) {
      if (!planar.IsInlier(i) || !(planar.OffPlane(i) < 1)) continue;
      RayMatch& match = on_plane.emplace_back(group.AsRayMatch(i));
      match.query = Refocused(match.query, best.focal_scale).normalized();
    }
    if (static_cast<int>(on_plane.size()) < std::max(8, planar.num_inliers() / 2)) return;

    std::optional<Hypothesis> second;
    double to_beat = 0;
    Solutions solutions;
    for (int draw = 0; draw < kSecondPoseDraws; ++draw) {
      const auto [a, b, c, d] = random_->Distinct<4>(on_plane.size());
      SolveH4({on_plane[a], on_plane[b], on_plane[c], on_plane[d]}, &solutions);
      if (solutions.size() < 2) continue;
      const auto turn = [&](int i) {
        return AngleBetweenRad(solutions[i].cam_from_world.rotation, best.rotation);
      };
      Hypothesis other = Hypothesis::From(solutions[turn(0) > turn(1) ? 0 : 1], best.solver);
      other.focal_scale = best.focal_scale;
      KeepIfHigher(other, &to_beat, &second);
    }
    if (second) Optimize(*second);
  }

  void KeepIfHigher(const Hypothesis& hypothesis, double* to_beat,
                    std::optional<Hypothesis>* best) {
    const double score = Score(set_, hypothesis, *to_beat);
    if (!(score > *to_beat)) return;
    *to_beat = score;
    *best = hypothesis;
    (*best)->score = score;
  }

  // Returns whether it led to a new best pose.
  bool Optimize(const Hypothesis& start) {
    const Hypothesis optimum = OptimizeLocally(set_, start, random_);
    std::vector<Hypothesis>& optima = result_.optima;
    const auto place = std::find_if(optima.begin(), optima.end(), [&](const Hypothesis& other) {
      return other.score < optimum.score;
    });
    const bool is_best = place == optima.begin();
    optima.insert(place, optimum);
    return is_best;
  }

  Errors BestErrors() const { return MeasureErrors(set_, result_.optima[0], Extent::kSample); }

  const MatchSet& set_;
  const EstimatorOptions& options_;
  Random* random_;
  Sampler sampler_;
  SearchResult result_;
};

}  // namespace

SearchResult Search(const MatchSet& set, const EstimatorOptions& options, Random* random) {
  return Searcher(set, options, random).Run();
}

bool AreDistinct(const Hypothesis& a, const Hypothesis& b, const Group& anchor) {
  return !IsSamePose(a.rotation, a.center, b.rotation, b.center, anchor.center);
}

}  // namespace semigen::internal
