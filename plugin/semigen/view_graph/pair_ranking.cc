#include "semigen/view_graph/pair_ranking.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "semigen/util/parallel.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// A start needs many matches, and of the weight only that no better path bypasses the pair.
double FactorForDetour(const ViewGraph& graph, const PairId& pair) {
  const PairWeight& own = graph.WeightOf(pair.first, pair.second);
  return own.weight / (own.merit.value > 0 ? own.merit.value : own.num_matches);
}

Eigen::Matrix3d Turn(const TwoViewGeometry::Solution& side, ImageId from, ImageId to) {
  return from < to ? side.pose.rotation : Eigen::Matrix3d(side.pose.rotation.transpose());
}

}  // namespace

PairRanking::PairRanking(const PairSource& source, const Calibration& calibration)
    : source_(source) {
  // A focal length that the pairs cannot confirm is taken to be this uncertain.
  constexpr double kUnconfirmedFocalSigma = 0.1;
  std::vector<double> sigmas;
  for (const auto& [camera, estimate] : calibration) {
    params_[camera] = estimate.params;
    sigmas.push_back(std::min(estimate.sigma, kUnconfirmedFocalSigma));
  }
  focal_sigma_ = Median(sigmas);
  std::vector<std::pair<double, PairId>> ranked;
  for (const auto& [first, second, num_matches] : source.graph.Pairs()) {
    const PairId pair(first, second);
    ranked.emplace_back(-num_matches * FactorForDetour(source.graph, pair), pair);
  }
  std::sort(ranked.begin(), ranked.end());
  for (const auto& [negated, pair] : ranked) unseen_.push_back(pair);
}

std::optional<PairId> PairRanking::Next(const Filter& is_allowed) {
  LookAtMore(is_allowed);
  while (!candidates_.empty()) {
    const Candidate best = candidates_.top();
    candidates_.pop();
    if (!is_allowed(best.pair)) continue;
    if (best.is_exact) return best.pair;
    candidates_.push({Score(best.pair, Support(best.pair)), best.pair, true});
  }
  return std::nullopt;
}

// The best-matched pairs of a video have no parallax. So these are an even choice from the better
// half, and the best of them is likely among the best few percent of all.
void PairRanking::LookAtMore(const Filter& is_allowed) {
  constexpr std::size_t kPairsAtATime = 48;
  unseen_.erase(std::remove_if(unseen_.begin(), unseen_.end(), std::not_fn(is_allowed)),
                unseen_.end());
  const std::size_t count = std::min(unseen_.size(), kPairsAtATime);
  const std::size_t better = std::max(count, unseen_.size() / 2);
  std::vector<PairId> pairs;
  for (std::size_t k = 0; k < count; ++k) pairs.push_back(unseen_[k * better / count]);
  const std::set<PairId> chosen(pairs.begin(), pairs.end());
  const auto is_chosen = [&](const PairId& pair) { return chosen.count(pair) > 0; };
  unseen_.erase(std::remove_if(unseen_.begin(), unseen_.end(), is_chosen), unseen_.end());
  EstimateGeometries(pairs);
  for (const PairId& pair : pairs) candidates_.push({Score(pair, MostSupport(pair)), pair, false});
}

void PairRanking::EstimateGeometries(const std::vector<PairId>& pairs) {
  std::vector<decltype(geometries_)::iterator> wanted;
  for (const PairId& pair : pairs) {
    const auto [entry, is_new] = geometries_.try_emplace(pair);
    if (is_new) wanted.push_back(entry);
  }
  ParallelFor(source_.database.NumThreads(), wanted.size(), [&](std::size_t i) {
    auto& [pair, geometry] = *wanted[i];
    geometry = source_.GeometryOf(pair, source_.RaysOf(pair, params_));
  });
}

const TwoViewGeometry& PairRanking::GeometryOf(ImageId a, ImageId b) const {
  return geometries_.at(std::minmax(a, b));
}

std::vector<ImageId> PairRanking::ThirdImages(const PairId& pair) const {
  constexpr std::size_t kMaxTriangles = 8;
  std::set<ImageId> of_second;
  for (const Neighbor& neighbor : source_.graph[pair.second].neighbors)
    of_second.insert(neighbor.image);
  std::vector<ImageId> thirds;
  for (const Neighbor& neighbor : source_.graph[pair.first].neighbors) {
    if (thirds.size() < kMaxTriangles && of_second.count(neighbor.image) > 0)
      thirds.push_back(neighbor.image);
  }
  return thirds;
}

// A wrong focal length makes every rotation too large or too small by about the same share.
bool PairRanking::Closes(const PairId& pair, const TwoViewGeometry::Solution& solution,
                         ImageId third) const {
  constexpr double kSigmas = 3;
  for (const auto& out : GeometryOf(pair.first, third).solutions) {
    for (const auto& back : GeometryOf(third, pair.second).solutions) {
      double variance = 0;
      double angle_rad = 0;
      for (const auto* side : {&solution, &out, &back}) {
        variance += Square(side->RotationSigma());
        angle_rad += AngleBetweenRad(side->pose.rotation, Eigen::Matrix3d::Identity());
      }
      const double error_rad = AngleBetweenRad(
          Turn(back, third, pair.second) * Turn(out, pair.first, third), solution.pose.rotation);
      if (Square(error_rad / kSigmas) <= variance + Square(focal_sigma_ * angle_rad)) return true;
    }
  }
  return false;
}

double PairRanking::MostSupport(const PairId& pair) const {
  const double own = geometries_.at(pair).num_inliers;
  double support = own;
  for (const ImageId third : ThirdImages(pair)) {
    support +=
        std::min<double>(own, std::min(source_.graph.WeightOf(pair.first, third).num_matches,
                                       source_.graph.WeightOf(third, pair.second).num_matches));
  }
  return support;
}

double PairRanking::Support(const PairId& pair) {
  const std::vector<ImageId> thirds = ThirdImages(pair);
  std::vector<PairId> sides;
  for (const ImageId third : thirds) {
    for (const ImageId end : {pair.first, pair.second}) sides.emplace_back(std::minmax(end, third));
  }
  EstimateGeometries(sides);
  const TwoViewGeometry& own = geometries_.at(pair);
  double most = 0;
  for (const TwoViewGeometry::Solution& solution : own.solutions) {
    double support = own.num_inliers;
    for (const ImageId third : thirds) {
      if (!Closes(pair, solution, third)) continue;
      support += std::min({own.num_inliers, GeometryOf(pair.first, third).num_inliers,
                           GeometryOf(third, pair.second).num_inliers});
    }
    most = std::max(most, support);
  }
  return most;
}

double PairRanking::Score(const PairId& pair, double support) const {
  // More parallax than this makes a first pair no better.
  constexpr double kAmpleParallaxRad = 8 * kRadPerDeg;
  const TwoViewGeometry& geometry = geometries_.at(pair);
  return support * FactorForDetour(source_.graph, pair) *
         std::min(1.0, geometry.parallax_rad / kAmpleParallaxRad) /
         std::max(1.0, static_cast<double>(geometry.solutions.size()));
}

}  // namespace semigen::internal
