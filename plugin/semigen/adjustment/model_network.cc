#include "semigen/adjustment/model_network.h"

#include <algorithm>

#include "semigen/adjustment/datum_residuals.h"
#include "semigen/adjustment/evidence.h"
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
  Network network(source, model, request.start, request.moved);
  GatherEvidence(source, model, comparisons, request.is_draft, &network);
  AttachDatum(request.datum, &network);
  return network;
}

}  // namespace

ModelNetwork::ModelNetwork(const PairSource& source, const std::vector<PairComparison>& comparisons,
                           const PosedImages& model, const AdjustmentRequest& request)
    : leaders(FindLeaders(source.graph, model)),
      network(BuildNetwork(source, comparisons, model, leaders, request)),
      depths(MedianDepths(network)),
      size(std::max(DiameterOfMost(network), Median(depths))) {}

}  // namespace semigen::internal
