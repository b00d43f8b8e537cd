#include "semigen/adjustment/depth_residual.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "semigen/adjustment/pair_residual.h"
#include "semigen/estimators/acceptance/criteria.h"
#include "semigen/estimators/matches/surface.h"
#include "semigen/geometry/same_pose.h"
#include "semigen/noise/link_scale.h"
#include "semigen/util/disjoint_sets.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxAnchors = 4;

// The log of a match's inverse distance from one of its images, and its derivative by the pair's
// state. From the side of that image, q x (R p + rho t) = 0.
struct LogInverseDepth {
  LogInverseDepth(const BearingMatch& match, const Pose& pose, int side) {
    const Eigen::Vector3d first = pose.rotation * match.first.ray;
    const Eigen::Vector3d& own = side == 0 ? first : match.second.ray;
    const Eigen::Vector3d& other = side == 0 ? match.second.ray : first;
    const double sign = side == 0 ? 1 : -1;
    const Eigen::Vector3d normal = sign * other.cross(pose.translation);
    inverse_depth = own.cross(other).dot(normal) / normal.squaredNorm();
    const Eigen::Vector3d scaled = normal / (inverse_depth * normal.squaredNorm());
    const Eigen::Vector3d by_own = other.cross(scaled);
    const Eigen::Vector3d by_other = scaled.cross(own + sign * inverse_depth * pose.translation);
    const Eigen::Vector3d& by_first = side == 0 ? by_own : by_other;
    value = std::log(inverse_depth);
    by_pose << first.cross(by_first), sign * inverse_depth * by_own;
    by_pixel = {match.first.by_pixel.transpose() * pose.rotation.transpose() * by_first,
                match.second.by_pixel.transpose() * (side == 0 ? by_other : by_own)};
  }

  double inverse_depth;
  double value;
  Eigen::Matrix<double, 6, 1> by_pose;
  std::array<Eigen::Vector2d, 2> by_pixel;
};

// What one pair says about the depths in one of its images, at a baseline of 1.
class Depths {
 public:
  struct Sample {
    int match;
    Eigen::Vector3d ray;
    double value;
    double noise;  // What one pixel does to the value.

    // The weight with which its inverse depth adds `share` to a sum.
    std::pair<int, double> Share(double share) const { return {match, share * std::exp(-value)}; }
  };

  Depths(const Network& network, int pair, int image, double max_error_px) {
    const Network::Pair& source = network.pairs[pair];
    const int side = static_cast<int>(source.images[1] == image);
    for (int i = 0; i < static_cast<int>(source.matches.size()); ++i) {
      const BearingMatch rays = network.RaysOf(source, source.matches[i]);
      const LogInverseDepth depth(rays, source.at, side);
      // With a parallax that noise could explain, the depth means nothing.
      const double noise = std::hypot(depth.by_pixel[0].norm(), depth.by_pixel[1].norm());
      if (!std::isfinite(depth.value) || !(depth.by_pixel[0].norm() * max_error_px < 1)) continue;
      samples.push_back({i, side == 0 ? rays.first.ray : rays.second.ray, depth.value, noise});
    }
    std::sort(samples.begin(), samples.end(),
              [](const Sample& a, const Sample& b) { return a.ray.x() < b.ray.x(); });
  }

  const Sample* At(const Eigen::Vector3d& ray) const {
    double nearest_rad = kSamePlaceRad;
    const Sample* nearest = nullptr;
    auto next = std::partition_point(samples.begin(), samples.end(), [&](const Sample& one) {
      return one.ray.x() < ray.x() - nearest_rad;
    });
    for (; next != samples.end() && next->ray.x() <= ray.x() + nearest_rad; ++next) {
      if ((next->ray - ray).norm() > nearest_rad) continue;
      nearest_rad = (next->ray - ray).norm();
      nearest = &*next;
    }
    return nearest;
  }

  const Surface& surface() {
    if (surface_) return *surface_;
    std::vector<Eigen::Vector3d> points;
    for (const Sample& one : samples) points.emplace_back(one.ray * std::exp(-one.value));
    return surface_.emplace(points);
  }

  std::vector<Sample> samples;

 private:
  std::optional<Surface> surface_;
};

double LogBaseline(const Network& network, const Network::Pair& pair) {
  return std::log(network.SecondFromFirst(pair).translation.norm());
}

