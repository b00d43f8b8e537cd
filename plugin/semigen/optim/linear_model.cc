#include "semigen/optim/linear_model.h"

#include <cmath>
#include <stdexcept>
#include <utility>

#include "semigen/optim/normal_system.h"

namespace semigen::internal {

LinearModel::LinearModel(const Batches& batches, const Unknowns& unknowns, int num_threads)
    : num_threads_(num_threads), downhill_(unknowns.num_blocks(), BlockVector::Zero()) {
  NormalSystem system(batches, num_threads, &unknowns);
  if (!std::isfinite(system.Linearize(&downhill_)))
    throw std::runtime_error("a residual is not finite");
  for (BlockVector& part : downhill_) part = -part;
  normal_ = std::move(system).normal();
}

LinearModel::Step LinearModel::Solve(const std::vector<BlockVector>& information) {
  if (!factor_) factor_.emplace(normal_);
  factor_->Factorize(normal_, information, num_threads_);
  Step step{factor_->Solve(downhill_), {}};
  for (std::size_t k = 0; k < downhill_.size(); ++k)
    step.fall += step.falls.emplace_back(downhill_[k].dot(step.by_block[k]) / 2);
  return step;
}

}  // namespace semigen::internal
