#include "semigen/adjustment/adjustment.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/adjustment/evidence.h"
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

// An intrinsic is refined if the evidence knows it as well as a calibration does, or rules out
// where it started. Holding one may determine another, so the least certain goes first.
void HoldUndetermined(Eigen::VectorXd mean, Eigen::MatrixXd covariance, bool is_guess, Lens* lens) {
  constexpr double kCalibrated = 0.01;
  const CameraInfo& camera = lens->camera;
  const auto hold = [&](int j, double value) {
    lens->unknowns[j].held_at = value;
    const Eigen::VectorXd gain = covariance.col(j) / covariance(j, j);
    mean += gain * (value - mean[j]);
    covariance -= gain * covariance.row(j).eval();
  };
  for (int j = 0; j < mean.size(); ++j) {
    const Lens::Unknown& unknown = lens->unknowns[j];
    const bool is_free = unknown.kind == Lens::Kind::kDistortion
                             ? camera.DistortionIsFree()
                             : unknown.kind <= Lens::Kind::kAspect && camera.FocalIsFree();
    if (!is_free || unknown.held_at) hold(j, unknown.held_at.value_or(lens->values[j]));
  }
  while (true) {
    int worst = -1;
    double vaguest = 0;
    for (int j = 0; j < mean.size(); ++j) {
      const Lens::Unknown& unknown = lens->unknowns[j];
      const double sigma = std::sqrt(covariance(j, j));
      if (unknown.held_at || (unknown.kind == Lens::Kind::kFocal && is_guess)) continue;
      const bool is_determined = sigma <= std::min(kCalibrated, unknown.sigma / 4);
      if (is_determined || std::abs(mean[j]) > 3 * sigma || !(sigma > vaguest)) continue;
      worst = j;
      vaguest = sigma;
    }
    if (worst < 0) return;
    hold(worst, 0);
  }
}

// The solver would follow the noise along such a focal length, however far. It is held at its
// start, or a guess where it is, and its prior stays in the covariance.
std::vector<bool> HoldLooseFocals(const PairSource& source, const AdjustmentRequest& request,
                                  double size, Network* network) {
  Network copy = *network;
  const NormalEquations equations(copy, Linearize(source, request.locations, {kFocusSigma}, &copy),
                                  {}, size);
  std::vector<bool> loose;
  for (Lens& lens : network->lenses) {
    loose.push_back(equations.IsFocalLoose(static_cast<int>(loose.size())));
    if (loose.back())
      lens.unknowns[0].held_at =
          request.guessed.count(lens.camera.id) > 0 || !lens.camera.FocalIsFree() ? lens.values[0]
                                                                                  : 0;
  }
  return loose;
}

CameraStatus Describe(const Lens& own, const Eigen::MatrixXd& covariance) {
  const Params params = own.ParamsAt(own.values);
  const auto size = static_cast<int>(params.size());
  Eigen::MatrixXd by_unknown(size, own.values.size());
  for (int j = 0; j < own.values.size(); ++j) {
    const Params moved =
        own.ParamsAt(own.values + 1e-6 * Eigen::VectorXd::Unit(own.values.size(), j));
    for (int i = 0; i < size; ++i) by_unknown(i, j) = (moved[i] - params[i]) / 1e-6;
  }
  const Eigen::VectorXd sigmas =
      (by_unknown * covariance * by_unknown.transpose()).diagonal().cwiseSqrt();
  return {{sigmas.begin(), sigmas.end()},
          std::sqrt(covariance(0, 0)),
          own.unknowns[0].held_at == own.values[0]};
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

  const std::vector<bool> loose = HoldLooseFocals(source, request, size, &own);

  // What the evidence alone says, with every other intrinsic free.
  Network best = own;
  Freedom free{kFocusSigma, request.is_draft};
  std::vector<Residual> residuals = SolveNetwork(source, request.locations, free, &best);
  if (!request.is_draft && TryZoom(source, request.locations, &best)) {
    free.zoom_sigma = std::max(kFocusSigma, ZoomSpread(best));
    residuals = SolveNetwork(source, request.locations, free, &best);
  }
  found.zoom_spread = std::max(ZoomSpread(best), request.known_zoom_spread);
  const NormalEquations equations(best, std::exchange(residuals, {}), triples, size);
  bool is_astray = false;
  for (int k = 0; k < static_cast<int>(own.lenses.size()); ++k) {
    Lens& lens = own.lenses[k];
    HoldUndetermined(best.lenses[k].values, equations.OfLens(k),
                     request.guessed.count(lens.camera.id) > 0, &lens);
    is_astray |= (lens.HeldValues() - lens.values).lpNorm<Eigen::Infinity>() > kHarmfulLogFocal;
    best.lenses[k].unknowns = lens.unknowns;
  }

  if (request.adjust == Adjust::kAlways || (request.adjust == Adjust::kIfAstray && is_astray)) {
    Freedom writable{kHeldSigma, request.is_draft};
    for (const Network::Image& image : own.images) {
      if (source.graph[image.id].info.fixed) writable.fixed_frames.push_back(image.frame);
    }
    const double step = LargestLogStep(own, /*with_gaps=*/false);
    SolveNetwork(source, request.locations, writable, &own);
    found.is_strained = LargestLogStep(own, /*with_gaps=*/true) > step + std::log(2.0);
    found.adjusted = own.ToModel();
  }
  for (int k = 0; k < static_cast<int>(own.lenses.size()); ++k) {
    Eigen::MatrixXd covariance = equations.OfLens(k);
    if (loose[k]) covariance(0, 0) = Square(own.lenses[k].unknowns[0].sigma);
    found.cameras[own.lenses[k].camera.id] = Describe(own.lenses[k], covariance);
  }
  found.scale_steps = FindScaleSteps(own);
  if (!request.is_draft)
    found.images = JudgeImages(source, best, equations, Bounds(best, own, size), depths, size);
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
