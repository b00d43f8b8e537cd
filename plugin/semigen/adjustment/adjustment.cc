#include "semigen/adjustment/adjustment.h"

#include <algorithm>
#include <cmath>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/adjustment/evidence.h"
#include "semigen/adjustment/free_solution.h"
#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/solving.h"

namespace semigen::internal {
namespace {

// The most by which the network misses a tie. A gap is a pair that the model did not fit.
double LargestLogStep(const Network& network, bool with_gaps) {
  double largest = 0;
  for (const Network::DepthTie& tie : network.ties) {
    const Network::Pair& from = network.pairs[tie.sides[0].pair];
    const Network::Pair& to = network.pairs[tie.sides[1].pair];
    if (with_gaps || !(from.own_pose || to.own_pose))
      largest = std::max(largest, std::abs(LogStep(network, tie)));
  }
  return largest;
}

// Whether some intrinsic is far from where it is to be held.
bool HasRunAway(const Lens& lens) {
  return (lens.HeldValues() - lens.values).lpNorm<Eigen::Infinity>() > kHarmfulLogFocal;
}

// The model with each intrinsic either refined or held, and the fixed images where they are.
void SolveWithHeldIntrinsics(const PairSource& source, const AdjustmentRequest& request,
                             FreeSolution* free) {
  Network& network = free->given;
  Freedom freedom{kHeldSigma, request.is_draft};
  for (const Network::Image& image : network.images) {
    if (source.graph[image.id].info.fixed) freedom.fixed_frames.push_back(image.frame);
  }
  const std::vector<Lens>& lenses = free->optimum.lenses;
  freedom.is_resumed = free->equations && freedom.fixed_frames.empty() &&
                       std::none_of(lenses.begin(), lenses.end(), HasRunAway) &&
                       free->zoom_spread < kHarmfulZoom;
  if (freedom.is_resumed) {
    network = free->optimum;
    network.Unproject(source.database);
  }
  SolveNetwork(source, request.locations, freedom, &network);
}

}  // namespace

Adjustment AdjustModel(const PairSource& source, const std::vector<PairComparison>& comparisons,
                       const PosedImages& model, const AdjustmentRequest& request) {
  FreeSolution free(source, comparisons, model, request);
  const double step_before = LargestLogStep(free.given, /*with_gaps=*/false);
  SolveWithHeldIntrinsics(source, request, &free);
  const Network& solved = free.given;
  Adjustment found{solved.ToModel(), free.Cameras()};
  found.is_strained = LargestLogStep(solved, /*with_gaps=*/true) > step_before + std::log(2.0);
  for (const auto& [image, leader] : free.leaders)
    found.model.poses[image] = RelativePose(model, {leader, image}) * found.model.poses.at(leader);
  return found;
}

// The evidence is chosen under the model's own cameras, since it would not fit the others yet.
PosedImages AdjustToCameras(const PairSource& source, const PosedImages& model,
                            const CameraParams& params) {
  Network network(source, model, params);
  for (Lens& lens : network.lenses) {
    for (Lens::Unknown& unknown : lens.unknowns) unknown.held_at = 0;
  }
  GatherEvidence(source, model, ComparePairs(source, model), /*is_draft=*/true, &network);
  SolveNetwork(source, {}, {kHeldSigma}, &network);
  return network.ToModel();
}

std::map<CameraId, CameraStatus> MeasureCameras(const PairSource& source, const PosedImages& model,
                                                const AdjustmentRequest& request) {
  return FreeSolution(source, ComparePairs(source, model), model, request).Cameras();
}

std::set<CameraId> FindRunawayCameras(const PairSource& source, const PosedImages& model,
                                      const AdjustmentRequest& request) {
  const std::vector<Lens> lenses = Network(source, model, request.start).lenses;
  const auto is_far_from_start = [](const Lens& lens) {
    return lens.values.lpNorm<Eigen::Infinity>() > kHarmfulLogFocal;
  };
  if (std::none_of(lenses.begin(), lenses.end(), is_far_from_start)) return {};
  const FreeSolution free(source, ComparePairs(source, model), model, request);
  std::set<CameraId> cameras;
  for (const Lens& lens : free.given.lenses) {
    if (HasRunAway(lens)) cameras.insert(lens.camera.id);
  }
  return cameras;
}

}  // namespace semigen::internal
