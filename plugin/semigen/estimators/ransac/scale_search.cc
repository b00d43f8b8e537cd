#include "semigen/estimators/ransac/scale_search.h"

#include <algorithm>
#include <cmath>

#include "semigen/geometry/plane_fit.h"
#include "semigen/geometry/triangulation.h"

namespace semigen::internal {
namespace {

// For each kind of evidence. At 70% outliers, all of them miss once in 1,000 searches.
constexpr int kProposals = 20;
// Proposals closer than this fraction to one already scored are dropped.
constexpr double kSameScale = 0.002;

Eigen::Vector3d QueryRayInWorld(const Hypothesis& hypothesis, const Eigen::Vector3d& ray) {
  return hypothesis.rotation.transpose() * Refocused(ray, hypothesis.focal_scale).normalized();
}

// One hypothesis at any scale. A `factor` multiplies the baseline from the anchor.
class ScalableHypothesis {
 public:
  ScalableHypothesis(const MatchSet& set, const Hypothesis& hypothesis, int anchor)
      : set_(set),
        hypothesis_(hypothesis),
        origin_(set.groups[anchor].center),
        baseline_(hypothesis.center - origin_) {}

  // Where the match's two rays meet.
  double FactorByEpipolar(MatchId id) const {
    const RayMatch match = set_.groups[id.group].AsRayMatch(id.index);
    const Eigen::Vector3d normal = QueryRayInWorld(hypothesis_, match.query).cross(match.direction);
    return normal.dot(match.origin - origin_) / normal.dot(baseline_);
  }

  // Where the query's ray passes through the match's point.
  double FactorByDepth(MatchId id) const {
    const PointMatch match = set_.groups[id.group].AsPointMatch(id.index);
    return ClosestStep(baseline_, QueryRayInWorld(hypothesis_, match.query), match.point - origin_);
  }

  // Where the reference's ray meets the query's on the plane.
  double FactorByPlane(MatchId id, const Plane& plane) const {
    const RayMatch match = set_.groups[id.group].AsRayMatch(id.index);
    const Eigen::Vector3d ray = QueryRayInWorld(hypothesis_, match.query);
    const Eigen::Vector3d point =
        baseline_ + ray / InverseDepthOf(plane, hypothesis_.center).dot(ray);
    return ClosestStep(point, match.direction, match.origin - origin_);
  }

  std::optional<Hypothesis> At(double factor) const {
    const double length = factor * baseline_.norm();
    if (!(length > 1e-6 && length < 1e6)) return std::nullopt;
    Hypothesis moved = hypothesis_;
    moved.center = origin_ + factor * baseline_;
    if (moved.plane) moved.plane->offset += (factor - 1) * moved.plane->SignedDistance(origin_);
    return moved;
  }

 private:
  const MatchSet& set_;
  const Hypothesis& hypothesis_;
  Eigen::Vector3d origin_;
  Eigen::Vector3d baseline_;
};

Solver Completed(Solver solver, bool by_depth) {
  if (solver == Solver::kE5Plus1 || solver == Solver::kE5PlusDepth) {
    return by_depth ? Solver::kE5PlusDepth : Solver::kE5Plus1;
  }
  if (solver == Solver::kEf6Plus1 || solver == Solver::kEf6PlusDepth) {
    return by_depth ? Solver::kEf6PlusDepth : Solver::kEf6Plus1;
  }
  return solver;
}

}  // namespace

std::optional<Hypothesis> SlideToDepth(const MatchSet& set, const Hypothesis& hypothesis,
                                       int anchor, MatchId id) {
  const ScalableHypothesis scalable(set, hypothesis, anchor);
  return scalable.At(scalable.FactorByDepth(id));
}

std::vector<Hypothesis> ProposeScales(const MatchSet& set, const Hypothesis& hypothesis, int anchor,
                                      Random* random) {
  const ScalableHypothesis scalable(set, hypothesis, anchor);
  std::vector<Hypothesis> proposals;
  std::vector<double> factors;
  const auto propose = [&](double factor, bool by_depth) {
    const auto same = [factor](double other) {
      return std::abs(factor - other) < kSameScale * factor;
    };
    std::optional<Hypothesis> moved = scalable.At(factor);
    if (!moved || std::any_of(factors.begin(), factors.end(), same)) return;
    moved->score = Score(set, *moved);
    moved->solver = Completed(moved->solver, by_depth);
    factors.push_back(factor);
    proposals.push_back(*moved);
  };
  for (int i = 0; i < kProposals; ++i) {
    for (const std::vector<MatchId>* ids : {&set.with_point, &set.on_surface}) {
      const int size = static_cast<int>(ids->size());
      if (i >= size) continue;
      propose(scalable.FactorByDepth((*ids)[size <= kProposals ? i : random->Index(size)]), true);
    }
    if (set.num_sampled_groups < 2) continue;
    // The other references take turns, the larger ones first.
    int group = i % (set.num_sampled_groups - 1);
    if (group >= anchor) ++group;
    const MatchId id{group, random->Index(set.groups[group].size())};
    propose(scalable.FactorByEpipolar(id), false);
    if (hypothesis.plane) propose(scalable.FactorByPlane(id, *hypothesis.plane), true);
  }
  return proposals;
}

std::optional<Plane> DominantPlane(const MatchSet& set, const Hypothesis& hypothesis,
                                   const Group& group, const GroupErrors& errors, Random* random) {
  const Eigen::Vector3d baseline = hypothesis.center - group.center;
  std::vector<DepthSample> samples;
  for (int i = 0; i < errors.size(); ++i) {
    if (!errors.IsInlier(i)) continue;
    const Eigen::Vector3d p = QueryRayInWorld(hypothesis, group.Query(i));
    const Eigen::Vector3d q = group.world_from_cam * group.ReferenceRay(i);
    const Eigen::Vector3d across = p.cross(baseline);
    const double hh = across.squaredNorm();
    if (!(hh > 0)) continue;
    const double pixel_sq =
        group.Get(&Block::query_pixel_sq, i) + group.Get(&Block::reference_pixel_sq, i);
    samples.push_back(
        {q, p.cross(q).dot(across) / hh, set.max_error_px * std::sqrt(pixel_sq / hh)});
  }
  const std::optional<PlaneFit> fit = FitPlane(samples, random);
  if (!fit || !(fit->m.norm() > 1e-9)) return std::nullopt;
  return PlaneFromInverseDepth(fit->m, group.center);
}

}  // namespace semigen::internal
