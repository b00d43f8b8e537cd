#include "semigen/view_graph/focal_curve.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>

#include "semigen/util/parallel.h"
#include "semigen/util/statistics.h"
#include "semigen/view_graph/relative_pose.h"

namespace semigen::internal {
namespace {

// The rise of the curve that rules a value out: for errors that all matches share, for three
// standard deviations of chance, and for errors that those of one pair share.
constexpr double kSharedRise = 0.05;
constexpr double kChanceRise = 9;
constexpr double kPairRise = 0.2;
// The grid, in the log of the focal length. It spans these fields of view, as the tangent of half
// the diagonal one, and it ends early where the curve has clearly left its minimum behind.
constexpr double kLogStep = 0.12;
constexpr double kWidest = 3;
constexpr double kNarrowest = 0.1;
constexpr double kClearRises = 4;
// Distortion is counted as the share of its radius by which it moves a corner of the image.
constexpr double kBendStep = 0.015;
constexpr double kUsualBend = 0.3;
// Where the curve has no minimum, a value that is ruled out moves no further than it must.
constexpr double kUsualLogError = 1;

struct Point {
  double log_scale = 0;
  double bend = 0;
  double cost = 0;
  std::vector<Pose> poses;
  std::vector<double> match_costs = {};
};

bool IsCheaper(const Point& a, const Point& b) { return a.cost < b.cost; }

// The offset of a parabola's vertex from the middle of three evenly spaced values, in steps.
double Vertex(double before, double middle, double after, double reach) {
  const double curvature = before + after - 2 * middle;
  if (!(curvature > 0)) return before < after ? -reach : reach;
  return std::clamp((before - after) / (2 * curvature), -reach, reach);
}

class Curve {
 public:
  Curve(const Database& database, const ViewGraph& graph, const std::vector<PairSample>& pairs,
        const CameraParams& params, const std::map<CameraId, CameraInfo>& varied,
        double max_error_px)
      : database_(database), params_(params), varied_(varied), scale_px_(max_error_px / 4) {
    for (const PairSample& sample : pairs) {
      Pair& pair = pairs_.emplace_back(Pair{&sample, Random(pairs_.size())});
      num_matches_ += static_cast<double>(sample.size());
      for (const int side : {0, 1}) {
        const CameraId camera = graph[side == 0 ? sample.first : sample.second].info.camera;
        pair.cameras[side] = camera;
        if (varied.count(camera) > 0) {
          may_bend_ |= varied.at(camera).DistortionIsFree();
        } else {
          pair.bearings[side] =
              database.Bearings(graph.Camera(camera), params.at(camera), sample.pixels[side]);
        }
      }
    }
  }

  double Rise() const {
    return kSharedRise + kChanceRise / num_matches_ +
           kPairRise / static_cast<double>(pairs_.size());
  }

  Params ParamsAt(CameraId id, double log_scale, double bend) const {
    const CameraInfo& camera = varied_.at(id);
    Params params = camera.WithFocalScaled(params_.at(id), std::exp(log_scale));
    if (camera.DistortionIsFree()) {
      params[camera.distortion_indices[0]] +=
          bend * Square(camera.Focal(params) / camera.HalfDiagonal());
    }
    return params;
  }

  // With the poses refined from those of `near`, or from fresh samples where those fit better.
  Point Evaluate(double log_scale, double bend, const Point& near, int num_samples) {
    CameraParams params;
    for (const auto& [id, camera] : varied_) params[id] = ParamsAt(id, log_scale, bend);
    Point point{log_scale, bend, 0, near.poses};
    point.poses.resize(pairs_.size(), {Eigen::Matrix3d::Identity(), Eigen::Vector3d::UnitX()});
    std::vector<PairFit> fits(pairs_.size());
    ParallelFor(database_.NumThreads(), pairs_.size(), [&](std::size_t i) {
      fits[i] = FitPair(params, num_samples, &pairs_[i], &point.poses[i]);
    });
    double sum = 0;
    for (const auto& [cost, match_costs] : fits) {
      sum += cost;
      point.match_costs.insert(point.match_costs.end(), match_costs.begin(), match_costs.end());
    }
    // Exact matches must not make every other value look absurd.
    constexpr double kLeastCost = 0.01;
    point.cost = std::log(kLeastCost + sum / num_matches_) + Rise() * Square(bend / kUsualBend);
    return point;
  }

