#include "semigen/optim/least_squares.h"

#include <gtest/gtest.h>

#include "semigen/optim/linear_model.h"
#include "semigen/optim/normal_system.h"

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
      for (std::size_t k = 0; jacobians != nullptr && k < rows_.size(); ++k)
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

// A lens that needs two blocks, and so many frames that the factor fills in. All start at zero.
struct ToyNetwork {
  static constexpr int kFrames = 150;

  ToyNetwork() {
    Random random(0);
    for (int k = 0; k <= kFrames; ++k) {
      values.emplace_back(Eigen::VectorXd::Zero(k == 0 ? 10 : 7));
      for (double& value : truth.emplace_back(values.back())) value = random.Uniform() - 0.5;
    }
    for (int count = 0; count < 20 * kFrames; ++count) {
      const auto [a, b] = random.Distinct<2>(kFrames);
      residuals.push_back(
          {ResidualKind::kPair,
           std::make_unique<SinhCost>(std::vector{truth[1 + a], truth[0], truth[1 + b]}, &random),
           {values[1 + a].data(), values[0].data(), values[1 + b].data()}});
    }
    for (Eigen::VectorXd& block : values) unknowns.Add(block.data(), block.size());
  }

  Batches InBatches() const {
    std::vector<const Residual*> all;
    all.reserve(residuals.size());
    for (const Residual& residual : residuals) all.push_back(&residual);
    return internal::InBatches(all, unknowns, [](ResidualKind /*kind*/) { return nullptr; });
  }

  Costs Solve(int num_threads) const {
    LinearSolver solver(num_threads);
    return Minimize(InBatches(), unknowns, &solver);
  }

  Unknowns unknowns;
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
  toy.unknowns.Hold(toy.unknowns.FirstBlockOf(toy.values[2].data()));
  const Costs costs = toy.Solve(1);
  EXPECT_TRUE(toy.values[2].isZero(0));
  EXPECT_LT(costs.after, costs.before / 5);
}

TEST(LinearModel, PromisesAllOfACostThatCanReachZeroAndNothingIfAllIsHeld) {
  ToyNetwork toy;
  for (std::size_t k = 0; k < toy.values.size(); ++k) toy.values[k] = 0.99 * toy.truth[k];
  const double cost = NormalSystem(toy.InBatches(), 1).Cost();
  LinearModel linear(toy.InBatches(), toy.unknowns, 1);
  const auto fall_under = [&](double information) {
    const std::size_t size = toy.unknowns.num_blocks();
    return linear.Solve(std::vector<BlockVector>(size, BlockVector::Constant(information))).fall;
  };
  EXPECT_NEAR(fall_under(1e-9), cost, 1e-5 * cost);
  EXPECT_LT(fall_under(1e14), 1e-5 * cost);
  EXPECT_TRUE(toy.values[1] == 0.99 * toy.truth[1]);
}

TEST(LeastSquares, MovesNothingIfTheCostIsNotFinite) {
  ToyNetwork toy;
  toy.values.back()[0] = NAN;
  EXPECT_TRUE(std::isinf(toy.Solve(1).after));
  EXPECT_TRUE(toy.values[1].isZero(0));
}

}  // namespace
}  // namespace semigen::internal
