// A run of residuals, whose share of the normal equations one thread sums. Internal.
//
// What is in a batch does not depend on the number of threads, and so no sum does. A batch numbers
// its blocks of unknowns from 0, and is small enough for its sums to stay in the cache.

#pragma once

#include <cstdint>
#include <unordered_map>
#include <utility>
#include <vector>

#include "semigen/optim/blocks.h"

namespace semigen::internal {

// Which blocks a batch has, and which of them meet in a residual.
class BatchPattern {
 public:
  // The batch's own number for a block of the unknowns.
  int Take(int block);
  // For the blocks of one residual, or of all that share an eliminated point.
  void Join(const std::vector<int>& own_blocks);
  bool IsFull() const;

  const std::vector<int>& blocks() const { return blocks_; }
  // By own numbers, with the larger one first.
  const std::vector<std::pair<int, int>>& entries() const { return entries_; }
  // Negative for two blocks that do not meet.
  int IndexOf(int larger, int smaller) const { return indices_[PlaceOf(larger, smaller)]; }

 private:
  static int PlaceOf(int larger, int smaller) { return larger * (larger + 1) / 2 + smaller; }

  std::vector<int> blocks_;
  std::unordered_map<int, int> own_numbers_;
  std::vector<std::pair<int, int>> entries_;
  std::vector<int> indices_;  // In `entries_`, for the whole lower triangle.
  std::size_t work_ = 0;
};

// The derivatives of `kCount` errors by one block, a column for each error.
template <int kCount>
struct alignas(sizeof(PaddedVector)) Derivatives {
  Eigen::Matrix<double, kPaddedSize, kCount> by_block;
  int own_block;
};

// J'J and J'e of one batch.
class BatchSums {
 public:
  void Reset(const BatchPattern& pattern);

  // `parts` are the whole of J for these errors, and each has another block.
  void Add(const std::vector<Derivatives<2>>& parts, const Eigen::Vector2d& errors);
  // What an eliminated point takes away.
  void Subtract(const std::vector<Derivatives<3>>& parts, const Eigen::Vector3d& errors);

  // As the pattern's entries, and its blocks.
  const std::vector<PaddedBlock>& normal() const { return normal_; }
  const std::vector<PaddedVector>& gradient() const { return gradient_; }

 private:
  template <int kSign, int kCount>
  void Sum(const std::vector<Derivatives<kCount>>& parts, const double* errors);

  const BatchPattern* pattern_ = nullptr;
  std::vector<PaddedBlock> normal_;
  std::vector<PaddedVector> gradient_;
};

class Batch {
 public:
  virtual ~Batch() = default;

  // Half the sum of the losses at the unknowns' present values, which is infinite if a residual
  // does not exist. Adds to the sums, unless they are null.
  virtual double Evaluate(BatchSums* sums) const = 0;

  const BatchPattern& pattern() const { return pattern_; }

 protected:
  BatchPattern pattern_;
};

}  // namespace semigen::internal
