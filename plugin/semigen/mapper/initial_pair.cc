#include "semigen/mapper/initial_pair.h"

#include <algorithm>
#include <utility>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/mapper/admission.h"
#include "semigen/mapper/gathering.h"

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

// The inliers of the third images that can be placed. The pair itself must give some points.
int Confirmation(const Scene& scene, const Model& pair, ImageId first) {
  Gatherer gatherer(scene, pair);
  const auto num_points = static_cast<int>(gatherer.AllPoints(first).size());
  if (num_points < scene.options.min_inliers) return 0;
  int inliers = 0;
  for (const ImageId third : ThirdImages(scene.graph, pair)) {
    Query query = gatherer.Gather(third, pair.References(third));
    query.problem.estimate_focal = pair.FocalOf(third) == Focal::kUnknown;
    const Result result = EstimatePose(query.problem, scene.options);
    if (result.Accepted() || result.verdict == Verdict::kPlaneOnly ||
        IsCloseCall(result, scene.options))
      inliers += result.num_inliers;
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
  const auto with_second = [&](const Pose& cam_from_world) {
    Model pair = alone;
    pair.Add(second, cam_from_world, {PlacedBy::kFirstPair});
    return pair;
  };
  // A rig's frame is a generalized camera already, and needs no third image if it is wide enough.
  Gatherer gatherer(scene, alone);
  if (alone.IsInRig(first)) {
    const Problem problem = gatherer.Gather(second, alone.References(second)).problem;
    const Result result = EstimatePose(problem, scene.options);
    if (result.Accepted()) return with_second(result.cam_from_world);
  }
  // Otherwise it is too narrow to measure the baseline, which is then taken to be far longer.
  const double rig_width = ExtentOf(alone.poses);
  const double baseline = rig_width > 0 ? rig_width / scene.options.max_center_sigma : 1;

  const Problem problem = gatherer.Gather(second, {first}).problem;
  if (problem.matches.empty()) return std::nullopt;
  std::optional<Model> best;
  int most = 0;
  int runner_up = 0;
  for (const Result& candidate : EstimateTwoViewPoses(problem, scene.options)) {
    const Pose& pose = candidate.cam_from_world;
    const Model pair = with_second({pose.rotation, baseline * pose.translation.normalized()});
    const int confirmation = Confirmation(scene, pair, first);
    runner_up = std::max(runner_up, std::min(most, confirmation));
    if (confirmation > most) best = pair;
    most = std::max(most, confirmation);
  }
  return most > kDecisiveWeight * runner_up ? best : std::nullopt;
}

InitialPairs::InitialPairs(const Scene& scene)
    : scene_(scene), ranking_(scene.Pairs(), scene.survey.value().calibration) {}

std::optional<PairId> InitialPairs::NextPair(const std::set<ImageId>& taken) {
  const std::vector<ImageId>& given = scene_.settings.init_image_ids;
  const auto is_allowed = [&](const PairId& pair) {
    return taken.count(pair.first) == 0 && taken.count(pair.second) == 0 &&
           (given.empty() || pair.first == given[0] || pair.second == given[0]);
  };
  if (given.size() < 2) return ranking_.Next(is_allowed);
  const PairId pair(given[0], given[1]);
  if (std::exchange(has_tried_given_pair_, true) || !is_allowed(pair)) return std::nullopt;
  return pair;
}

std::optional<Model> InitialPairs::Next(const std::set<ImageId>& taken) {
  while (const std::optional<PairId> pair = NextPair(taken)) {
    const auto [first, second] = *pair;
    if (std::optional<Model> model = StartFrom(scene_, first, second)) {
      scene_.log.info("starting from " + scene_.graph.Label(first) + " and " +
                      scene_.graph.Label(second));
      return model;
    }
  }
  return std::nullopt;
}

}  // namespace semigen::internal