using Weights = std::vector<std::pair<int, double>>;

struct DepthComparison {
  std::array<Weights, 2> weights;
  double log_ratio = 0;
  double sigma = INFINITY;
  bool is_plane = false;
};

double MedianRatio(const std::vector<DepthRatio>& ratios) {
  std::vector<double> values;
  values.reserve(ratios.size());
  for (const DepthRatio& one : ratios) values.push_back(one.log_ratio);
  return Median(std::move(values));
}

DepthComparison CompareAtSharedPlaces(const Depths& first, const Depths& second) {
  std::vector<std::array<const Depths::Sample*, 2>> matches;
  std::vector<DepthRatio> ratios;
  for (const Depths::Sample& one : second.samples) {
    if (const Depths::Sample* other = first.At(one.ray)) {
      matches.push_back({other, &one});
      ratios.push_back({other->value - one.value, 0, (other->ray - one.ray).norm(),
                        std::hypot(other->noise, one.noise)});
    }
  }
  if (static_cast<int>(ratios.size()) < kMinOnSurface) return {};
  const LinkScale link = MeasureLinkScale(ratios, MedianRatio(ratios));
  DepthComparison found{{}, link.log_ratio, link.sigma};
  for (std::size_t i = 0; i < matches.size(); ++i) {
    for (const int side : {0, 1})
      found.weights[side].push_back(matches[i][side]->Share(link.weights[i]));
  }
  return found;
}

// `expected` is the model's own ratio.
DepthComparison CompareOnPlanes(Depths* first, const Depths& second, double expected) {
  std::vector<const Depths::Sample*> samples;
  std::vector<DepthRatio> ratios;
  for (const Depths::Sample& one : second.samples) {
    if (const std::optional<DepthPrediction> depth = first->surface().Predict(one.ray)) {
      samples.push_back(&one);
      ratios.push_back(
          {std::log(depth->inverse_depth) - one.value, depth->sigma, depth->gap_rad, one.noise});
    }
  }
  const auto has_surface_at = [&](double log_ratio) {
    return std::count_if(ratios.begin(), ratios.end(), [&](const DepthRatio& one) {
             return std::abs(one.log_ratio - log_ratio) < kSamePoseBaselines;
           }) >= kMinOnSurface;
  };
  // Of several planes, the one that the model has followed counts.
  const double start = has_surface_at(expected) ? expected : MedianRatio(ratios);
  if (!has_surface_at(start)) return {};
  const LinkScale link = MeasureLinkScale(ratios, start);
  DepthComparison found{{}, link.log_ratio, link.sigma, /*is_plane=*/true};
  Eigen::Vector3d middle = Eigen::Vector3d::Zero();
  for (std::size_t i = 0; i < samples.size(); ++i) {
    found.weights[1].push_back(samples[i]->Share(link.weights[i]));
    middle += link.weights[i] * samples[i]->ray;
  }
  // A plane's inverse depth is linear in the ray, and so in the samples that it is fitted to.
  Eigen::Matrix3d spread = 1e-9 * Eigen::Matrix3d::Identity();
  for (const Depths::Sample& one : first->samples) spread += one.ray * one.ray.transpose();
  const Eigen::Vector3d leverage = spread.llt().solve(middle);
  double inverse_depth = 0;
  for (const Depths::Sample& one : first->samples) {
    found.weights[0].emplace_back(one.match, leverage.dot(one.ray));
    inverse_depth += leverage.dot(one.ray) * std::exp(one.value);
  }
  return inverse_depth > 0 ? found : DepthComparison();
}

// The log of one side's weighted sum as a row over its pair's state, and then its value at the
// state 0.
Eigen::RowVectorXd RowOf(const Network& network, int image, const Network::DepthTie::Side& side,
                         bool is_linearized) {
  const Network::Pair& pair = network.pairs[side.pair];
  const int size = StateSize(network, pair);
  Eigen::RowVectorXd row = Eigen::RowVectorXd::Zero(size + 1);
  if (pair.matches.empty()) return row * NAN;
  double sum = 0;
  for (const auto& [index, factor] : side.weights) {
    const Network::Pair::Match& match = pair.matches[index];
    const LogInverseDepth depth(network.RaysOf(pair, match), pair.at,
                                static_cast<int>(pair.images[1] == image));
    const double weight = factor * depth.inverse_depth;
    sum += weight;
    row.head<6>() += weight * depth.by_pose;
    for (int end = 0; end < 2 && is_linearized; ++end) {
      const Network::Image& own = network.images[pair.images[end]];
      const Keypoint& keypoint = own.keypoints[match.keypoints[end]];
      const auto by_camera = own.ByCamera(match.keypoints[end]);
      row.segment(CameraColumn(network, pair, end), by_camera.cols()) -=
          weight * depth.by_pixel[end].transpose().lazyProduct(by_camera);
      row[size] += weight * depth.by_pixel[end].dot(keypoint.offset);
    }
  }
  row /= sum;
  row[kLogBaseline] = -1;
  row[size] += std::log(sum);
  return row;
}

