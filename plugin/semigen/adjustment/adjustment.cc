#include "semigen/adjustment/adjustment.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/adjustment/evidence.h"
#include "semigen/adjustment/intrinsics.h"
#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/solving.h"

namespace semigen::internal {
namespace {

// The median distance of what each image sees, and last that of all.
std::vector<double> MedianDepths(const Network& network) {
  std::vector<std::vector<double>> depths(network.images.size() + 1);
  for (const Network::Track& track : network.tracks) {
    for (const auto& [image, keypoint] : track.elements) {
      const Eigen::Vector3d gap = track.origin - network.images[image].center;
      if (track.xyw.z() > 0)
        depths[image].push_back((gap + track.axes.col(2) / track.xyw.z()).norm());
    }
  }
  for (const Network::Pair& pair : network.pairs) {
    const double baseline = network.SecondFromFirst(pair).translation.norm();
    for (const Network::Pair::Match& match : pair.matches) {
      const auto found = DepthsOf(network.RaysOf(pair, match), pair.at);
      for (int side = 0; found && side < 2; ++side)
        depths[pair.images[side]].push_back(baseline * (*found)[side]);
    }
  }
  std::vector<double> medians;
  for (std::size_t i = 0; i < network.images.size(); ++i) medians.push_back(Median(depths[i]));
  medians.push_back(Median(medians));
  return medians;
}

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

Assessment Assess(const PairSource& source, const std::vector<PairComparison>& comparisons,
                  const PosedImages& model, const AdjustmentRequest& request) {
  Network own(source, model, request.start);
  GatherEvidence(source, model, comparisons, request.is_draft, &own);
  const std::vector<double> depths = MedianDepths(own);
  Assessment found;
  const double size = found.size_in_diameters = std::max(DiameterOfMost(own), depths.back());
  const auto triples = request.is_draft ? std::vector<std::array<int, 3>>() : ChooseTriples(own);

  Intrinsics intrinsics(source, request, size, &own);
  // What the evidence alone says, with every other intrinsic free. A draft may do without.
  Network best = own;
  std::optional<NormalEquations> equations;
  if (std::vector<Lens> trial = own.lenses;
      !request.is_draft || !intrinsics.HoldUndetermined(own, &trial)) {
    Freedom free{kFocusSigma, request.is_draft};
    std::vector<Residual> residuals = SolveNetwork(source, request.locations, free, &best);
    if (!request.is_draft && TryZoom(source, request.locations, &best)) {
      free.zoom_sigma = std::max(kFocusSigma, ZoomSpread(best));
      residuals = SolveNetwork(source, request.locations, free, &best);
    }
    intrinsics.Update(equations.emplace(best, residuals, triples, size));
  }
  found.zoom_spread = std::max(ZoomSpread(best), request.known_zoom_spread);
  intrinsics.HoldUndetermined(best, &own.lenses);
  for (std::size_t k = 0; k < own.lenses.size(); ++k)
    best.lenses[k].unknowns = own.lenses[k].unknowns;

  if (request.adjust == Adjust::kAlways || (request.adjust == Adjust::kIfAstray && IsAstray(own))) {
    Freedom writable{kHeldSigma, request.is_draft};
    for (const Network::Image& image : own.images) {
      if (source.graph[image.id].info.fixed) writable.fixed_frames.push_back(image.frame);
    }
    const double step = LargestLogStep(own, /*with_gaps=*/false);
    writable.is_resumed = equations && writable.fixed_frames.empty() && !IsAstray(best) &&
                          found.zoom_spread < kHarmfulZoom;
    if (writable.is_resumed) {
      own = best;
      own.Unproject(source.database);
    }
    SolveNetwork(source, request.locations, writable, &own);
    found.is_strained = LargestLogStep(own, /*with_gaps=*/true) > step + std::log(2.0);
    found.adjusted = own.ToModel();
  }
  found.cameras = intrinsics.Describe(own.lenses);
  found.scale_steps = FindScaleSteps(own);
  if (!request.is_draft)
    found.images = JudgeImages(source, best, *equations, Bounds(best, own, size), depths, size);
  return found;
}

// For each image of a standstill but the one that has its pairs, that one.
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

}  // namespace

// Many images at one spot would outvote the rest wherever the network is aligned.
Assessment AdjustModel(const PairSource& source, const std::vector<PairComparison>& comparisons,
                       const PosedImages& model, const AdjustmentRequest& request) {
  const std::map<ImageId, ImageId> leaders = FindLeaders(source.graph, model);
  PosedImages apart = model;
  for (const auto& [image, leader] : leaders) apart.poses.erase(image);
  Assessment found = Assess(source, comparisons, apart, request);
  for (const auto& [image, leader] : leaders) {
    if (found.images.count(leader) > 0) found.images[image] = found.images.at(leader);
    if (!found.adjusted) continue;
    found.adjusted->poses[image] =
        RelativePose(model, {leader, image}) * found.adjusted->poses.at(leader);
  }
  return found;
}

}  // namespace semigen::internal
