#include "semigen/view_graph/survey.h"

#include <algorithm>
#include <cmath>

#include "semigen/util/parallel.h"
#include "semigen/util/statistics.h"
#include "semigen/view_graph/triangles.h"

namespace semigen::internal {
namespace {

// A focal length that the pairs cannot confirm is taken to be this uncertain.
constexpr double kUnconfirmedFocalSigma = 0.1;
// More parallax than this makes a first pair no better.
constexpr double kAmpleParallaxRad = 8 * kRadPerDeg;

void SetAsideStatic(const Database& all, const Database& moving, const EstimatorOptions& options,
                    ViewGraph* graph, Survey* survey) {
  std::map<ImageId, std::set<KeypointIndex>> keypoints;
  for (const auto& [first, second, num_matches] : graph->Pairs()) {
    const auto kept = moving.Matches(first, second);
    auto next = kept.begin();
    for (const auto& match : all.Matches(first, second)) {
      if (next != kept.end() && *next == match) {
        ++next;
        continue;
      }
      keypoints[first].insert(match[0]);
      keypoints[second].insert(match[1]);
    }
    if (static_cast<int>(kept.size()) >= std::min(num_matches / 2, options.min_inliers)) continue;
    survey->static_pairs.emplace(first, second);
    graph->SetAside(first, second);
  }
  for (const auto& [image, found] : keypoints) {
    survey->static_keypoints[image].assign(found.begin(), found.end());
  }
}

TwoViewGeometries EstimateTwoViewGeometries(const PairSource& source, const CameraParams& params) {
  TwoViewGeometries geometries;
  std::vector<TwoViewGeometries::iterator> wanted;
  for (const auto& [first, second, num_matches] : source.graph.Pairs())
    wanted.push_back(geometries.try_emplace({first, second}).first);
  ParallelFor(source.database.NumThreads(), wanted.size(), [&](std::size_t i) {
    auto& [pair, geometry] = *wanted[i];
    geometry = source.GeometryOf(pair, source.RaysOf(pair, params));
  });
  return geometries;
}

}  // namespace

Survey SurveyViewGraph(const MovingMatches& moving, const CameraParams& given,
                       const EstimatorOptions& options, ViewGraph* pruned) {
  Survey survey;
  if (moving.ExcludesAny()) SetAsideStatic(moving.all(), moving, options, pruned, &survey);
  survey.calibration = Calibrate(moving, *pruned, given, options.max_error_px);
  return survey;
}

std::vector<PairId> RankInitialPairs(const PairSource& source, const Calibration& calibration) {
  CameraParams params;
  std::vector<double> sigmas;
  for (const auto& [camera, estimate] : calibration) {
    params[camera] = estimate.params;
    sigmas.push_back(std::min(estimate.sigma, kUnconfirmedFocalSigma));
  }
  const TwoViewGeometries geometries = EstimateTwoViewGeometries(source, params);
  std::map<PairId, double> scores = CountSupport(geometries, Median(sigmas));

  std::vector<PairId> pairs;
  for (const auto& [first, second, num_matches] : source.graph.Pairs()) {
    const PairId& pair = pairs.emplace_back(first, second);
    const TwoViewGeometry& geometry = geometries.at(pair);
    double& score = scores[pair];
    score = source.graph.WeightOf(pair, score);
    // A start needs many matches, and of the weight only that no better path bypasses it.
    const double merit = source.graph.WeightOf(first, second).merit.value;
    if (merit > 0) score *= num_matches / merit;
    score *= std::min(1.0, geometry.parallax_rad / kAmpleParallaxRad) /
             std::max(1.0, static_cast<double>(geometry.solutions.size()));
  }
  std::stable_sort(pairs.begin(), pairs.end(),
                   [&scores](PairId a, PairId b) { return scores[a] > scores[b]; });
  return pairs;
}

}  // namespace semigen::internal