Network::DepthTie ToTie(const Network& network, int image, const std::array<int, 2>& pairs,
                        const DepthComparison& found) {
  Network::DepthTie tie{image, {}, -found.log_ratio, found.log_ratio, found.sigma, found.is_plane};
  for (const int side : {0, 1}) {
    tie.sides[side] = {pairs[side], found.weights[side]};
    tie.difference += (1 - 2 * side) * RowOf(network, image, tie.sides[side], false).tail<1>()[0];
  }
  return tie;
}

// For each pair of an image, the first of them that its tracks tie it to, which may be itself.
std::vector<int> FindFirstTiedPairs(const Network& network, int image,
                                    const std::vector<const Network::Track*>& tracks) {
  const std::vector<int>& pairs = network.pairs_of[image];
  std::vector<std::pair<int, int>> partners;  // With their places among the pairs.
  partners.reserve(pairs.size());
  for (const int pair : pairs)
    partners.emplace_back(network.pairs[pair].OtherEnd(image), partners.size());
  std::sort(partners.begin(), partners.end());
  DisjointSets tied(pairs.size());
  Eigen::MatrixXi counts = Eigen::MatrixXi::Zero(pairs.size(), pairs.size());
  std::vector<int> seen;
  for (const Network::Track* track : tracks) {
    seen.clear();
    for (const auto& [other, keypoint] : track->elements) {
      const auto found = std::lower_bound(partners.begin(), partners.end(), std::pair(other, 0));
      if (found != partners.end() && found->first == other) seen.push_back(found->second);
    }
    for (const int a : seen) {
      for (const int b : seen) {
        if (++counts(a, b) == kMinOnSurface) tied.Join(a, b);
      }
    }
  }
  std::vector<int> firsts(pairs.size());
  for (std::size_t k = 0; k < pairs.size(); ++k) firsts[k] = pairs[tied.Find(k)];
  return firsts;
}

}  // namespace

std::vector<OpenScale> FindOpenScales(const Network& network, const std::vector<bool>& is_thinned) {
  std::vector<std::vector<const Network::Track*>> tracks(network.images.size());
  for (const Network::Track& track : network.tracks) {
    for (const auto& [image, keypoint] : track.elements) tracks[image].push_back(&track);
  }
  const std::vector<std::vector<int>>& pairs = network.pairs_of;
  std::vector<std::vector<int>> firsts(pairs.size());
  ParallelFor(network.num_threads, pairs.size(), [&](std::size_t image) {
    firsts[image] = FindFirstTiedPairs(network, static_cast<int>(image), tracks[image]);
  });
  DisjointSets rigid(network.pairs.size());
  for (std::size_t image = 0; image < pairs.size(); ++image) {
    for (std::size_t k = 0; k < pairs[image].size(); ++k)
      rigid.Join(pairs[image][k], firsts[image][k]);
  }
  const auto is_in_part_of = [&](int image, int anchor) {
    return std::any_of(pairs[image].begin(), pairs[image].end(),
                       [&](int pair) { return rigid.Find(pair) == rigid.Find(anchor); });
  };

  std::vector<OpenScale> open;
  for (int image = 0; image < static_cast<int>(pairs.size()); ++image) {
    std::vector<int> anchors;
    for (std::size_t k = 0; k < pairs[image].size(); ++k) {
      const int pair = pairs[image][k];
      const int other = network.pairs[pair].OtherEnd(image);
      const auto ties_other_end = [&](int anchor) { return is_in_part_of(other, anchor); };
      const bool is_tied =
          anchors.empty() || firsts[image][k] != pair ||
          (is_thinned[pair] && std::any_of(anchors.begin(), anchors.end(), ties_other_end));
      if (!is_tied) open.push_back({image, pair, anchors});
      if (anchors.size() == kMaxAnchors) anchors.pop_back();
      anchors.push_back(pair);
    }
  }
  return open;
}

