#include "semigen/view_graph/calibration.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

namespace semigen::internal {
namespace {

// The best-matched pairs are often the shortest baselines, which say the least. So those of a
// camera are an even choice from its better half.
constexpr std::size_t kMaxPairs = 20;
constexpr std::size_t kMinMatches = 12;

class Calibrator {
 public:
  Calibrator(const Database& database, const ViewGraph& graph, const CameraParams& given,
             double max_error_px)
      : database_(database), graph_(graph), max_error_px_(max_error_px), params_(given) {
    for (const ImagePair& pair : graph.Pairs()) {
      const std::set<CameraId> cameras = {graph[pair.first].info.camera,
                                          graph[pair.second].info.camera};
      if (given.count(*cameras.begin()) == 0 || given.count(*cameras.rbegin()) == 0) continue;
      for (const CameraId camera : cameras) pairs_of_[camera].push_back(pairs_.size());
      pairs_.push_back(pair);
    }
    for (const auto& [camera, params] : given) {
      estimates_[camera] = {params, graph.Camera(camera).Focal(params)};
    }
  }

  // Two cameras that are wrong by the same factor fit their pairs poorly unless both change. So
  // all change together first, and then each alone: those without a prior, and the rarer, first.
  Calibration Run() {
    std::vector<CameraId> free;
    for (const auto& [camera, pairs] : pairs_of_) {
      if (graph_.Camera(camera).FocalIsFree()) free.push_back(camera);
    }
    std::stable_sort(free.begin(), free.end(), [this](CameraId a, CameraId b) {
      return std::pair(graph_.Camera(a).has_focal_prior, pairs_of_[a].size()) <
             std::pair(graph_.Camera(b).has_focal_prior, pairs_of_[b].size());
    });
    const std::set<CameraId> all(free.begin(), free.end());
    double shared_sigma = Vary(all);
    if (free.size() < 2) return estimates_;
    for (int sweep = 0; sweep < 3; ++sweep) {
      const CameraParams before = params_;
      std::map<CameraId, double> sigmas;
      for (const CameraId camera : free) sigmas[camera] = Vary({camera});
      const bool has_converged = std::all_of(free.begin(), free.end(), [&](CameraId camera) {
        return !estimates_[camera].RulesOut(graph_.Camera(camera).Focal(before.at(camera)));
      });
      if (!has_converged) shared_sigma = Vary(all);
      for (const auto& [camera, sigma] : sigmas) {
        // What a camera's pairs with others say is only as good as those others.
        estimates_[camera].sigma = IsAlone(camera) ? sigma : std::hypot(sigma, shared_sigma);
      }
      if (has_converged) break;
    }
    return estimates_;
  }

 private:
  bool IsAlone(CameraId camera) const {
    const std::vector<std::size_t>& pairs = pairs_of_.at(camera);
    return std::all_of(pairs.begin(), pairs.end(), [this](std::size_t i) {
      return graph_[pairs_[i].first].info.camera == graph_[pairs_[i].second].info.camera;
    });
  }

  std::vector<PairSample> Samples(const std::set<CameraId>& cameras) const {
    std::set<std::size_t> indices;
    for (const CameraId camera : cameras) {
      indices.insert(pairs_of_.at(camera).begin(), pairs_of_.at(camera).end());
    }
    std::vector<PairId> pairs;
    pairs.reserve(indices.size());
    for (const std::size_t i : indices) pairs.emplace_back(pairs_[i].first, pairs_[i].second);
    return SampleForCalibration(database_, pairs);
  }

  double Vary(const std::set<CameraId>& cameras) {
    const FocalFit fit = FitFocal(database_, graph_, Samples(cameras), params_,
                                  graph_.Cameras(cameras), max_error_px_);
    for (const auto& [camera, params] : fit.params) {
      CameraEstimate& estimate = estimates_[camera];
      estimate = {params, fit.scale * graph_.Camera(camera).Focal(params_[camera]), fit.sigma,
                  estimate.contradicts || fit.contradicts, estimate.bend + fit.bend};
      params_[camera] = params;
    }
    return fit.sigma;
  }

  const Database& database_;
  const ViewGraph& graph_;
  double max_error_px_;
  std::vector<ImagePair> pairs_;  // Most matches first.
  std::map<CameraId, std::vector<std::size_t>> pairs_of_;
  CameraParams params_;
  Calibration estimates_;
};

}  // namespace

std::vector<PairSample> SampleForCalibration(const Database& database,
                                             const std::vector<PairId>& pairs) {
  const std::size_t count = std::min(pairs.size(), kMaxPairs);
  const std::size_t better = std::max(count, pairs.size() / 2);
  std::vector<PairSample> samples;
  for (std::size_t k = 0; k < count; ++k) {
    const auto [first, second] = pairs[k * better / count];
    PairSample sample = SamplePair(database, first, second);
    if (sample.size() >= kMinMatches) samples.push_back(std::move(sample));
  }
  return samples;
}

Calibration Calibrate(const Database& database, const ViewGraph& graph, const CameraParams& given,
                      double max_error_px) {
  Calibration calibration = Calibrator(database, graph, given, max_error_px).Run();
  // A camera may have been moved with the others, and then back by itself.
  for (auto& [camera, estimate] : calibration) {
    const double focal = graph.Camera(camera).Focal(given.at(camera));
    if (estimate.contradicts && std::isfinite(estimate.sigma) && given.size() > 1) {
      estimate.contradicts = estimate.RulesOut(focal);
    }
  }
  return calibration;
}

}  // namespace semigen::internal
