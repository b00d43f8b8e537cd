#include "semigen/adjustment/solving.h"

#include <ceres/loss_function.h>

#include <algorithm>
#include <array>
#include <utility>

#include "semigen/adjustment/datum_residuals.h"
#include "semigen/adjustment/depth_residual.h"
#include "semigen/adjustment/pair_residual.h"
#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/track_fit.h"
#include "semigen/adjustment/track_residual.h"
#include "semigen/optim/least_squares.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

constexpr int kMaxRounds = 8;
constexpr int kMaxStraighteningRounds = 40;
// A pair that turns by more would weigh its matches differently.
constexpr double kConvergedRad = 0.2 * kRadPerDeg;
constexpr double kDraftConvergedRad = 1 * kRadPerDeg;

// A pair that the model misses, or a surface that two pairs put at different depths.
bool HasGaps(const Network& network) {
  const auto is_missed = [](const Network::Pair& pair) { return pair.own_pose.has_value(); };
  return std::any_of(network.pairs.begin(), network.pairs.end(), is_missed) ||
         !FindScaleSteps(network).empty();
}

// Visits the values of the unknowns, those of the lenses first.
template <typename Visitor>
void ForEachUnknown(Network* network, Visitor visit) {
  for (Lens& lens : network->lenses) std::for_each(lens.values.begin(), lens.values.end(), visit);
  for (FrameVector& frame : network->frames) std::for_each(frame.begin(), frame.end(), visit);
  for (FrameVector& one : network->of_datum) std::for_each(one.begin(), one.end(), visit);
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
Costs MinimizeWithinRows(bool closes_gaps, LinearSolver* solver, Network* network,
                         Linearization* linearization) {
  constexpr int kMaxTries = 3;
  const std::vector<double> start = linearization->unknowns.Values();
  std::vector<Residual>& residuals = linearization->others;
  const std::size_t num_measured = residuals.size();
  Costs costs{};
  for (int tries = 1;; ++tries) {
    costs = Minimize(BatchesOf(*linearization, closes_gaps), linearization->unknowns, solver);
    const std::size_t num_before = residuals.size();
    for (const Network::Pair& pair : network->pairs) {
      if (IsBeyondItsRows(*network, pair)) residuals.push_back(Damping(pair, network));
    }
    if (residuals.size() == num_before || tries == kMaxTries) break;
    linearization->unknowns.Restore(start);
  }
  residuals.resize(num_measured);
  return costs;
}

void DifferentiateLenses(const Database& database, Network* network) {
  for (Lens& lens : network->lenses) lens.linearized_at = lens.values;
  ParallelFor(network->num_threads, network->images.size(), [&](std::size_t i) {
    Network::Image& image = network->images[i];
    image.by_camera = network->lenses[image.lens].Differentiate(
        database, network->frames[image.frame][6], &image.keypoints);
  });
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

Batches BatchesOf(const Linearization& linearization, bool closes_gaps) {
  static const ceres::HuberLoss closing(5);
  std::vector<const Residual*> others;
  for (const auto* residuals : {&linearization.others, &linearization.of_intrinsics}) {
    for (const Residual& residual : *residuals) others.push_back(&residual);
  }
  Batches batches = InBatches(others, linearization.unknowns, [&](ResidualKind kind) {
    const bool may_gape = kind == ResidualKind::kPair || kind == ResidualKind::kSharedSurface;
    return may_gape && closes_gaps ? &closing : LossOfKind(kind);
  });
  batches.insert(batches.end(), linearization.tracks.begin(), linearization.tracks.end());
  return batches;
}

Linearization Linearize(const PairSource& source, const Freedom& freedom, Network* network) {
  network->Remount();
  network->Unproject(source.database);
  network->is_unprojected = false;
  FitTracks(network);
  FitPairs(source.options.max_error_px, network);
  DifferentiateLenses(source.database, network);
  WeighTracks(network);
  Linearization made{UnknownsOf(network), {}, {}, {}};
  for (const int frame : freedom.fixed_frames) made.unknowns.Hold(frame);
  made.tracks = TracksInBatches(network, made.unknowns);
  AddPairResiduals(network, &made.others);
  AddDepthResiduals(network, &made.others);
  if (freedom.has_datum) AddDatumResiduals(network, &made.others);
  made.of_intrinsics = IntrinsicsResiduals(freedom.zoom_sigma, /*holds=*/true, network);
  return made;
}

void FreeIntrinsics(double zoom_sigma, Network* network, Linearization* linearization) {
  linearization->of_intrinsics = IntrinsicsResiduals(zoom_sigma, /*holds=*/false, network);
}

// Keypoints have their loss in their weights. A pair, a surface or some priors may be plainly
// wrong, and is then let go.
const ceres::LossFunction* LossOfKind(ResidualKind kind) {
  static const ceres::CauchyLoss of_pairs(5);
  static const ceres::CauchyLoss of_others(3);
  if (kind == ResidualKind::kPair) return &of_pairs;
  const bool may_be_wrong = kind == ResidualKind::kSharedSurface || kind == ResidualKind::kPlane ||
                            kind == ResidualKind::kPosition || kind == ResidualKind::kDoubtfulPrior;
  return may_be_wrong ? &of_others : nullptr;
}

LastRound SolveNetwork(const PairSource& source, const Freedom& freedom, Network* network) {
  LinearSolver solver(network->num_threads);
  const bool has_gaps = !freedom.is_resumed && HasGaps(*network);
  Relaxation relaxation(network);
  for (int round = 1;; ++round) {
    Linearization linearization = Linearize(source, freedom, network);
    relaxation.Begin();
    const bool closes_gaps = has_gaps && round == 1;
    const Costs costs = MinimizeWithinRows(closes_gaps, &solver, network, &linearization);
    for (Lens& lens : network->lenses) lens.values << lens.HeldValues();
    const double lens_change = relaxation.End();
    std::set<ImageId> moving =
        FindMovingImages(*network, freedom.is_draft ? kDraftConvergedRad : kConvergedRad);
    const bool has_old_weights = round == 1 && !freedom.is_draft;
    // Control points straighten a long model by so little at each pair that none seems to move.
    const bool is_straightening =
        network->datum.control_from_model && costs.after < 0.98 * costs.before;
    if (is_straightening && round < kMaxStraighteningRounds) continue;
    const bool has_converged =
        moving.empty() && lens_change < kCalibrated && !closes_gaps && !has_old_weights;
    if (has_converged || round >= kMaxRounds) return {std::move(linearization), std::move(moving)};
  }
}

void SolveDatum(const Database& database, Network* network) {
  constexpr int kRounds = 3;  // Each takes a few steps, and the loss needs many.
  network->Unproject(database);
  DifferentiateLenses(database, network);
  Linearization linearization{UnknownsOf(network), {}, {}, {}};
  Unknowns& unknowns = linearization.unknowns;
  for (int block = 0; block < unknowns.FirstBlockOf(network->of_datum[0].data()); ++block)
    unknowns.Hold(block);
  AddDatumResiduals(network, &linearization.others);
  LinearSolver solver(network->num_threads);
  for (int round = 0; round < kRounds; ++round)
    Minimize(BatchesOf(linearization, /*closes_gaps=*/false), unknowns, &solver);
}

}  // namespace semigen::internal
