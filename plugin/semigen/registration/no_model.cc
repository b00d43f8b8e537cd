#include "semigen/registration/no_model.h"

#include <algorithm>

#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {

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

  CameraParams params;
  for (const auto& [id, camera] : graph.cameras()) params[id] = scene.StartingParams(id);
  const auto [first, second, num_matches] = graph.Pairs()[0];
  const TwoViewGeometry best = EstimateTwoViewGeometry(
      UnprojectPair(scene.database, graph, params, {first, second}), scene.options);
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

}  // namespace semigen::internal
