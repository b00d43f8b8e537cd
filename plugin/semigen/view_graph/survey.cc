#include "semigen/view_graph/survey.h"

#include <algorithm>

namespace semigen::internal {
namespace {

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

}  // namespace

Survey SurveyViewGraph(const MovingMatches& moving, const CameraParams& given,
                       const EstimatorOptions& options, ViewGraph* pruned) {
  Survey survey;
  if (moving.ExcludesAny()) SetAsideStatic(moving.all(), moving, options, pruned, &survey);
  survey.calibration = Calibrate(moving, *pruned, given, options.max_error_px);
  return survey;
}

}  // namespace semigen::internal
