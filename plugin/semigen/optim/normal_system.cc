#include "semigen/optim/normal_system.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

double TotalCost(const std::vector<double>& costs) {
  const double total = std::accumulate(costs.begin(), costs.end(), 0.0);
  return std::isfinite(total) ? total : INFINITY;
}

}  // namespace

NormalSystem::NormalSystem(Batches batches, int num_threads)
    : batches_(std::move(batches)),
      num_threads_(std::min(num_threads, static_cast<int>(batches_.size()) / 2)) {
  for (const auto& batch : batches_) {
    const std::vector<int>& blocks = batch->pattern().blocks();
    std::vector<Block*>& targets = targets_.emplace_back();
    for (const auto& [first, second] : batch->pattern().entries()) {
      const auto [column, row] = std::minmax(blocks[first], blocks[second]);
      targets.push_back(&normal_.try_emplace({row, column}, Block::Zero()).first->second);
    }
  }
}

void NormalSystem::Cover(const Unknowns& unknowns) {
  is_held_.resize(unknowns.num_blocks());
  for (int block = 0; block < unknowns.num_blocks(); ++block) {
    normal_.try_emplace({block, block}, Block::Zero());
    is_held_[block] = unknowns.IsHeld(block);
  }
}

double NormalSystem::Cost() const {
  std::vector<double> costs(batches_.size());
  ParallelFor(num_threads_, costs.size(),
              [&](std::size_t i) { costs[i] = batches_[i]->Evaluate(nullptr); });
  return TotalCost(costs);
}

// The batches are summed side by side, and merged in their order.
double NormalSystem::Linearize(std::vector<BlockVector>* gradient) {
  for (auto& [at, block] : normal_) block.setZero();
  std::vector<double> costs(batches_.size());
  Pipeline pipeline(batches_.size());
  pipeline.Run(num_threads_, [&](std::size_t i) {
    thread_local BatchSums sums;
    sums.Reset(batches_[i]->pattern());
    costs[i] = batches_[i]->Evaluate(&sums);
    if (i > 0) pipeline.WaitFor(i - 1);
    Merge(i, sums, gradient);
  });
  return TotalCost(costs);
}

void NormalSystem::Merge(std::size_t batch, const BatchSums& sums,
                         std::vector<BlockVector>* gradient) {
  const BatchPattern& pattern = batches_[batch]->pattern();
  const std::vector<int>& blocks = pattern.blocks();
  const auto is_held = [this](int block) { return !is_held_.empty() && is_held_[block]; };
  for (std::size_t k = 0; k < pattern.entries().size(); ++k) {
    const int row = blocks[pattern.entries()[k].first];
    const int column = blocks[pattern.entries()[k].second];
    if (is_held(row) || is_held(column)) continue;
    if (row >= column) {
      *targets_[batch][k] += sums.normal()[k].block();
    } else {
      *targets_[batch][k] += sums.normal()[k].block().transpose();
    }
  }
  for (std::size_t k = 0; k < blocks.size() && gradient != nullptr; ++k) {
    if (!is_held(blocks[k])) (*gradient)[blocks[k]] += sums.gradient()[k].head<kBlockSize>();
  }
}

}  // namespace semigen::internal
