#include "semigen/registration/initial_pair.h"

#include <algorithm>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/registration/gathering.h"

namespace semigen::internal {

namespace {

// Those with the most matches to a model of two images.
std::vector<ImageId> ThirdImages(const ViewGraph& graph, const Model& pair) {
  constexpr std::size_t kMaxThirdImages = 3;
  std::map<ImageId, int> matches;
  for (const auto& [image, pose] : pair.poses) {
    for (const Neighbor& neighbor : graph[image].neighbors) {
      if (!pair.Has(neighbor.image)) matches[neighbor.image] += neighbor.num_matches;
    }
  }
  std::vector<ImageId> thirds;
  thirds.reserve(matches.size());
  for (const auto& [image, count] : matches) thirds.push_back(image);
  std::stable_sort(thirds.begin(), thirds.end(),
                   [&matches](ImageId a, ImageId b) { return matches[a] > matches[b]; });
  thirds.resize(std::min(thirds.size(), kMaxThirdImages));
  return thirds;
}

// The inliers of the third images that can be placed. Most of the pair's own must give points.
int Confirmation(const Scene& scene, const Model& pair, int num_inliers) {
  Gatherer gatherer(scene, pair);
  const auto num_points = static_cast<int>(gatherer.AllPoints(pair.poses.begin()->first).size());
  if (num_points < std::max(scene.options.min_inliers, num_inliers / 2)) return 0;
  int inliers = 0;
  for (const ImageId third : ThirdImages(scene.graph, pair)) {
    Query query = gatherer.Gather(third, pair.References(third));
    query.problem.estimate_focal = pair.FocalOf(third) == Focal::kUnknown;
    const Result result = EstimatePose(query.problem, scene.options);
    if (result.Accepted() || result.verdict == Verdict::kPlaneOnly) inliers += result.num_inliers;
  }
  return inliers;
}

}  // namespace

std::optional<Model> StartFrom(const Scene& scene, ImageId first, ImageId second) {
  Model alone(scene);
  if (!alone.IsInRig(first) && alone.IsInRig(second)) std::swap(first, second);
  if (alone.FrameObstacle(first) != nullptr || alone.FrameObstacle(second) != nullptr ||
      scene.graph[first].info.frame == scene.graph[second].info.frame) {
    return std::nullopt;
  }
  alone.Add(first, Pose(), {PlacedBy::kFirstPair});
  const auto with_second = [&](const Result& result) {
    Model pair = alone;
    pair.Add(second, result.cam_from_world, {PlacedBy::kFirstPair});
    return pair;
  };
  const Problem problem = Gatherer(scene, alone).Gather(second, alone.References(second)).problem;
  if (problem.references.empty()) return std::nullopt;
  // A rig's frame is a generalized camera already, so it needs no third image.
  if (alone.IsInRig(first)) {
    const Result result = EstimatePose(problem, scene.options);
    return result.Accepted() ? std::optional(with_second(result)) : std::nullopt;
  }

  std::optional<Model> best;
  int most = 0;
  int runner_up = 0;
  for (const Result& candidate : EstimateTwoViewPoses(problem, scene.options)) {
    const Model pair = with_second(candidate);
    const int confirmation = Confirmation(scene, pair, candidate.num_inliers);
    runner_up = std::max(runner_up, std::min(most, confirmation));
    if (confirmation > most) best = pair;
    most = std::max(most, confirmation);
  }
  return most > kDecisiveWeight * runner_up ? best : std::nullopt;
}

std::optional<std::string> Doubt(const Scene& scene, const Model& model) {
  std::size_t implausible = 0;
  std::size_t ruled_out = 0;
  for (const auto& [image, pose] : model.poses) {
    const CameraInfo& camera = scene.graph.CameraOf(image);
    const Params& params = model.ParamsOf(image);
    if (!scene.survey || params == scene.StartingParams(camera.id)) continue;
    if (!scene.host.IsPlausible(camera.id, params)) ++implausible;
    if (scene.survey->calibration.at(camera.id).RulesOut(camera.Focal(params))) ++ruled_out;
  }
  if (2 * implausible > model.size()) return "its intrinsics are implausible";
  if (2 * ruled_out > model.size() ||
      model.Draft(ComparePairs(scene.Pairs(), model), Adjust::kIfAstray).adjusted) {
    return "its intrinsics rest on too little";
  }
  if (model.size() == 2) return "no third image confirms its first pair";
  if (!CheckPairs(scene.AllPairs(), model).findings.empty()) return "its pairs contradict it";
  return std::nullopt;
}

}  // namespace semigen::internal
