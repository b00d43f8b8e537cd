#include "semigen/geometry/real_roots.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <limits>
#include <vector>

namespace semigen::internal {
namespace {

template <typename... Rest>
auto WithRoots(double root, Rest... rest) {
  return (Univariate<1>{-root, 1} * ... * Univariate<1>{-static_cast<double>(rest), 1});
}

template <typename Found>
void ExpectRoots(const Found& found, const std::vector<double>& expected,
                 double tolerance = 1e-12) {
  std::vector<double> sorted(found.begin(), found.end());
  std::sort(sorted.begin(), sorted.end());
  ASSERT_EQ(sorted.size(), expected.size());
  for (std::size_t i = 0; i < sorted.size(); ++i) {
    EXPECT_NEAR(sorted[i], expected[i], tolerance * std::abs(expected[i]));
  }
}

TEST(RealRootsTest, FindsRootsOnTheBordersOfPieces) {
  ExpectRoots(RealRoots(WithRoots(-1, 0, 1.0 / 3, 1, 3)), {-1, 0, 1.0 / 3, 1, 3});
}

TEST(RealRootsTest, FindsRootsOfVeryDifferentSizes) {
  ExpectRoots(RealRoots(WithRoots(-1e8, -1e-8, 1e-4, 2, 1e6)), {-1e8, -1e-8, 1e-4, 2, 1e6});
}

TEST(RealRootsTest, SeparatesCloseRoots) {
  ExpectRoots(RealRoots(WithRoots(-2, 0.7, 0.70001)), {-2, 0.7, 0.70001}, 1e-9);
}

TEST(RealRootsTest, FindsTenRoots) {
  ExpectRoots(RealRoots(WithRoots(1, 2, 3, 4, 5, 6, 7, 8, 9, 10)), {1, 2, 3, 4, 5, 6, 7, 8, 9, 10},
              1e-8);
}

TEST(RealRootsTest, SkipsComplexRoots) {
  ExpectRoots(RealRoots(WithRoots(0.3) * Univariate<2>{4.0001, -4, 1}), {0.3});
  ExpectRoots(RealRoots(Univariate<5>{0, -16, 0, 0, 0, 1}), {-2, 0, 2});
}

TEST(RealRootsTest, TakesLeadingZeros) {
  ExpectRoots(RealRoots(Univariate<3>{-4, 0, 1, 0}), {-2, 2});
  ExpectRoots(RealRoots(Univariate<5>{6, -2}), {3});
  ExpectRoots(RealRoots(Univariate<5>{-1}), {});
}

TEST(RealRootsTest, KeepsToTheRange) {
  const Univariate<5> p = WithRoots(-5, -2, 0.5, 2.5, 4);
  ExpectRoots(RealRoots(p, 3), {-2, 0.5, 2.5});
  const Roots<5> positive = PositiveRoots(p);
  ExpectRoots(positive, {0.5, 2.5, 4});
  EXPECT_TRUE(std::is_sorted(positive.begin(), positive.end()));
}

TEST(RealRootsTest, EndsOnAMultipleRoot) {
  const Roots<5> roots = RealRoots(WithRoots(0.7, 0.7, 0.7, 0.7, 0.7));
  EXPECT_FALSE(roots.empty());
  for (const double root : roots) EXPECT_NEAR(root, 0.7, 1e-2);
}

TEST(RealRootsTest, FindsNoneForZeroOrNonFiniteCoefficients) {
  using Limits = std::numeric_limits<double>;
  ExpectRoots(RealRoots(Univariate<3>{}), {});
  ExpectRoots(RealRoots(Univariate<3>{-1, Limits::quiet_NaN(), 0, 1}), {});
  ExpectRoots(RealRoots(Univariate<3>{-1, Limits::infinity(), 0, 1}), {});
}

}  // namespace
}  // namespace semigen::internal
