#include "semigen/optim/least_squares.h"

#include <algorithm>
#include <cmath>

#include "semigen/optim/normal_system.h"

namespace semigen::internal {
namespace {

constexpr int kMaxSteps = 10;
constexpr double kFunctionTolerance = 3e-4;
constexpr double kFirstDamping = 1e-8;
constexpr double kLeastDiagonal = 1e-6;  // What nothing measures is damped as if it had this.

struct Step {
  std::vector<BlockVector> by_block;
  double promise = 0;  // The fall in cost if all residuals were linear.
  // The damping under which the next step in this direction is half as long.
  double damping_to_halve = 0;
};

class Descent {
 public:
  Descent(const Batches& batches, const Unknowns& unknowns, LinearSolver* solver)
      : system_(batches, solver->num_threads(), &unknowns),
        solver_(*solver),
        gradient_(unknowns.num_blocks()) {}

  double Cost() const { return system_.Cost(); }
  double Linearize() {
    for (BlockVector& part : gradient_) part.setZero();
    return system_.Linearize(&gradient_);
  }

  // From where it was last linearized.
  Step FindStep(double damping) {
    std::vector<BlockVector> added(gradient_.size());
    std::vector<BlockVector> downhill(gradient_.size());
    for (int block = 0; block < static_cast<int>(gradient_.size()); ++block) {
      const Block& diagonal = system_.normal().at({block, block});
      if (!diagonal.allFinite() || !gradient_[block].allFinite()) return {};
      added[block] = damping * diagonal.diagonal().cwiseMax(kLeastDiagonal);
      downhill[block] = -gradient_[block];
    }
    Step step{solver_.Solve(system_.normal(), added, downhill)};
    double of_damping = 0;
    double in_all = 0;  // The curvature along the step, with that of the damping.
    for (std::size_t k = 0; k < added.size(); ++k) {
      of_damping += added[k].dot(step.by_block[k].cwiseAbs2());
      in_all += downhill[k].dot(step.by_block[k]);
    }
    step.promise = (in_all + of_damping) / 2;
    step.damping_to_halve = damping * (1 + in_all / of_damping);
    return step;
  }

 private:
  NormalSystem system_;
  LinearSolver& solver_;
  std::vector<BlockVector> gradient_;
};

}  // namespace

Costs Minimize(const Batches& batches, const Unknowns& unknowns, LinearSolver* solver) {
  Descent descent(batches, unknowns, solver);
  const std::vector<double> start = unknowns.Values();
  double cost = descent.Linearize();
  Costs costs{cost, cost};
  std::vector<double> best = std::isfinite(cost) ? unknowns.Values() : start;
  double damping = kFirstDamping;
  double promised = 0;
  for (int count = 1; count <= kMaxSteps && std::isfinite(cost); ++count) {
    const Step step = descent.FindStep(damping);
    if (!(step.promise > 0)) break;
    const std::vector<double> before = unknowns.Values();
    unknowns.Move(step.by_block);
    const bool is_last = count == kMaxSteps || step.promise <= kFunctionTolerance * cost;
    const double now = is_last ? descent.Cost() : descent.Linearize();
    if (now < costs.after) {
      costs.after = now;
      best = unknowns.Values();
    }
    if (is_last) break;
    // A step may climb while all steps together have gained, since the valley along a loose focal
    // length is curved.
    const double quality =
        std::max((cost - now) / step.promise, (costs.before - now) / (promised + step.promise));
    if (quality > 0) {
      cost = now;
      promised += step.promise;
      damping *= std::max(1.0 / 3, 1 - std::pow(2 * quality - 1, 3));
    } else {
      unknowns.Restore(before);
      descent.Linearize();
      damping = step.damping_to_halve;
    }
  }
  unknowns.Restore(best);
  return costs;
}

}  // namespace semigen::internal
