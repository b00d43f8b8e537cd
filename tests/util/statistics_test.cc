#include "semigen/util/statistics.h"

#include <gtest/gtest.h>

#include <cmath>

namespace semigen::internal {
namespace {

TEST(MedianTest, IsTheUpperOneOrZero) {
  EXPECT_EQ(Median<int>({9, 1, 4}), 4);
  EXPECT_EQ(Median<int>({9, 1, 4, 6}), 6);
  EXPECT_EQ(Median<int>({}), 0);
}

TEST(ChiSquareQuantileTest, AgreesWithTheClosedForms) {
  EXPECT_NEAR(ChiSquareQuantile(std::erf(3 / std::sqrt(2.0)), 1), 9, 1e-9);
  EXPECT_NEAR(ChiSquareQuantile(0.95, 2), -2 * std::log(0.05), 1e-9);
}

TEST(LogChanceTest, BoundsTheBinomialTailClosely) {
  constexpr int kTrials = 40;
  constexpr double kChance = 0.06;
  double term = std::pow(kChance, kTrials);  // The probability of exactly `hits`.
  double tail = 0;
  for (int hits = kTrials; hits >= 0; --hits) {
    tail += term;
    EXPECT_GE(LogChance(hits, kTrials, kChance), std::log(tail) - 1e-9) << hits;
    EXPECT_LE(LogChance(hits, kTrials, kChance), std::log(tail * (kTrials + 1))) << hits;
    term *= hits * (1 - kChance) / ((kTrials - hits + 1) * kChance);
  }
}

}  // namespace
}  // namespace semigen::internal
