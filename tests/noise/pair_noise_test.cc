#include "semigen/noise/pair_noise.h"

#include <gtest/gtest.h>

#include <random>

namespace semigen::internal {
namespace {

// Rows of five degrees of freedom, and errors at a pose that is `off` from the true one.
struct Matches {
  Matches(int count, double sigma_px, double off = 0) : rows(count, 6), errors_px(count) {
    std::mt19937 engine(count);
    std::normal_distribution<double> normal;
    for (double& value : rows.reshaped()) value = 1000 * normal(engine);
    rows.col(5).setZero();
    for (double& value : errors_px) value = sigma_px * normal(engine);
    errors_px += off * rows.col(0);
  }

  double Information(double sigma_px) const {
    return WeighMatches(rows, errors_px, sigma_px).dot(rows.col(0).cwiseAbs2());
  }

  PoseRows rows;
  Eigen::VectorXd errors_px;
};

TEST(PairNoise, SigmaIsThePairsOwnWhereverTheModelIs) {
  for (const double sigma_px : {0.2, 1.5}) {
    const Matches matches(1000, sigma_px, /*off=*/0.01);
    const Eigen::VectorXd own = ErrorsAtOptimum(matches.rows, matches.errors_px);
    EXPECT_NEAR(MeasureSigmaPx(Lengths(own), 1, kPairUnknowns), sigma_px, 0.1 * sigma_px);
  }
}

TEST(PairNoise, TenTimesTheMatchesAddLittleOnceTheyAreMany) {
  const double gain = Matches(10000, 1).Information(1) / Matches(1000, 1).Information(1);
  EXPECT_GT(gain, 1);
  EXPECT_LT(gain, 1.3);
  EXPECT_GT(Matches(200, 1).Information(1), 4 * Matches(20, 1).Information(1));
}

TEST(PairNoise, OneMatchThatFitsCannotFixADirectionAlone) {
  Matches matches(300, 0.5);
  matches.rows.col(0) *= 0.01;
  const double without = matches.Information(0.5);
  matches.rows(0, 0) = 1000;  // Unbounded, this has 30 times the information of all the others.
  matches.errors_px[0] = 0;
  EXPECT_LT(matches.Information(0.5), 2 * without);
}

TEST(PairNoise, TheFloorAddsToTheCovariance) {
  using Matrix6 = Eigen::Matrix<double, 6, 6>;
  const Matches matches(50, 1);
  const Matrix6 information = matches.rows.transpose() * matches.rows + Matrix6::Identity();
  Matrix6 expected = information.llt().solve(Matrix6::Identity());
  expected.diagonal() += PoseFloor(3).cwiseAbs2();
  EXPECT_TRUE((WithFloor(information, PoseFloor(3)) * expected).isIdentity(1e-6));
}

}  // namespace
}  // namespace semigen::internal