std::vector<Network::DepthTie> TieDepths(const Network& network, const std::vector<OpenScale>& open,
                                         const EstimatorOptions& options) {
  const auto tie = [&](const OpenScale& scale,
                       std::map<int, Depths>& known) -> std::optional<Network::DepthTie> {
    const auto depths = [&](int pair) -> Depths& {
      return known.try_emplace(pair, network, pair, scale.image, options.max_error_px)
          .first->second;
    };
    const auto log_baseline = [&](int pair) { return LogBaseline(network, network.pairs[pair]); };
    DepthComparison best;
    std::array<int, 2> pairs{};
    const auto consider = [&](int first, int second, DepthComparison found) {
      if (!(found.sigma < best.sigma)) return;
      best = std::move(found);
      pairs = {first, second};
    };
    for (const int anchor : scale.anchors) {
      consider(anchor, scale.pair, CompareAtSharedPlaces(depths(anchor), depths(scale.pair)));
    }
    const bool needs_plane = options.allow_plane_only && !(best.sigma < kGoodWithoutPlanes);
    for (const int anchor : needs_plane ? scale.anchors : std::vector<int>()) {
      for (const auto& [from, to] :
           {std::pair(anchor, scale.pair), std::pair(scale.pair, anchor)}) {
        consider(from, to,
                 CompareOnPlanes(&depths(from), depths(to), log_baseline(from) - log_baseline(to)));
      }
    }
    if (!std::isfinite(best.sigma)) return std::nullopt;
    return ToTie(network, scale.image, pairs, best);
  };
  // The scales of one image follow each other, and share its depths.
  std::vector<std::optional<Network::DepthTie>> found(open.size());
  ParallelFor(network.num_threads, open.size(), [&](std::size_t first) {
    if (first > 0 && open[first - 1].image == open[first].image) return;
    std::map<int, Depths> known;
    for (std::size_t k = first; k < open.size() && open[k].image == open[first].image; ++k)
      found[k] = tie(open[k], known);
  });
  std::vector<Network::DepthTie> ties;
  for (std::optional<Network::DepthTie>& one : found) {
    if (one) ties.push_back(std::move(*one));
  }
  return ties;
}

double LogStep(const Network& network, const Network::DepthTie& tie) {
  const double step = tie.log_ratio - LogBaseline(network, network.pairs[tie.sides[0].pair]) +
                      LogBaseline(network, network.pairs[tie.sides[1].pair]);
  return std::abs(step) > kSamePoseBaselines + 3 * tie.sigma ? step : 0;
}

std::vector<ScaleStep> FindScaleSteps(const Network& network) {
  std::vector<ScaleStep> steps;
  for (const Network::DepthTie& tie : network.ties) {
    const Network::Pair& from = network.pairs[tie.sides[0].pair];
    const Network::Pair& to = network.pairs[tie.sides[1].pair];
    const double step = LogStep(network, tie);
    const auto id = [&](int image) { return network.images[image].id; };
    if (tie.is_plane || step == 0) continue;
    if (!steps.empty() && steps.back().middle == id(tie.image)) continue;
    steps.push_back(
        {id(from.OtherEnd(tie.image)), id(tie.image), id(to.OtherEnd(tie.image)), std::exp(step)});
  }
  return steps;
}

void AddDepthResiduals(Network* network, std::vector<Residual>* residuals) {
  for (const Network::DepthTie& tie : network->ties) {
    std::vector<PairRows> terms;
    Eigen::VectorXd constant = Eigen::VectorXd::Constant(1, -tie.difference / tie.sigma);
    for (const int side : {0, 1}) {
      const Eigen::RowVectorXd row =
          RowOf(*network, tie.image, tie.sides[side], true) * (1 - 2 * side) / tie.sigma;
      terms.push_back({&network->pairs[tie.sides[side].pair], row.head(row.size() - 1)});
      constant += row.tail<1>();
    }
    if (!constant.allFinite()) continue;
    residuals->push_back(
        LinearInPairs(tie.is_plane ? ResidualKind::kPlane : ResidualKind::kSharedSurface, network,
                      std::move(terms), constant));
  }
}

}  // namespace semigen::internal
