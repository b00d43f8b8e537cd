#include "semigen/estimators/joining/hypotheses.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/geometry/same_pose.h"
#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kAnchorPairs = 10;
constexpr std::size_t kAnchorImagesPerSide = 3;
// Verified matches are mostly right, so few samples will do.
constexpr int kAnchorIterations = 200;
constexpr int kDrawsPerAnchor = 150;
constexpr std::size_t kScoredPerPair = 16;
// An anchor's own error shows in the other pairs, until the similarity is refined.
constexpr double kAnchorSlack = 3;
// The second best of an anchor is kept too, as it may show an ambiguity.
constexpr std::size_t kProposalsPerAnchor = 2;
constexpr std::size_t kMaxProposals = 8;

// For the image on `side` of some pairs, with the other reconstruction as its references.
Problem QueryOf(const SimilarityProblem& problem, const Gap& gap, const std::vector<int>& pairs,
                int side) {
  Problem query;
  for (const int k : pairs) {
    const CrossPair& pair = problem.pairs[gap[k].index];
    for (const CrossMatch& match : pair.matches) {
      query.matches.push_back({match.rays[side], match.rays[1 - side],
                               static_cast<int>(query.references.size()), match.points[1 - side]});
    }
    query.references.push_back(problem.images[1 - side][pair.images[1 - side]]);
  }
  return query;
}

// `pose` is that of the pair's image on `side`, in the other reconstruction.
Anchor ToAnchor(const SimilarityProblem& problem, const Gap& gap, int k, int side,
                const Pose& pose) {
  const int image = problem.pairs[gap[k].index].images[side];
  const Eigen::Matrix3d other_from_own =
      pose.rotation.transpose() * problem.images[side][image].cam_from_world.rotation;
  const Eigen::Vector3d away = (pose.Center() - gap[k].centers[1 - side]).normalized();
  if (side == 1) return {k, other_from_own, away};
  return {k, other_from_own.transpose(), -(other_from_own.transpose() * away)};
}

// The images of one side with the most matches, each as its pairs.
std::vector<std::vector<int>> BestImages(const SimilarityProblem& problem, const Gap& gap,
                                         int side) {
  std::map<int, std::pair<std::size_t, std::vector<int>>> by_image;
  for (int k = 0; k < static_cast<int>(gap.size()); ++k) {
    const CrossPair& pair = problem.pairs[gap[k].index];
    by_image[pair.images[side]].first += pair.matches.size();
    by_image[pair.images[side]].second.push_back(k);
  }
  std::vector<std::pair<std::size_t, std::vector<int>>> ranked;
  ranked.reserve(by_image.size());
  for (auto& [image, entry] : by_image) ranked.push_back(std::move(entry));
  std::sort(ranked.rbegin(), ranked.rend());
  std::vector<std::vector<int>> best(std::min(ranked.size(), kAnchorImagesPerSide));
  for (std::size_t i = 0; i < best.size(); ++i) best[i] = std::move(ranked[i].second);
  return best;
}

Similarity SimilarityAt(const Gap& gap, const Anchor& anchor, double length, double scale) {
  const auto& [first, second] = gap[anchor.pair].centers;
  return {scale, anchor.rotation,
          first + length * anchor.direction - scale * (anchor.rotation * second)};
}

// (a, b, c) with a length + b scale = c. A source is the equations of one kind from one pair.
using Equation = Eigen::Vector3d;

std::vector<std::vector<Equation>> SourcesOf(const Gap& gap, const Anchor& anchor) {
  std::vector<std::vector<Equation>> sources;
  for (const GapPair& pair : gap) {
    // The pair's baseline is shift + length * direction + scale * arm.
    const Eigen::Vector3d shift = gap[anchor.pair].centers[0] - pair.centers[0];
    const Eigen::Vector3d arm = anchor.rotation * (pair.centers[1] - gap[anchor.pair].centers[1]);
    const auto along = [&](const Eigen::Vector3d& axis) {
      return Equation(axis.dot(anchor.direction), axis.dot(arm), -axis.dot(shift));
    };
    std::array<std::vector<Equation>, 3> kinds;
    for (const GapMatch& match : pair.matches) {
      const auto& [first, second] = match.sides;
      const Eigen::Vector3d q = anchor.rotation * second.ray;
      const Eigen::Vector3d normal = first.ray.cross(q);
      if (&pair != &gap[anchor.pair]) kinds[0].push_back(along(normal));
      if (first.depth != DepthKind::kNone) {
        const Eigen::Vector3d axis = normal.cross(q);
        kinds[1].emplace_back(along(axis) +
                              Equation(0, 0, axis.dot(first.ray) / first.inverse_depth));
      }
      if (second.depth != DepthKind::kNone) {
        const Eigen::Vector3d axis = normal.cross(first.ray);
        kinds[2].emplace_back(along(axis) + Equation(0, axis.dot(q) / second.inverse_depth, 0));
      }
    }
    for (std::vector<Equation>& kind : kinds) {
      if (!kind.empty()) sources.push_back(std::move(kind));
    }
  }
  return sources;
}

