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
// A lens that changes by less needs no new derivatives.
constexpr double kLinearLensChange = 0.01;

// Keypoints have their loss in their weights. A pair keeps pulling however far off it is, which
// lets it close a loop. A surface or a position may be plainly wrong, and is then let go.
ceres::LossFunction* LossOf(Evidence kind) {
  static ceres::CauchyLoss pulling(getenv("PL") ? atof(getenv("PL")) : 5);
  static ceres::CauchyLoss letting_go(3);
  if (kind == Evidence::kPair) return &pulling;
  const bool may_be_wrong = kind == Evidence::kSharedSurface || kind == Evidence::kPlane ||
                            kind == Evidence::kPosition;
  return may_be_wrong ? &letting_go : nullptr;
}

std::vector<Residual> Linearize(const PairSource& source, const Locations& locations,
                                Unknowns unknowns, Network* network) {
  FitTracks(network);
  FitPairs(source.options.max_error_px, network);
  for (Network::Image& image : network->images) {
    network->lenses[image.lens].Differentiate(source.database, network->frames[image.frame][6],
                                              &image.keypoints);
  }
  network->shared_error = {};
  std::vector<Residual> residuals;
  AddTrackResiduals(network, &residuals);
  AddPairResiduals(network, &residuals);
  AddDepthResiduals(network, &residuals);
  AddPositionResiduals(locations, network, &residuals);
  AddIntrinsicsResiduals(unknowns == Unknowns::kAll, network, &residuals);
  return residuals;
}

// Returns how much the sum of squares fell.
double Minimize(const std::vector<Residual>& residuals, const std::vector<double*>& constant) {
  ceres::Problem::Options ownership;
  ownership.cost_function_ownership = ownership.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  ceres::Problem problem(ownership);
  for (const Residual& residual : residuals) {
    problem.AddResidualBlock(residual.cost.get(), LossOf(residual.kind), residual.blocks);
  }
  for (double* block : constant) problem.SetParameterBlockConstant(block);
  ceres::Solver::Options options;
  // Ceres finds the points by itself, and in an order that does not depend on their addresses.
  options.linear_solver_type = ceres::SPARSE_SCHUR;
  options.sparse_linear_algebra_library_type = ceres::EIGEN_SPARSE;
  if (!ceres::IsSparseLinearAlgebraLibraryTypeAvailable(ceres::EIGEN_SPARSE) || problem.NumParameterBlocks() < 0) {
    options.linear_solver_type = ceres::ITERATIVE_SCHUR;
  }
  options.logging_type = ceres::SILENT;
  options.initial_trust_region_radius = 1e8;
  options.max_trust_region_radius = 1e12;
  options.max_num_iterations = 10;
  options.function_tolerance = 3e-3;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  if (getenv("SGD")) printf("  solve %d res %.0f -> %.0f, %zu its, %.3f s (lin %.3f pre %.3f)\n", summary.num_residuals, 2 * summary.initial_cost, 2 * summary.final_cost, summary.iterations.size(), summary.total_time_in_seconds, summary.linear_solver_time_in_seconds, summary.preprocessor_time_in_seconds);
  return summary.IsSolutionUsable() ? 2 * (summary.initial_cost - summary.final_cost) : 0;
}

}  // namespace

double RobustWeight(Evidence kind, double square) {
  std::array<double, 3> loss = {square, 1, 0};
  if (const ceres::LossFunction* function = LossOf(kind)) function->Evaluate(square, loss.data());
  return loss[1];
}

std::vector<Residual> SolveNetwork(const PairSource& source, const Locations& locations,
                                   Unknowns unknowns, Network* network) {
  std::vector<double*> constant;
  for (const Network::Image& image : network->images) {
    if (unknowns == Unknowns::kAll || !source.graph[image.id].info.fixed) continue;
    constant.push_back(network->frames[image.frame].data());
  }
  for (int round = 1;; ++round) {
    std::vector<Residual> residuals = Linearize(source, locations, unknowns, network);
    const std::vector<Lens> before = network->lenses;
    const double spread = ZoomSpread(*network);
    const double fall = Minimize(residuals, constant);
    double change = 0;
    for (std::size_t i = 0; i < before.size(); ++i) {
      change = std::max(change, (network->lenses[i].values - before[i].values).lpNorm<Eigen::Infinity>());
    }
    change = std::max(change, 10 * (ZoomSpread(*network) - spread));
    if (getenv("SGD")) { printf("  zoom %.4f lens", ZoomSpread(*network)); for (double v : network->lenses[0].values) printf(" %.4f", v); printf("\n"); }
    // Each unknown has moved by about its standard deviation, or less.
    const bool has_settled = fall < static_cast<double>(2 * kFrameSize * network->frames.size() + network->tracks.size() / 2);
    if (round == kMaxRounds || (has_settled && change < kLinearLensChange)) return residuals;
    network->Unproject(source.database);
  }
}

}  // namespace semigen::internal
