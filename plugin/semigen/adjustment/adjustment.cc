#include "semigen/adjustment/adjustment.h"

#include <algorithm>
#include <cmath>
#include <utility>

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

void HoldAs(const std::vector<Lens>& decided, Network* network) {
  for (std::size_t k = 0; k < decided.size(); ++k)
    network->lenses[k].unknowns = decided[k].unknowns;
}

// Solves with each intrinsic either refined or held, and the fixed images where they are.
//
// Which to hold is first decided as if the model's own were the best. If that leaves any in doubt,
// one step from the solution shows whether they would move if they were free (Rao's score test).
// Only then is it worth the many steps along a curved valley to see how far.
void SolveWithHeldIntrinsics(const PairSource& source, const AdjustmentRequest& request,
                             double size, Intrinsics* intrinsics, Network* network) {
  Freedom held{kHeldSigma, request.is_draft};
  for (const Network::Image& image : network->images) {
    if (source.graph[image.id].info.fixed) held.fixed_frames.push_back(image.frame);
  }
  const std::vector<double> start = UnknownsOf(network).Values();
  const std::vector<Lens> undecided = network->lenses;
  const bool is_clear = intrinsics->HoldUndetermined(ValuesOf(undecided), &network->lenses);
  LastRound last = SolveNetwork(source, held, network);
  if (is_clear) return;
  FreeIntrinsics(kFocusSigma, network, &last.linearization);
  if (intrinsics->WouldStay(NormalEquations(*network, std::move(last.linearization), size),
                            undecided))
    return;

  HoldAs(undecided, network);
  last = SolveNetwork(source, {kFocusSigma, request.is_draft, {}, /*is_resumed=*/true}, network);
  intrinsics->Update(NormalEquations(*network, std::move(last.linearization), size));
  std::vector<Lens> decided = undecided;
  intrinsics->HoldUndetermined(ValuesOf(network->lenses), &decided);
  HoldAs(decided, network);
  held.is_resumed = held.fixed_frames.empty() &&
                    std::none_of(network->lenses.begin(), network->lenses.end(), HasRunAway);
  if (!held.is_resumed) UnknownsOf(network).Restore(start);
  SolveNetwork(source, held, network);
}

}  // namespace

Adjustment AdjustModel(const PairSource& source, const std::vector<PairComparison>& comparisons,
                       const PosedImages& model, const AdjustmentRequest& request) {
  ModelNetwork whole(source, comparisons, model, request);
  Network& network = whole.network;
  const double step_before = LargestLogStep(network, /*with_gaps=*/false);
  Intrinsics intrinsics(source, request, whole.size, &network);
  SolveWithHeldIntrinsics(source, request, whole.size, &intrinsics, &network);
  Adjustment found{network.ToModel(), intrinsics.Describe(network.lenses)};
  for (const auto& [camera, motion] : network.ToMountMotions()) {
    const auto before = request.moved.find(camera);
    found.remounted[camera] =
        before == request.moved.end() ? motion : motion * before->second.Inverse();
  }
  // Drift spreads over a loop. A factor of 2 at one image means a false pair.
  found.is_strained = LargestLogStep(network, /*with_gaps=*/true) > step_before + std::log(2.0);
  for (const auto& [image, leader] : whole.leaders)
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
  SolveNetwork(source, {kHeldSigma}, &network);
  return network.ToModel();
}

std::map<CameraId, CameraStatus> MeasureCameras(const PairSource& source, const PosedImages& model,
                                                const AdjustmentRequest& request) {
  return FreeSolution(source, {source, ComparePairs(source, model), model, request}, request)
      .Cameras();
}

std::set<CameraId> FindRunawayCameras(const PairSource& source, const PosedImages& model,
                                      const AdjustmentRequest& request) {
  const std::vector<Lens> lenses = Network(source, model, request.start).lenses;
  const auto is_far_from_start = [](const Lens& lens) {
    return lens.values.lpNorm<Eigen::Infinity>() > kHarmfulLogFocal;
  };
  if (std::none_of(lenses.begin(), lenses.end(), is_far_from_start)) return {};
  const FreeSolution free(source, {source, ComparePairs(source, model), model, request}, request);
  std::set<CameraId> cameras;
  for (const Lens& lens : free.given_lenses) {
    if (HasRunAway(lens)) cameras.insert(lens.camera.id);
  }
  return cameras;
}

}  // namespace semigen::internal