double RoughSupport(const Gap& gap, const Similarity& similarity) {
  double support = 0;
  for (const GapPair& pair : gap) {
    const Link link(similarity, pair.centers);
    const std::size_t stride = pair.matches.size() / kScoredPerPair + 1;
    for (std::size_t i = 0; i < pair.matches.size(); i += stride) {
      const std::array<double, 3> worth = WorthOf(pair.matches[i]);
      for (const double slack : {kAnchorSlack, 1.0}) {
        const std::array<bool, 3> fits = FitsOf(pair.matches[i], link, slack);
        if (!fits[0]) break;
        for (int k = 0; k < 3; ++k) {
          if (fits[k]) support += worth[k] * static_cast<double>(stride) * pair.matches_per_sample;
        }
      }
    }
  }
  return support;
}

std::vector<Proposal> BestDistinct(const Gap& gap, std::vector<Proposal> all, std::size_t count) {
  std::stable_sort(all.begin(), all.end(),
                   [](const Proposal& a, const Proposal& b) { return a.score > b.score; });
  std::vector<Proposal> kept;
  for (const Proposal& next : all) {
    const auto is_same = [&](const Proposal& better) {
      return IsSameSimilarity(better.similarity, next.similarity, gap[better.pair]);
    };
    if (kept.size() < count && std::none_of(kept.begin(), kept.end(), is_same)) {
      kept.push_back(next);
    }
  }
  return kept;
}

}  // namespace

std::vector<Anchor> FindAnchors(const SimilarityProblem& problem, const Gap& gap,
                                const EstimatorOptions& options) {
  EstimatorOptions brief = options;
  brief.max_iterations =
      std::clamp(kAnchorIterations, options.min_iterations, options.max_iterations);
  std::vector<Anchor> anchors;
  for (int side = 0; side < 2; ++side) {
    for (const std::vector<int>& pairs : BestImages(problem, gap, side)) {
      const Result result = EstimatePose(QueryOf(problem, gap, pairs, side), brief);
      if (result.num_inliers < options.min_inliers) continue;
      const std::vector<int>& inliers = result.inliers_per_reference;
      const auto best = std::max_element(inliers.begin(), inliers.end()) - inliers.begin();
      anchors.push_back(ToAnchor(problem, gap, pairs[best], side, result.cam_from_world));
    }
  }
  for (int k = 0; k < static_cast<int>(std::min(gap.size(), kAnchorPairs)); ++k) {
    Problem query = QueryOf(problem, gap, {k}, 1);
    query.references[0].points.clear();
    for (Match& match : query.matches) match.point.reset();
    for (const Result& result : EstimateTwoViewPoses(query, brief)) {
      anchors.push_back(ToAnchor(problem, gap, k, 1, result.cam_from_world));
    }
  }
  return anchors;
}

std::vector<Proposal> ProposeByMatches(const Gap& gap, const std::vector<Anchor>& anchors,
                                       const EstimatorOptions& options) {
  Random random(options.seed);
  std::vector<Proposal> all;
  for (const Anchor& anchor : anchors) {
    const std::vector<std::vector<Equation>> sources = SourcesOf(gap, anchor);
    std::vector<Proposal> own;
    for (int draw = 0; draw < kDrawsPerAnchor && sources.size() > 1; ++draw) {
      Eigen::Matrix<double, 2, 3> system;
      int row = 0;
      for (const int source : random.Distinct<2>(sources.size())) {
        system.row(row++) = sources[source][random.Index(sources[source].size())];
      }
      const Eigen::Vector2d solution = system.leftCols<2>().inverse() * system.col(2);
      if (!solution.allFinite() || !(solution.minCoeff() > 0)) continue;
      const Similarity similarity = SimilarityAt(gap, anchor, solution[0], solution[1]);
      own.push_back({similarity, anchor.pair, RoughSupport(gap, similarity)});
    }
    for (const Proposal& one : BestDistinct(gap, own, kProposalsPerAnchor)) all.push_back(one);
  }
  return BestDistinct(gap, all, kMaxProposals);
}

std::vector<Proposal> ProposeByPriors(const Gap& gap, const std::vector<Anchor>& anchors,
                                      const SpansAcross& priors) {
  std::vector<Proposal> all;
  for (const Anchor& anchor : anchors) {
    std::vector<Span> spans = priors.spans;
    const Similarity touching = SimilarityAt(gap, anchor, 0, priors.scale.value);
    for (Span& span : spans) span.centers[1] = touching * span.centers[1];
    const std::optional<Measured> length = FitLength(spans, anchor.direction);
    if (!length) continue;
    const Similarity similarity = SimilarityAt(gap, anchor, length->value, priors.scale.value);
    all.push_back({similarity, anchor.pair, RoughSupport(gap, similarity),
                   AnchoredPriors{anchor.pair, *length, priors.scale}});
  }
  return BestDistinct(gap, all, kMaxProposals);
}

bool IsSameSimilarity(const Similarity& a, const Similarity& b, const GapPair& pair, double reach) {
  const Eigen::Vector3d baseline = Link(a, pair.centers).baseline;
  return AngleBetweenRad(a.rotation, b.rotation) <= kSamePoseRad &&
         std::abs(std::log(a.scale / b.scale)) <= kSamePoseBaselines &&
         (baseline - Link(b, pair.centers).baseline).norm() <=
             kSamePoseBaselines * std::max(baseline.norm(), reach);
}

}  // namespace semigen::internal
