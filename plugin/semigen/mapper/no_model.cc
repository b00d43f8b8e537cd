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

std::vector<std::string> DescribeLinks(const Scene& scene) {
  constexpr std::size_t kMostGroups = 3;
  const ViewGraph& graph = scene.graph;
  const auto name_of = [&](ImageId image) { return graph[image].info.name; };
  std::vector<ImageId> linked;
  for (const auto& [image, node] : graph.nodes()) {
    if (!node.neighbors.empty()) linked.push_back(image);
  }
  if (linked.empty()) return {"No two images are linked by a usable pair."};
  std::vector<std::vector<ImageId>> groups = graph.Groups(linked);
  std::stable_sort(groups.begin(), groups.end(),
                   [](const auto& a, const auto& b) { return a.size() > b.size(); });
  std::vector<std::string> lines;
  for (std::size_t i = 0; i < std::min(groups.size(), kMostGroups); ++i)
    lines.push_back("Verified pairs link " + ListNames(groups[i], name_of) + ".");
  if (groups.size() > kMostGroups)
    lines.push_back(Format("There are %zu more such groups.", groups.size() - kMostGroups));

  const auto [first, second, num_matches] = graph.Pairs()[0];
  const TwoViewGeometry best = EstimateTwoViewGeometry(
      UnprojectPair(scene.database, graph, scene.StartingParams(), {first, second}), scene.options);
  const bool lacks_parallax = !best.solutions.empty() && !best.has_direction;
  lines.push_back("The best pair, " + name_of(first) + " and " + name_of(second) +
                  Format(", has %d matches and %.1f degrees of parallax. ", num_matches,
                         best.parallax_rad / kRadPerDeg) +
                  (lacks_parallax
                       ? "Add photos that are taken from further apart."
                       : "Add photos between those that there are, or try `semigen mapper "
                         "--rematch 1`."));
  return lines;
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
    for (const std::string& line : DescribeLinks(scene)) scene.log.warn(line);
    return "";
  }
  scene.log.info(why);
  return why;
}

}  // namespace semigen::internal
