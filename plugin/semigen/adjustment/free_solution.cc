#include "semigen/adjustment/free_solution.h"

#include <algorithm>

#include "semigen/adjustment/evidence.h"
#include "semigen/adjustment/links.h"
#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/solving.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// An image that a mapper has thrown far out would make every error look small.
double DiameterOfMost(const Network& network) {
  std::map<ImageId, Pose> poses;
  Eigen::Vector3d middle;
  std::vector<double> values(network.images.size());
  for (int axis = 0; axis < 3; ++axis) {
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = network.images[i].center[axis];
    middle[axis] = Median(values);
  }
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = (network.images[i].center - middle).norm();
  const double reach = 10 * Median(values);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (values[i] <= reach) poses[i].translation = -network.images[i].center;
  }
  return std::max(Diameter(poses), 1e-9);
}

std::map<ImageId, ImageId> FindLeaders(const ViewGraph& graph, const PosedImages& model) {
  std::map<ImageId, ImageId> leaders;
  for (const auto& [image, pose] : model.poses) {
    for (const ImageId member : graph.FrameOf(image)) {
      if (graph[image].neighbors.empty()) break;
      if (member != image && graph[member].info.camera == graph[image].info.camera &&
          model.poses.count(member) > 0) {
        leaders[member] = image;
      }
    }
  }
  return leaders;
}

Network BuildNetwork(const PairSource& source, const std::vector<PairComparison>& comparisons,
                     PosedImages model, const std::map<ImageId, ImageId>& leaders,
                     const AdjustmentRequest& request) {
  for (const auto& [image, leader] : leaders) model.poses.erase(image);
  Network network(source, model, request.start);
  GatherEvidence(source, model, comparisons, request.is_draft, &network);
  return network;
}

}  // namespace

FreeSolution::FreeSolution(const PairSource& source, const std::vector<PairComparison>& comparisons,
                           const PosedImages& model, const AdjustmentRequest& request)
    : leaders(FindLeaders(source.graph, model)),
      given(BuildNetwork(source, comparisons, model, leaders, request)),
      depths(MedianDepths(given)),
      size(std::max(DiameterOfMost(given), Median(depths))),
      intrinsics(source, request, size, &given),
      optimum(given) {
  std::vector<Lens> trial = given.lenses;
  if (!request.is_draft || !intrinsics.HoldUndetermined(given, &trial)) Solve(source, request);
  zoom_spread = ZoomSpread(optimum);
  intrinsics.HoldUndetermined(optimum, &given.lenses);
  for (std::size_t k = 0; k < given.lenses.size(); ++k)
    optimum.lenses[k].unknowns = given.lenses[k].unknowns;
}

void FreeSolution::Solve(const PairSource& source, const AdjustmentRequest& request) {
  Freedom freedom{kFocusSigma, request.is_draft};
  LastRound last = SolveNetwork(source, request.locations, freedom, &optimum);
  if (!request.is_draft && TryZoom(source, request.locations, &optimum)) {
    freedom.zoom_sigma = std::max(kFocusSigma, ZoomSpread(optimum));
    last = SolveNetwork(source, request.locations, freedom, &optimum);
  }
  unconverged = last.unconverged;
  const auto links = request.is_draft ? std::vector<std::array<int, 3>>() : ImagesOfLinks(optimum);
  intrinsics.Update(equations.emplace(optimum, last.residuals, links, size));
}

}  // namespace semigen::internal
