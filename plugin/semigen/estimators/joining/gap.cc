#include "semigen/estimators/joining/gap.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

#include "semigen/estimators/matches/surface.h"
#include "semigen/geometry/triangulation.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxGapPairs = 32;
constexpr std::size_t kSamplesPerPair = 100;
// A reconstruction's points are rarely better than this fraction of their depth.
constexpr double kDepthSigmaOfPoint = 0.01;
// A surface only predicts a depth, so meeting it is worth less than meeting a point.
constexpr double kSurfaceWorth = 0.25;

std::vector<const CrossMatch*> EvenSample(const CrossPair& pair) {
  std::vector<const CrossMatch*> all;
  all.reserve(pair.matches.size());
  for (const CrossMatch& match : pair.matches) all.push_back(&match);
  const auto key = [](const CrossMatch* match) {
    const auto& [first, second] = match->rays;
    return std::tuple(first.direction.x(), first.direction.y(), second.direction.x());
  };
  std::sort(all.begin(), all.end(), [&](auto* a, auto* b) { return key(a) < key(b); });
  all.erase(std::unique(all.begin(), all.end(), [&](auto* a, auto* b) { return key(a) == key(b); }),
            all.end());
  std::vector<const CrossMatch*> sample(std::min(all.size(), kSamplesPerPair));
  for (std::size_t k = 0; k < sample.size(); ++k) sample[k] = all[k * all.size() / sample.size()];
  return sample;
}

// In the camera's frame, so that the reconstruction's own frame does not matter.
Surface SurfaceOf(const Reference& image) {
  std::vector<Eigen::Vector3d> points;
  points.reserve(image.points.size());
  for (const Eigen::Vector3d& point : image.points) points.push_back(image.cam_from_world * point);
  return Surface(points);
}

// The angle, along the epipolar line, from `seen` to where the other camera's point appears.
double DepthError(const GapMatch::Side& own, const Eigen::Vector3d& ray,
                  const Eigen::Vector3d& seen, const Eigen::Vector3d& baseline, double noise_rad) {
  if (own.depth == DepthKind::kNone) return 0;
  const Eigen::Vector3d expected = (ray - own.inverse_depth * baseline).normalized();
  const Eigen::Vector3d along = baseline.cross(seen).cross(seen).normalized();
  const double angle = 2 * along.dot(expected) / (1 + 1e-9 + seen.dot(expected));
  return angle /
         std::sqrt(Square(noise_rad) + Square(own.depth_sigma) * ray.cross(seen).squaredNorm());
}

double NoiseRad(const GapMatch& match) {
  return std::sqrt(Square(match.sides[0].noise_rad) + Square(match.sides[1].noise_rad));
}

}  // namespace

GapMatch ToGapMatch(const SimilarityProblem& problem, const CrossPair& pair,
                    const CrossMatch& match, const EstimatorOptions& options) {
  GapMatch converted;
  for (int side = 0; side < 2; ++side) {
    const Pose& pose = problem.images[side][pair.images[side]].cam_from_world;
    converted.sides[side] = {
        pose.rotation.transpose() * match.rays[side].direction.normalized(),
        options.max_error_px / kSigmasPerThreshold / match.rays[side].pixels_per_rad};
  }
  return converted;
}

