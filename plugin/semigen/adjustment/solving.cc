#include "semigen/adjustment/solving.h"

#include <ceres/loss_function.h>

#include <algorithm>
#include <array>
#include <utility>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/adjustment/pair_residual.h"
#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/track_residual.h"
#include "semigen/optim/least_squares.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

constexpr int kMaxRounds = 8;
// A pair that turns by more would weigh its matches differently.
constexpr double kConvergedRad = 0.2 * kRadPerDeg;
constexpr double kDraftConvergedRad = 1 * kRadPerDeg;

// Keypoints have their loss in their weights. A pair, a surface or a position may be plainly wrong,
// and is then let go. But first a pair that the model misses gets a round in which to close the
// gap.
ceres::LossFunction* LossOf(ResidualKind kind, bool closes_gaps = false) {
  static ceres::HuberLoss closing(5);
  static ceres::CauchyLoss of_pairs(5);
  static ceres::CauchyLoss of_others(3);
  if (kind == ResidualKind::kPair && closes_gaps) return &closing;
  if (kind == ResidualKind::kPair) return &of_pairs;
  const bool may_be_wrong = kind == ResidualKind::kSharedSurface || kind == ResidualKind::kPlane ||
                            kind == ResidualKind::kPosition;
  return may_be_wrong ? &of_others : nullptr;
}

LeastSquaresOptions OptionsFor(const PairSource& source, bool closes_gaps,
                               const std::vector<double*>& constant = {}) {
  return {[closes_gaps](ResidualKind kind) { return LossOf(kind, closes_gaps); }, constant,
          source.database.NumThreads()};
}

// Visits the values of the unknowns, those of the lenses first.
template <typename Visitor>
void ForEachUnknown(Network* network, Visitor visit) {
  for (Lens& lens : network->lenses) std::for_each(lens.values.begin(), lens.values.end(), visit);
  for (FrameVector& frame : network->frames) std::for_each(frame.begin(), frame.end(), visit);
  for (Network::Track& one : network->tracks) std::for_each(one.xyw.begin(), one.xyw.end(), visit);
}

// Along a flat valley, each round may overshoot the last. One that takes back most of what the last
// did to the lenses goes only half the way.
class Relaxation {
 public:
  explicit Relaxation(Network* network) : network_(network) {
    Eigen::Index size = 0;
    for (const Lens& lens : network->lenses) size += lens.values.size();
    last_.setZero(size);
  }

  void Begin() {
    before_.clear();
    ForEachUnknown(network_, [this](double value) { before_.push_back(value); });
  }

  // Returns the largest change of a lens that the round asked for.
  double End() {
    Eigen::VectorXd step(last_.size());
    Eigen::Index i = 0;
    for (const Lens& lens : network_->lenses) {
      for (const double value : lens.values) {
        step[i] = value - before_[i];
        ++i;
      }
    }
    const bool is_halved = 2 * step.dot(last_) < -last_.squaredNorm();
    last_ = is_halved ? (step / 2).eval() : step;
    i = 0;
    if (is_halved)
      ForEachUnknown(network_, [&](double& value) { value = (value + before_[i++]) / 2; });
    return step.lpNorm<Eigen::Infinity>();
  }

 private:
  Network* network_;
  std::vector<double> before_;
  Eigen::VectorXd last_;
};

// A pair that the solution takes beyond its rows is damped, and the solver starts again.
void MinimizeWithinRows(const LeastSquaresOptions& options, Network* network,
                        std::vector<Residual>* residuals) {
  constexpr int kMaxTries = 3;
  std::vector<double> start;
  ForEachUnknown(network, [&](double value) { start.push_back(value); });
  const std::size_t num_measured = residuals->size();
  for (int tries = 1;; ++tries) {
    Minimize(*residuals, options);
    const std::size_t num_before = residuals->size();
    for (const Network::Pair& pair : network->pairs) {
      if (IsBeyondItsRows(*network, pair)) residuals->push_back(Damping(pair, network));
    }
    if (residuals->size() == num_before || tries == kMaxTries) break;
    auto next = start.begin();
    ForEachUnknown(network, [&](double& value) { value = *next++; });
    network->to_priors.setZero();
  }
  residuals->resize(num_measured);
}

