#include "semigen/optim/normal_system.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <memory>
#include <mutex>
#include <numeric>
#include <utility>

#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMostSpare = 4;

double TotalCost(const std::vector<double>& costs) {
  const double total = std::accumulate(costs.begin(), costs.end(), 0.0);
  return std::isfinite(total) ? total : INFINITY;
}

// A batch's entries by the numbers of all unknowns, sorted, and the batch's own index for each.
struct SortedEntries {
  SortedEntries() = default;
  explicit SortedEntries(const BatchPattern& pattern) {
    const std::vector<int>& blocks = pattern.blocks();
    std::vector<int> order(blocks.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](int a, int b) { return blocks[a] < blocks[b]; });
    entries.reserve(pattern.entries().size());
    indices.reserve(pattern.entries().size());
    for (std::size_t i = 0; i < order.size(); ++i) {
      for (std::size_t k = 0; k <= i; ++k) {
        const auto [smaller, larger] = std::minmax(order[i], order[k]);
        const int index = pattern.IndexOf(larger, smaller);
        if (index < 0) continue;
        entries.emplace_back(blocks[order[i]], blocks[order[k]]);
        indices.push_back(index);
      }
    }
  }

  std::vector<Entry> entries;
  std::vector<int> indices;
};

// Merges the lists two by two, as merge sort does.
std::vector<Entry> UnionOf(std::vector<std::vector<Entry>> lists, int num_threads) {
  while (lists.size() > 1) {
    if (lists.size() % 2 == 1) lists.emplace_back();
    std::vector<std::vector<Entry>> merged(lists.size() / 2);
    ParallelFor(num_threads, merged.size(), [&](std::size_t k) {
      const std::vector<Entry>& first = lists[2 * k];
      const std::vector<Entry>& second = lists[2 * k + 1];
      merged[k].reserve(first.size() + second.size());
      std::set_union(first.begin(), first.end(), second.begin(), second.end(),
                     std::back_inserter(merged[k]));
    });
    lists = std::move(merged);
  }
  return std::move(lists.at(0));
}

}  // namespace

NormalSystem::NormalSystem(Batches batches, int num_threads, const Unknowns* unknowns)
    : batches_(std::move(batches)),
      num_threads_(std::min(num_threads, static_cast<int>(batches_.size()) / 2)),
      targets_(batches_.size()) {
  std::vector<SortedEntries> sorted(batches_.size());
  std::vector<std::vector<Entry>> lists(batches_.size() + 1);
  ParallelFor(num_threads_, batches_.size(), [&](std::size_t i) {
    sorted[i] = SortedEntries(batches_[i]->pattern());
    lists[i] = sorted[i].entries;
  });
  for (int block = 0; unknowns != nullptr && block < unknowns->num_blocks(); ++block) {
    lists.back().emplace_back(block, block);
    is_held_.push_back(unknowns->IsHeld(block));
  }
  const std::vector<Entry> all = UnionOf(std::move(lists), num_threads_);
  normal_ = ZerosAt(all);
  ParallelFor(num_threads_, batches_.size(), [&](std::size_t i) {
    const auto& [entries, indices] = sorted[i];
    targets_[i].resize(entries.size());
    auto found = all.begin();
    for (std::size_t k = 0; k < entries.size(); ++k) {
      if (found->first != entries[k].first) found = std::lower_bound(found, all.end(), entries[k]);
      while (*found != entries[k]) ++found;
      targets_[i][indices[k]] = &normal_.nth(found - all.begin())->second;
    }
  });
}

double NormalSystem::Cost() const {
  std::vector<double> costs(batches_.size());
  ParallelFor(num_threads_, costs.size(),
              [&](std::size_t i) { costs[i] = batches_[i]->Evaluate(nullptr); });
  return TotalCost(costs);
}

// The batches are summed side by side, and merged in their order. A thread that is ahead leaves its
// sums to the one that it would have to wait for.
double NormalSystem::Linearize(std::vector<BlockVector>* gradient) {
  if (std::exchange(has_sums_, true)) {
    ParallelFor(num_threads_, normal_.size(),
                [this](std::size_t k) { normal_.nth(k)->second.setZero(); });
  }
  std::vector<double> costs(batches_.size());
  std::vector<std::unique_ptr<BatchSums>> unmerged(batches_.size() + 1);
  std::size_t num_merged = 0;
  std::mutex mutex;
  Pipeline(batches_.size()).Run(num_threads_, [&](std::size_t i) {
    thread_local std::vector<std::unique_ptr<BatchSums>> spare;
    if (spare.empty()) spare.push_back(std::make_unique<BatchSums>());
    spare.back()->Reset(batches_[i]->pattern());
    costs[i] = batches_[i]->Evaluate(spare.back().get());
    std::unique_lock lock(mutex);
    unmerged[i] = std::move(spare.back());
    spare.pop_back();
    for (; num_merged == i && unmerged[i]; num_merged = ++i) {
      lock.unlock();
      Merge(i, *unmerged[i], gradient);
      lock.lock();
      if (spare.size() < kMostSpare) spare.push_back(std::move(unmerged[i]));
      unmerged[i].reset();
    }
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
