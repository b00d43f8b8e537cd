#include "semigen/optim/batch.h"

#include <algorithm>

namespace semigen::internal {

int BatchPattern::Take(int block) {
  const auto [found, is_new] = own_numbers_.try_emplace(block, blocks_.size());
  if (is_new) {
    blocks_.push_back(block);
    indices_.resize(indices_.size() + blocks_.size(), -1);
  }
  return found->second;
}

void BatchPattern::Join(const std::vector<int>& own_blocks) {
  for (std::size_t i = 0; i < own_blocks.size(); ++i) {
    for (std::size_t k = 0; k <= i; ++k) {
      const auto [smaller, larger] = std::minmax(own_blocks[i], own_blocks[k]);
      int& index = indices_[PlaceOf(larger, smaller)];
      if (index >= 0) continue;
      index = static_cast<int>(entries_.size());
      entries_.emplace_back(larger, smaller);
    }
  }
  work_ += own_blocks.size();
}

bool BatchPattern::IsFull() const {
  constexpr std::size_t kMostBlocks = 128;
  constexpr std::size_t kMostEntries = 1024;  // Half a megabyte of sums.
  constexpr std::size_t kMostWork = 4096;     // Under a millisecond.
  return blocks_.size() >= kMostBlocks || entries_.size() >= kMostEntries || work_ >= kMostWork;
}

void BatchSums::Reset(const BatchPattern& pattern) {
  pattern_ = &pattern;
  normal_.assign(pattern.entries().size(), PaddedBlock());
  gradient_.assign(pattern.blocks().size(), PaddedVector::Zero());
}

template <int kSign, int kCount>
void BatchSums::Sum(const std::vector<Derivatives<kCount>>& parts, const double* errors) {
  WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
    for (std::size_t i = 0; i < parts.size(); ++i) {
      products.template Add<kSign, kCount, 1, 1, 1>(parts[i].by_block.data(), errors,
                                                    gradient_[parts[i].own_block].data());
      for (std::size_t k = 0; k <= i; ++k) {
        const bool is_below = parts[i].own_block >= parts[k].own_block;
        const Derivatives<kCount>& row = parts[is_below ? i : k];
        const Derivatives<kCount>& column = parts[is_below ? k : i];
        PaddedBlock& entry = normal_[pattern_->IndexOf(row.own_block, column.own_block)];
        products.template Add<kSign, kCount>(row.by_block.data(), column.by_block.data(),
                                             entry.data());
      }
    }
  });
}

void BatchSums::Add(const std::vector<Derivatives<2>>& parts, const Eigen::Vector2d& errors) {
  Sum<1>(parts, errors.data());
}

void BatchSums::Subtract(const std::vector<Derivatives<3>>& parts, const Eigen::Vector3d& errors) {
  Sum<-1>(parts, errors.data());
}

}  // namespace semigen::internal