Gap SampleGap(const SimilarityProblem& problem, const EstimatorOptions& options) {
  std::vector<int> order(problem.pairs.size());
  std::iota(order.begin(), order.end(), 0);
  const auto rank = [&](int i) {
    return std::pair(-static_cast<double>(problem.pairs[i].matches.size()),
                     problem.pairs[i].images);
  };
  std::sort(order.begin(), order.end(), [&](int a, int b) { return rank(a) < rank(b); });
  order.resize(std::min(order.size(), kMaxGapPairs));

  std::array<std::map<int, Surface>, 2> surfaces;
  Gap gap;
  for (const int index : order) {
    const CrossPair& pair = problem.pairs[index];
    const std::vector<const CrossMatch*> sample = EvenSample(pair);
    if (sample.empty()) continue;
    GapPair& sampled = gap.emplace_back();
    sampled.index = index;
    if (sample.size() == kSamplesPerPair) {
      sampled.matches_per_sample = static_cast<double>(pair.matches.size()) / kSamplesPerPair;
    }
    for (const CrossMatch* match : sample) {
      sampled.matches.push_back(ToGapMatch(problem, pair, *match, options));
    }
    for (int side = 0; side < 2; ++side) {
      const Reference& image = problem.images[side][pair.images[side]];
      sampled.centers[side] = image.cam_from_world.Center();
      auto surface = surfaces[side].find(pair.images[side]);
      if (surface == surfaces[side].end()) {
        surface = surfaces[side].emplace(pair.images[side], SurfaceOf(image)).first;
      }
      for (std::size_t k = 0; k < sample.size(); ++k) {
        GapMatch::Side& own = sampled.matches[k].sides[side];
        const auto& point = sample[k]->points[side];
        const double depth = point ? own.ray.dot(*point - sampled.centers[side]) : 0;
        if (depth > 0) {
          own = {own.ray, own.noise_rad, DepthKind::kPoint, 1 / depth, kDepthSigmaOfPoint};
        } else if (const auto found =
                       surface->second.Predict(sample[k]->rays[side].direction.normalized())) {
          own = {own.ray,      own.noise_rad, DepthKind::kSurface, found->inverse_depth,
                 found->sigma, found->gap_rad};
        }
      }
    }
  }
  return gap;
}

Eigen::Vector3d ErrorsOf(const GapMatch& match, const Link& link) {
  const auto& [first, second] = match.sides;
  const Eigen::Vector3d& p = first.ray;
  const Eigen::Vector3d q = link.rotation * second.ray;
  const Eigen::Vector3d normal = link.baseline.cross(p);
  const double variance = link.baseline.cross(q).squaredNorm() * Square(first.noise_rad) +
                          normal.squaredNorm() * Square(second.noise_rad);
  const double noise_rad = NoiseRad(match);
  return {normal.dot(q) / std::sqrt(variance), DepthError(first, p, q, link.baseline, noise_rad),
          DepthError(second, q, p, -link.baseline / link.scale, noise_rad)};
}

double DepthOf(const GapMatch& match, const Link& link, int side) {
  const Eigen::Vector3d& p = match.sides[0].ray;
  const Eigen::Vector3d q = link.rotation * match.sides[1].ray;
  return side == 0 ? ClosestStep(p, q, link.baseline)
                   : ClosestStep(q, p, -link.baseline) / link.scale;
}

bool IsInFront(const GapMatch& match, const Link& link) {
  const Eigen::Vector3d& p = match.sides[0].ray;
  const Eigen::Vector3d q = link.rotation * match.sides[1].ray;
  return (p - q).norm() < kSigmasPerThreshold * NoiseRad(match) ||
         (DepthOf(match, link, 0) > 0 && DepthOf(match, link, 1) > 0);
}

std::array<bool, 3> FitsOf(const GapMatch& match, const Link& link, double slack) {
  constexpr double kDepthSigmas = 3;
  const Eigen::Vector3d errors = ErrorsOf(match, link).cwiseAbs() / slack;
  if (!(errors[0] < kSigmasPerThreshold) || !IsInFront(match, link)) return {};
  const auto fits = [&](int side) {
    return match.sides[side].depth != DepthKind::kNone && errors[1 + side] < kDepthSigmas;
  };
  return {true, fits(0), fits(1)};
}

std::array<double, 3> WorthOf(const GapMatch& match) {
  const auto worth = [&](int side) {
    return match.sides[side].depth == DepthKind::kPoint ? 1 : kSurfaceWorth;
  };
  return {1, worth(0), worth(1)};
}

}  // namespace semigen::internal
