#include "semigen/optim/unknowns.h"

#include <algorithm>

namespace semigen::internal {

void Unknowns::Add(double* values, Eigen::Index size) {
  first_block_[values] = num_blocks();
  for (int first = 0; first < size; first += kBlockSize)
    blocks_.push_back({values + first, std::min(static_cast<int>(size) - first, kBlockSize)});
}

void Unknowns::Move(const std::vector<BlockVector>& step) const {
  for (std::size_t k = 0; k < blocks_.size(); ++k) {
    const auto& [values, size, is_held] = blocks_[k];
    if (!is_held) Eigen::Map<Eigen::VectorXd>(values, size) += step[k].head(size);
  }
}

std::vector<double> Unknowns::Values() const {
  std::vector<double> all;
  for (const std::vector<Span>* spans : {&blocks_, &eliminated_}) {
    for (const Span& span : *spans) all.insert(all.end(), span.values, span.values + span.size);
  }
  return all;
}

void Unknowns::Restore(const std::vector<double>& values) const {
  auto next = values.begin();
  for (const std::vector<Span>* spans : {&blocks_, &eliminated_}) {
    for (const Span& span : *spans) {
      std::copy_n(next, span.size, span.values);
      next += span.size;
    }
  }
}

}  // namespace semigen::internal