  // The same, with Newton's method on the distortion for as long as that helps.
  Point Fit(double log_scale, const Point& near, int num_samples) {
    Point point = Evaluate(log_scale, near.bend, near, num_samples);
    double step = kBendStep;
    for (int round = 0; may_bend_ && round < 6; ++round) {
      const auto at = [&](double steps) {
        return Evaluate(log_scale, point.bend + steps * step, point, 0);
      };
      const Point less = at(-1);
      const Point more = at(1);
      const double steps =
          Vertex(std::exp(less.cost), std::exp(point.cost), std::exp(more.cost), 3);
      const double before = point.cost;
      point = std::min({point, less, more, at(steps)}, IsCheaper);
      if (point.cost > before - Rise() / 4) break;
      if (std::abs(steps) < 1) step /= 3;
    }
    return point;
  }

  // Of half the diagonal field of view, for a pinhole.
  double Tangent(double log_scale) const {
    const CameraInfo& camera = varied_.begin()->second;
    return camera.HalfDiagonal() / camera.Focal(ParamsAt(camera.id, log_scale, 0));
  }

 private:
  struct Pair {
    const PairSample* sample;
    Random random;
    std::array<CameraId, 2> cameras = {};
    std::array<std::vector<Bearing>, 2> bearings = {};
  };
  struct PairFit {
    double cost = 0;
    std::vector<double> match_costs;
  };

  // `params` are those of the varied cameras.
  PairFit FitPair(const CameraParams& params, int num_samples, Pair* pair, Pose* pose) const {
    for (const int side : {0, 1}) {
      const auto found = params.find(pair->cameras[side]);
      if (found == params.end()) continue;
      pair->bearings[side] =
          database_.Bearings(varied_.at(found->first), found->second, pair->sample->pixels[side]);
    }
    const std::size_t size = pair->sample->size();
    const std::vector<BearingMatch> matches =
        Zip(pair->bearings[0].data(), pair->bearings[1].data(), size);
    RelativeFit fit = RefineRelativePose(matches, *pose, scale_px_, 12);
    if (num_samples > 0) {
      const Pose sampled =
          SampleRelativePose(matches, fit.pose, scale_px_, num_samples, &pair->random);
      if (sampled.rotation != fit.pose.rotation)
        fit = RefineRelativePose(matches, sampled, scale_px_, 12);
    }
    *pose = fit.pose;
    // A match that has lost its ray costs as much as an outlier.
    PairFit found{fit.cost + 3 * static_cast<double>(size - matches.size()),
                  EpipolarErrors(matches, fit.pose)};
    for (double& cost : found.match_costs) cost = std::log1p(Square(cost / scale_px_));
    return found;
  }

