#include "semigen/optim/least_squares.h"

#include <gtest/gtest.h>

#include <Eigen/Core>
#include <cmath>
#include <memory>
#include <utility>

#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

// Two rows, each the hyperbolic sine of a random linear function that is zero at the truth.
class SinhCost : public ceres::CostFunction {
 public:
  SinhCost(std::vector<Eigen::VectorXd> truth, Random* random) : truth_(std::move(truth)) {
    set_num_residuals(2);
    for (const Eigen::VectorXd& block : truth_) {
      mutable_parameter_block_sizes()->push_back(static_cast<int>(block.size()));
      Rows& rows = rows_.emplace_back(2, block.size());
      for (int i = 0; i < rows.size(); ++i) rows.data()[i] = random->Uniform() - 0.5;
    }
  }

  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    Eigen::Vector2d sum = Eigen::Vector2d::Zero();
    for (std::size_t k = 0; k < rows_.size(); ++k)
      sum +=
          rows_[k] * (Eigen::Map<const Eigen::VectorXd>(blocks[k], truth_[k].size()) - truth_[k]);
    for (int row = 0; row < 2; ++row) {
      residuals[row] = std::sinh(sum[row]);
      for (std::size_t k = 0; k < rows_.size(); ++k)
        Eigen::Map<Rows>(jacobians[k], 2, truth_[k].size()).row(row) =
            std::cosh(sum[row]) * rows_[k].row(row);
    }
    return true;
  }

 private:
  using Rows = Eigen::Matrix<double, 2, Eigen::Dynamic, Eigen::RowMajor>;
  std::vector<Eigen::VectorXd> truth_;
  std::vector<Rows> rows_;
};

// A lens that needs two blocks, some frames, and points. All start at zero.
struct ToyNetwork {
  static constexpr int kFrames = 6;

  ToyNetwork() {
    Random random(0);
    for (int k = 0; k < 600; ++k) {
      values.emplace_back(Eigen::VectorXd::Zero(k == 0 ? 10 : k <= kFrames ? 7 : 3));
      for (double& value : truth.emplace_back(values.back())) value = random.Uniform() - 0.5;
    }
    const auto add = [&](ResidualKind kind, int a, int b, int c) {
      residuals.push_back(
          {kind,
           std::make_unique<SinhCost>(std::vector{truth[a], truth[b], truth[c]}, &random),
           {values[a].data(), values[b].data(), values[c].data()}});
    };
    for (int point = kFrames + 1; point < static_cast<int>(values.size()); ++point) {
      for (int k = 0; k < 4; ++k) add(ResidualKind::kTrack, 1 + random.Index(kFrames), 0, point);
    }
    add(ResidualKind::kPair, 1, 0, 2);
  }

  Costs Solve(int num_threads, std::vector<double*> constant = {}) const {
    return Minimize(residuals, {[](ResidualKind /*kind*/) { return nullptr; }, std::move(constant),
                                num_threads});
  }

  std::vector<Eigen::VectorXd> truth;
  std::vector<Eigen::VectorXd> values;
  std::vector<Residual> residuals;
};

TEST(LeastSquares, FindsTheTruthWithTheSameBitsOnAnyThreads) {
  const ToyNetwork one;
  const ToyNetwork three;
  const Costs costs = one.Solve(1);
  three.Solve(3);
  EXPECT_GT(costs.before, 100);
  EXPECT_LT(costs.after, 1e-15);
  for (std::size_t k = 0; k < one.values.size(); ++k) {
    EXPECT_LT((one.values[k] - one.truth[k]).norm(), 1e-7);
    EXPECT_TRUE(one.values[k] == three.values[k]);
  }
}

TEST(LeastSquares, LeavesAConstantBlock) {
  ToyNetwork toy;
  const Costs costs = toy.Solve(1, {toy.values[2].data()});
  EXPECT_TRUE(toy.values[2].isZero(0));
  EXPECT_LT(costs.after, costs.before / 5);
}

TEST(LeastSquares, MovesNothingIfTheCostIsNotFinite) {
  ToyNetwork toy;
  toy.values.back()[0] = NAN;
  EXPECT_TRUE(std::isinf(toy.Solve(1).after));
  EXPECT_TRUE(toy.values[1].isZero(0));
}

}  // namespace
}  // namespace semigen::internal
