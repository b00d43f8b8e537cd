#include "semigen/optim/residual.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace semigen::internal {
namespace {

// A residual's errors and derivatives, as Ceres lays them out.
class Evaluation {
 public:
  bool Of(const Residual& residual, bool with_derivatives) {
    sizes_ = &residual.cost->parameter_block_sizes();
    count_ = residual.cost->num_residuals();
    numbers_.resize(count_ * std::accumulate(sizes_->begin(), sizes_->end(), 1));
    jacobians_.assign(1, numbers_.data() + count_);
    for (const int size : *sizes_) jacobians_.push_back(jacobians_.back() + count_ * size);
    return residual.cost->Evaluate(residual.blocks.data(), numbers_.data(),
                                   with_derivatives ? jacobians_.data() : nullptr);
  }

  double SquaredNorm() const {
    return Eigen::Map<const Eigen::VectorXd>(numbers_.data(), count_).squaredNorm();
  }

  // Two rows at a time, of which the very last may be zero.
  void AddTo(const std::vector<int>& own_blocks, double weight, BatchSums* sums) {
    parts_.resize(own_blocks.size());
    for (std::size_t k = 0; k < parts_.size(); ++k) parts_[k].own_block = own_blocks[k];
    for (std::ptrdiff_t first_row = 0; first_row < count_; first_row += 2) {
      Eigen::Vector2d errors = Eigen::Vector2d::Zero();
      for (Derivatives<2>& part : parts_) part.by_block.setZero();
      for (std::ptrdiff_t row = first_row; row < std::min(first_row + 2, count_); ++row) {
        errors[row - first_row] = weight * numbers_[row];
        CopyRow(row, weight);
      }
      sums->Add(parts_, errors);
    }
  }

 private:
  void CopyRow(std::ptrdiff_t row, double weight) {
    auto part = parts_.begin();
    for (std::size_t k = 0; k < sizes_->size(); ++k) {
      const int size = (*sizes_)[k];
      for (int first = 0; first < size; first += kBlockSize, ++part) {
        for (int i = 0; i < std::min(kBlockSize, size - first); ++i)
          part->by_block(i, row % 2) = weight * jacobians_[k][row * size + first + i];
      }
    }
  }

  const std::vector<int>* sizes_ = nullptr;
  std::ptrdiff_t count_ = 0;
  std::vector<double> numbers_;
  std::vector<double*> jacobians_;
  std::vector<Derivatives<2>> parts_;
};

class ResidualBatch : public Batch {
 public:
  void Add(const Residual& residual, const Unknowns& unknowns, const ceres::LossFunction* loss) {
    Member& member = members_.emplace_back(Member{&residual, loss, {}});
    for (std::size_t k = 0; k < residual.blocks.size(); ++k) {
      const int first = unknowns.FirstBlockOf(residual.blocks[k]);
      for (int i = 0; i < NumBlocksFor(residual.cost->parameter_block_sizes()[k]); ++i)
        member.own_blocks.push_back(pattern_.Take(first + i));
    }
    pattern_.Join(member.own_blocks);
  }

  double Evaluate(BatchSums* sums) const override {
    Evaluation evaluation;
    double cost = 0;
    for (const Member& member : members_) {
      if (!evaluation.Of(*member.residual, sums != nullptr)) return INFINITY;
      std::array<double, 3> loss = {evaluation.SquaredNorm(), 1, 0};
      if (member.loss != nullptr) member.loss->Evaluate(loss[0], loss.data());
      cost += loss[0] / 2;
      if (sums != nullptr) evaluation.AddTo(member.own_blocks, std::sqrt(loss[1]), sums);
    }
    return cost;
  }

 private:
  struct Member {
    const Residual* residual;
    const ceres::LossFunction* loss;
    std::vector<int> own_blocks;
  };

  std::vector<Member> members_;
};

}  // namespace

Batches InBatches(const std::vector<const Residual*>& residuals, const Unknowns& unknowns,
                  const LossOf& loss_of) {
  Batches batches;
  std::shared_ptr<ResidualBatch> last;
  for (const Residual* residual : residuals) {
    if (!last || last->pattern().IsFull())
      batches.push_back(last = std::make_shared<ResidualBatch>());
    last->Add(*residual, unknowns, loss_of(residual->kind));
  }
  return batches;
}

}  // namespace semigen::internal