  const Database& database_;
  const CameraParams& params_;
  const std::map<CameraId, CameraInfo>& varied_;
  double scale_px_;
  bool may_bend_ = false;
  double num_matches_ = 0;
  std::vector<Pair> pairs_;
};

// From the given focal length outwards, towards wider angles first.
std::deque<Point> Trace(Curve* curve, const Point& given) {
  constexpr int kSamples = 6;
  std::deque<Point> points = {curve->Fit(0, curve->Fit(0, given, kSamples), kSamples)};
  const auto is_clear = [&](const Point& end) {
    const double least = std::min_element(points.begin(), points.end(), IsCheaper)->cost;
    return end.cost > least + kClearRises * curve->Rise();
  };
  while (curve->Tangent(points.front().log_scale) < kWidest && !is_clear(points.front())) {
    points.push_front(curve->Fit(points.front().log_scale - kLogStep, points.front(), kSamples));
  }
  while (curve->Tangent(points.back().log_scale) > kNarrowest && !is_clear(points.back())) {
    points.push_back(curve->Fit(points.back().log_scale + kLogStep, points.back(), kSamples));
  }
  // The fits near the start had the least help from their neighbours, and a poor one would pass
  // for a rise. So each is tried again from the side of the minimum.
  const auto best = std::min_element(points.begin(), points.end(), IsCheaper) - points.begin();
  const auto start = std::lround(-points.front().log_scale / kLogStep);
  for (auto i = best; i != start;) {
    const Point& near = points[i];
    i += start > best ? 1 : -1;
    points[i] = std::min(points[i], curve->Fit(points[i].log_scale, near, 0), IsCheaper);
  }
  return points;
}

// The standard deviation of the difference between two costs, from those of the single matches.
// On a plane, each focal length has other epipolar lines and so meets other noise, and this is
// large. Elsewhere both meet the same noise.
double ChanceDifference(const Point& a, const Point& b) {
  if (a.match_costs.size() != b.match_costs.size()) return 0;
  const Eigen::Map<const Eigen::ArrayXd> first(a.match_costs.data(),
                                               static_cast<Eigen::Index>(a.match_costs.size()));
  const Eigen::Map<const Eigen::ArrayXd> second(b.match_costs.data(), first.size());
  const Eigen::ArrayXd difference = first - second;
  return std::sqrt((difference - difference.mean()).square().sum()) / (first + second).sum() * 2;
}

// Half the width of the range that is not ruled out, or infinity if it reaches an end of the grid.
double HalfWidth(const std::deque<Point>& points, const Point& best, double rise) {
  const auto is_open = [&](const Point& point) { return point.cost < best.cost + rise; };
  if (is_open(points.front()) || is_open(points.back())) return kUnknownSigma;
  // On each side, along a parabola to the first point beyond the last open one.
  double width = 0;
  for (const int side : {-1, 1}) {
    const Point* beyond = nullptr;
    for (std::size_t k = 0; k < points.size(); ++k) {
      const Point& point = points[side < 0 ? k : points.size() - 1 - k];
      if (is_open(point) || side * (point.log_scale - best.log_scale) <= 0) break;
      beyond = &point;
    }
    if (beyond == nullptr) return kUnknownSigma;
    const double distance = std::abs(beyond->log_scale - best.log_scale);
    width += std::max(distance - kLogStep, distance * std::sqrt(rise / (beyond->cost - best.cost)));
  }
  return width / 2;
}

}  // namespace

FocalFit FitFocal(const Database& database, const ViewGraph& graph,
                  const std::vector<PairSample>& pairs, const CameraParams& params,
                  const std::map<CameraId, CameraInfo>& varied, double max_error_px) {
  FocalFit fit;
  if (pairs.empty() || varied.empty()) return fit;
  Curve curve(database, graph, pairs, params, varied, max_error_px);
  const double rise = curve.Rise();
  std::deque<Point> points = Trace(&curve, curve.Evaluate(0, 0, {}, 24));
  const Point& given = points[std::lround(-points.front().log_scale / kLogStep)];

  const auto lowest = std::min_element(points.begin(), points.end(), IsCheaper);
  Point best = *lowest;
  if (lowest != points.begin() && lowest + 1 != points.end()) {
    const double shift = kLogStep * Vertex(lowest[-1].cost, lowest->cost, lowest[1].cost, 1);
    best = std::min(best, curve.Fit(best.log_scale + shift, best, 0), IsCheaper);
  }
  // The focal length and the distortion trade off along a valley that is narrower than the grid.
  for (double step = kLogStep / 2; step > 0.01 && given.cost > best.cost + rise / 2; step /= 2) {
    const Point middle = curve.Fit(best.log_scale, best, 0);
    best = std::min({middle, curve.Fit(middle.log_scale - step, middle, 0),
                     curve.Fit(middle.log_scale + step, middle, 0)},
                    IsCheaper);
  }
  // What chance explains stays below the rise.
  for (Point& point : points) {
    const double chance = 3 * ChanceDifference(point, best);
    if (chance > rise && point.cost < best.cost + chance) {
      point.cost = best.cost + (point.cost - best.cost) * rise / chance;
    }
  }
  fit.sigma = HalfWidth(points, best, rise) / 3;
  fit.contradicts = given.cost > best.cost + rise;
  fit.bend = best.bend;
  fit.cost = best.cost;
  fit.rise = rise;
  if (!std::isfinite(fit.sigma)) {
    const auto doubted = [rise](const Point& point) {
      return point.cost + rise * Square(point.log_scale / kUsualLogError);
    };
    best = *std::min_element(points.begin(), points.end(), [&](const Point& a, const Point& b) {
      return doubted(a) < doubted(b);
    });
  }
  fit.scale = std::exp(best.log_scale);

  // A guess is no better than any other value that the pairs allow.
  const bool is_guess = std::none_of(varied.begin(), varied.end(),
                                     [](const auto& one) { return one.second.has_focal_prior; });
  const Point& chosen = fit.contradicts || (is_guess && std::isfinite(fit.sigma)) ? best : given;
  const bool is_bent =
      chosen.bend != 0 && curve.Evaluate(chosen.log_scale, 0, chosen, 0).cost > chosen.cost + rise;
  for (const auto& [id, camera] : varied)
    fit.params[id] = curve.ParamsAt(id, chosen.log_scale, is_bent ? chosen.bend : 0);
  return fit;
}

}  // namespace semigen::internal