// Those with a pair that has turned by enough to need another round.
std::set<ImageId> FindMovingImages(const Network& network, double most_turn_rad) {
  std::set<ImageId> moving;
  for (const Network::Pair& pair : network.pairs) {
    const double turn_rad =
        AngleBetweenRad(pair.at.rotation, network.SecondFromFirst(pair).rotation);
    if (pair.own_pose || !(turn_rad >= most_turn_rad)) continue;
    for (const int image : pair.images) moving.insert(network.images[image].id);
  }
  return moving;
}

}  // namespace

std::vector<Residual> Linearize(const PairSource& source, const Locations& locations,
                                const Freedom& freedom, Network* network) {
  FitTracks(network);
  FitPairs(source.options.max_error_px, network);
  ParallelFor(network->num_threads, network->images.size(), [&](std::size_t i) {
    Network::Image& image = network->images[i];
    network->lenses[image.lens].Differentiate(source.database, network->frames[image.frame][6],
                                              &image.keypoints);
  });
  std::vector<Residual> residuals;
  AddTrackResiduals(network, &residuals);
  AddPairResiduals(network, &residuals);
  AddDepthResiduals(network, &residuals);
  AddPositionResiduals(locations, network, &residuals);
  AddIntrinsicsResiduals(freedom.zoom_sigma, network, &residuals);
  return residuals;
}

double RobustWeight(ResidualKind kind, double square) {
  std::array<double, 3> loss = {square, 1, 0};
  if (const ceres::LossFunction* function = LossOf(kind)) function->Evaluate(square, loss.data());
  return loss[1];
}

LastRound SolveNetwork(const PairSource& source, const Locations& locations, const Freedom& freedom,
                       Network* network) {
  std::vector<double*> constant;
  for (const int frame : freedom.fixed_frames) constant.push_back(network->frames[frame].data());
  const bool has_gaps =
      !freedom.is_resumed && std::any_of(network->pairs.begin(), network->pairs.end(),
                                         [](const Network::Pair& pair) { return pair.own_pose; });
  Relaxation relaxation(network);
  for (int round = 1;; ++round) {
    std::vector<Residual> residuals = Linearize(source, locations, freedom, network);
    relaxation.Begin();
    const bool closes_gaps = has_gaps && round == 1;
    MinimizeWithinRows(OptionsFor(source, closes_gaps, constant), network, &residuals);
    for (Lens& lens : network->lenses) lens.values << lens.HeldValues();
    const double lens_change = relaxation.End();
    std::set<ImageId> moving =
        FindMovingImages(*network, freedom.is_draft ? kDraftConvergedRad : kConvergedRad);
    const bool has_old_weights = round == 1 && freedom.is_resumed && !freedom.is_draft;
    const bool has_converged =
        moving.empty() && lens_change < kCalibrated && !closes_gaps && !has_old_weights;
    if (has_converged || round == kMaxRounds) return {std::move(residuals), std::move(moving)};
    network->Unproject(source.database);
  }
}

bool TryZoom(const PairSource& source, const Locations& locations, Network* network) {
  Network trial = *network;
  trial.Unproject(source.database);
  const Costs costs =
      Minimize(Linearize(source, locations, {kFreeZoomSigma}, &trial), OptionsFor(source, true));
  const double fall = costs.before - costs.after;
  // By chance, each frame's zoom gains half a unit. Where the focal length is loose, as on a
  // straight drive, it gains up to five from the errors of a real lens.
  const auto is_loose = [](const Lens& lens) { return lens.unknowns[0].held_at.has_value(); };
  const double per_frame = std::all_of(trial.lenses.begin(), trial.lenses.end(), is_loose) ? 15 : 3;
  if (!(fall > costs.before / 3 && fall > per_frame * static_cast<double>(trial.frames.size())))
    return false;
  *network = std::move(trial);
  network->Unproject(source.database);
  return true;
}

}  // namespace semigen::internal
