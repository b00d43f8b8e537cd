#include "semigen/adjustment/solving.h"

#include <ceres/loss_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>

#include <algorithm>
#include <array>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/adjustment/pair_residual.h"
#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/track_residual.h"

namespace semigen::internal {
namespace {

constexpr int kMaxRounds = 8;
// A pair that turns by more would weigh its matches differently.
constexpr double kConvergedRad = 0.2 * kRadPerDeg;
// A lens that changes by less needs no new derivatives.
constexpr double kLinearLensChange = 0.01;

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

ceres::Solver::Summary Minimize(const std::vector<Residual>& residuals,
                                const std::vector<double*>& constant, bool closes_gaps) {
  ceres::Problem::Options ownership;
  ownership.cost_function_ownership = ownership.loss_function_ownership =
      ceres::DO_NOT_TAKE_OWNERSHIP;
  ceres::Problem problem(ownership);
  for (const Residual& residual : residuals) {
    problem.AddResidualBlock(residual.cost.get(), LossOf(residual.kind, closes_gaps),
                             residual.blocks);
  }
  for (double* block : constant) problem.SetParameterBlockConstant(block);
  ceres::Solver::Options options;
  // Ceres finds the points by itself, and in an order that does not depend on their addresses.
  options.linear_solver_type = ceres::SPARSE_SCHUR;
  options.sparse_linear_algebra_library_type = ceres::EIGEN_SPARSE;
  if (!ceres::IsSparseLinearAlgebraLibraryTypeAvailable(ceres::EIGEN_SPARSE)) {
    options.linear_solver_type = ceres::ITERATIVE_SCHUR;
  }
  options.logging_type = ceres::SILENT;
  options.initial_trust_region_radius = 1e8;
  options.max_trust_region_radius = 1e12;
  options.use_nonmonotonic_steps = true;  // The valley along a loose focal length is curved.
  options.max_num_iterations = 10;
  options.function_tolerance = 3e-4;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  return summary;
}

}  // namespace

std::vector<Residual> Linearize(const PairSource& source, const Locations& locations,
                                const Freedom& freedom, Network* network) {
  FitTracks(network);
  FitPairs(source.options.max_error_px, network);
  for (Network::Image& image : network->images) {
    network->lenses[image.lens].Differentiate(source.database, network->frames[image.frame][6],
                                              &image.keypoints);
  }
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

std::vector<Residual> SolveNetwork(const PairSource& source, const Locations& locations,
                                   const Freedom& freedom, Network* network) {
  std::vector<double*> constant;
  for (const int frame : freedom.fixed_frames) constant.push_back(network->frames[frame].data());
  const bool has_gaps = std::any_of(network->pairs.begin(), network->pairs.end(),
                                    [](const Network::Pair& pair) { return pair.own_pose; });
  for (int round = 1;; ++round) {
    std::vector<Residual> residuals = Linearize(source, locations, freedom, network);
    const std::vector<Lens> before = network->lenses;
    const bool closes_gaps = has_gaps && round == 1;
    Minimize(residuals, constant, closes_gaps);
    for (Lens& lens : network->lenses) lens.values << lens.HeldValues();
    double change = 0;
    for (std::size_t i = 0; i < before.size(); ++i) {
      change = std::max(change,
                        (network->lenses[i].values - before[i].values).lpNorm<Eigen::Infinity>());
    }
    double turn = 0;
    for (const Network::Pair& pair : network->pairs) {
      if (!pair.own_pose)
        turn = std::max(turn,
                        AngleBetweenRad(pair.at.rotation, network->SecondFromFirst(pair).rotation));
    }
    const bool has_converged = turn < kConvergedRad && change < kLinearLensChange && !closes_gaps;
    if (has_converged || round == kMaxRounds) return residuals;
    network->Unproject(source.database);
  }
}

bool TryZoom(const PairSource& source, const Locations& locations, Network* network) {
  Network trial = *network;
  trial.Unproject(source.database);
  const ceres::Solver::Summary summary =
      Minimize(Linearize(source, locations, {kFreeZoomSigma}, &trial), {}, true);
  const double fall = summary.initial_cost - summary.final_cost;
  // By chance, each frame's zoom gains half a unit.
  if (!(fall > summary.initial_cost / 3 && fall > 5.0 * static_cast<double>(trial.frames.size())))
    return false;
  *network = std::move(trial);
  network->Unproject(source.database);
  return true;
}

}  // namespace semigen::internal
