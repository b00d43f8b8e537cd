#include "semigen/estimators/refinement/refinement.h"

#include <ceres/problem.h>
#include <ceres/sized_cost_function.h>
#include <ceres/solver.h>

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Keeps parameters that nothing constrains, such as an undetermined scale, where they are.
// The MatchSet's world has unit size, so this is a prior of about a baseline.
constexpr double kRidge = 1;

// Presents thousands of residuals to Ceres as eleven with the same cost, gradient and normal
// matrix. Ceres would spend more on handling a block for each match than we do on evaluating it.
class CondensedCost : public ceres::SizedCostFunction<kNumParameters + 1, kNumParameters> {
 public:
  CondensedCost(const PoseCost& cost, const Hypothesis& start) : cost_(cost), start_(start) {}

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override {
    const Step step = Eigen::Map<const Step>(parameters[0]);
    // Ceres asks twice about a step that it takes: for the cost, then for the derivatives. These
    // are with respect to a step from here, which for our small steps is the same.
    if (!(step == step_)) {
      step_ = step;
      quadratic_ = cost_.Linearize(Moved(start_, step));
    }
    const Eigen::LLT<Information> root(quadratic_.information + kRidge * Information::Identity());
    const Step head = root.matrixL().solve(quadratic_.gradient);
    Eigen::Map<Eigen::Matrix<double, kNumParameters + 1, 1>> condensed(residuals);
    condensed << head, std::sqrt(std::max(0.0, 2 * quadratic_.cost - head.squaredNorm()));
    if (jacobians != nullptr && jacobians[0] != nullptr) {
      Eigen::Map<Eigen::Matrix<double, kNumParameters + 1, kNumParameters, Eigen::RowMajor>>
          jacobian(jacobians[0]);
      jacobian << Information(root.matrixU()), Step::Zero().transpose();
    }
    return root.info() == Eigen::Success && condensed.allFinite();
  }

 private:
  const PoseCost& cost_;
  const Hypothesis& start_;
  mutable Step step_ = Step::Constant(NAN);
  mutable Quadratic quadratic_;
};

}  // namespace

Hypothesis RefineQuickly(const PoseCost& cost, const Hypothesis& start, int max_steps,
                         bool hold_focal) {
  Hypothesis best = start;
  Quadratic here = cost.Linearize(best);
  double damping = 1e-7;
  for (int i = 0; i < max_steps; ++i) {
    Information damped = here.information;
    damped.diagonal() = damped.diagonal().array() * (1 + damping) + kRidge;
    if (hold_focal) damped(kFocalAt, kFocalAt) = 1e30;
    const Step step = -Eigen::LLT<Information>(damped).solve(here.gradient);
    const double expected_gain = -here.gradient.dot(step) / 2;
    if (!(expected_gain > 1e-3 * here.cost)) break;
    const Hypothesis moved = Moved(best, step);
    const Quadratic there = cost.Linearize(moved);
    if (there.cost < here.cost) {
      best = moved;
      here = there;
      damping /= 10;
    } else {
      damping *= 300;
    }
  }
  return best;
}

Hypothesis RefineFully(const PoseCost& cost, const Hypothesis& start) {
  Step step = Step::Zero();
  CondensedCost condensed(cost, start);
  // Ceres logs an error, on the host's log, for a start that it cannot evaluate.
  const double* parameters = step.data();
  Eigen::Matrix<double, kNumParameters + 1, 1> residuals;
  if (!condensed.Evaluate(&parameters, residuals.data(), nullptr)) return start;

  ceres::Problem::Options ownership;
  ownership.cost_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  ceres::Problem problem(ownership);
  problem.AddResidualBlock(&condensed, nullptr, step.data());
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_QR;
  options.logging_type = ceres::SILENT;
  options.initial_trust_region_radius = 1e9;
  options.max_num_iterations = 25;
  // Stop at a step worth a fifth of a standard deviation.
  options.function_tolerance = std::min(1e-3, Square(0.2) / residuals.squaredNorm());
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  return summary.IsSolutionUsable() ? Moved(start, step) : start;
}

}  // namespace semigen::internal
