#include "semigen/mapper/no_model.h"

#include <algorithm>

#include "semigen/mapper/camera_choice.h"
#include "semigen/quality/camera_findings.h"
#include "semigen/quality/causes.h"
#include "semigen/util/statistics.h"
#include "semigen/util/text.h"
#include "semigen/view_graph/pure_rotation.h"

namespace semigen::internal {
namespace {

std::vector<std::vector<ImageId>> LinkedGroups(const ViewGraph& graph) {
  std::vector<ImageId> linked;
  for (const auto& [image, node] : graph.nodes()) {
    if (!node.neighbors.empty()) linked.push_back(image);
  }
  std::vector<std::vector<ImageId>> groups = graph.Groups(linked);
  std::stable_sort(groups.begin(), groups.end(),
                   [](const auto& a, const auto& b) { return a.size() > b.size(); });
  return groups;
}

void LogGroups(const Scene& scene, const std::vector<std::vector<ImageId>>& groups) {
  constexpr std::size_t kMostGroups = 3;
  const auto name_of = [&](ImageId image) { return scene.graph[image].info.name; };
  for (std::size_t i = 0; i < std::min(groups.size(), kMostGroups); ++i)
    scene.log.warn("Verified pairs link " + ListNames(groups[i], name_of) + ".");
  if (groups.size() > kMostGroups)
    scene.log.warn(Format("There are %zu more such groups.", groups.size() - kMostGroups));
}

std::string ExplainNoStart(const Scene& scene) {
  const ViewGraph& graph = scene.graph;
  const Shortfalls& shortfalls = scene.settings.shortfalls;
  const std::vector<std::vector<ImageId>> groups = LinkedGroups(graph);
  if (groups.empty()) {
    return "no two images have a usable pair" +
           (shortfalls.empty() ? ". Check the list of images." : ": " + Summary(shortfalls));
  }
  LogGroups(scene, groups);
  const auto [first, second, num_matches] = graph.Pairs()[0];
  const TwoViewGeometry best = EstimateTwoViewGeometry(
      UnprojectPair(scene.database, graph, scene.StartingParams(), {first, second}), scene.options);
  const std::string pair = "the best pair, " + graph[first].info.name + " and " +
                           graph[second].info.name +
                           Format(", has %d matches and %.1f degrees of parallax", num_matches,
                                  best.parallax_rad / kRadPerDeg);
  if (!best.solutions.empty() && !best.has_direction)
    return pair + ". Add photos that are taken from further apart.";
  if (!scene.settings.init_image_ids.empty())
    return "no third image confirms a start from Mapper.init_image_id1 and 2. Leave those out.";
  if (groups[0].size() == 2) {
    return pair + ", but a model needs a third image to confirm it. " +
           (shortfalls.empty() ? "Add a photo that overlaps one of the two." : Summary(shortfalls));
  }
  return pair +
         ", but no third image could be placed beside any pair. Add photos between those that "
         "there are, or try `semigen mapper --rematch 1`.";
}

bool AreAllFromOneSpot(const Scene& scene) {
  std::set<ImageId> images;
  for (const auto& [image, node] : scene.graph.nodes()) images.insert(image);
  CameraParams params;
  for (const auto& [id, camera] : scene.graph.cameras()) params[id] = camera.params;
  return IsFromOneSpot(scene.Pairs(), params, images);
}

}  // namespace

std::optional<Finding> FindCameraFault(const Scene& scene) {
  if (std::optional<Finding> found = FindMisplacedKeypoints(scene.Pairs())) return found;
  const std::map<CameraId, CameraInfo> fisheyes = FindFisheyesInSurvey(scene);
  if (!fisheyes.empty()) return DescribeFisheyes(scene.graph, fisheyes);
  return FindWrongRig(scene.Pairs(), scene.ImagesInRigs());
}

std::string ExplainNoModel(const Scene& scene, const std::string& last_loss) {
  std::string why;
  if (const std::optional<Finding> fault = FindCameraFault(scene)) {
    why = fault->detail + ".";
  } else if (!last_loss.empty()) {
    why = "each image was taken out, the last because " + last_loss;
  } else if (AreAllFromOneSpot(scene)) {
    why = std::string("the photos were ") + Explain(Cause::kNoParallax) + ". " +
          Advise({Status::kUndetermined, Cause::kNoParallax}, {});
  } else {
    why = ExplainNoStart(scene);
  }
  scene.log.info(why);
  return why;
}

}  // namespace semigen::internal
