// The numbers that a solver moves, as blocks. Internal.

#pragma once

#include <numeric>
#include <unordered_map>
#include <vector>

#include "semigen/optim/blocks.h"

namespace semigen::internal {

inline int NumBlocksFor(Eigen::Index num_values) {
  return static_cast<int>(num_values - 1) / kBlockSize + 1;
}

// It refers to the numbers, which must stay where they are.
class Unknowns {
 public:
  // Blocks are numbered as they come. A long array takes several, and the last may be short.
  void Add(double* values, Eigen::Index size);
  // Those that the residuals fit by themselves, such as a point. They are only saved and restored.
  void AddEliminated(double* values, int size) { eliminated_.push_back({values, size}); }

  int num_blocks() const { return static_cast<int>(blocks_.size()); }
  int FirstBlockOf(const double* values) const { return first_block_.at(values); }
  template <typename Vector>
  std::vector<int> BlocksOf(const Vector& values) const {
    std::vector<int> blocks(NumBlocksFor(values.size()));
    std::iota(blocks.begin(), blocks.end(), FirstBlockOf(values.data()));
    return blocks;
  }

  void Hold(int block) { blocks_[block].is_held = true; }
  bool IsHeld(int block) const { return blocks_[block].is_held; }

  void Move(const std::vector<BlockVector>& step) const;
  std::vector<double> Values() const;
  void Restore(const std::vector<double>& values) const;

 private:
  struct Span {
    double* values;
    int size;
    bool is_held = false;
  };

  std::vector<Span> blocks_;
  std::vector<Span> eliminated_;
  std::unordered_map<const double*, int> first_block_;
};

}  // namespace semigen::internal
