#include "semigen/view_graph/pair_weights.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

TEST(WeighPairs, TheForestHasNoPairBetweenLookAlikes) {
  const Flight flight = Flight::LookAlikes();
  ViewGraph graph(flight);
  WeighPairs(flight, {}, &graph);
  ASSERT_GE(flight.false_pairs.size(), 4U);
  for (const auto& [first, second] : flight.false_pairs) {
    EXPECT_LT(graph.WeightOf(first, second).standing, 0.5);
    EXPECT_FALSE(MayBeTrue(graph, {first, second}));
  }
}

// Three photos, whose keypoints are a grid of 24 x 24.
class Wallpaper : public Flight {
 public:
  Wallpaper() : Flight(Strip(3)) {}

  std::vector<ImagePair> VerifiedPairs() const override {
    std::vector<ImagePair> pairs;
    for (const auto& [first, second] : {PairId(0, 1), PairId(0, 2), PairId(1, 2)})
      pairs.push_back({first, second, static_cast<int>(Matches(first, second).size())});
    return pairs;
  }

  // 0 and 1 match everywhere, and 1 and 2 in stripes. 0 and 2 match in opposite corners alone.
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override {
    std::vector<std::array<KeypointIndex, 2>> matches;
    for (KeypointIndex k = 0; k < kSide * kSide; ++k) {
      const KeypointIndex in_far_corner = k + (kSide + 1) * (kSide - 6);
      if (first + second == 1 || (first + second == 3 && k / kSide % 4 < 2))
        matches.push_back({k, k});
      if (first + second == 2 && k % kSide < 6 && k / kSide < 6)
        matches.push_back({first == 0 ? k : in_far_corner, first == 0 ? in_far_corner : k});
    }
    return matches;
  }

  std::vector<Eigen::Vector2d> Pixels(ImageId /*image*/,
                                      const std::vector<KeypointIndex>& keypoints) const override {
    std::vector<Eigen::Vector2d> pixels;
    pixels.reserve(keypoints.size());
    for (const KeypointIndex k : keypoints) {
      const KeypointIndex row = k / kSide;
      pixels.emplace_back((k % kSide + 0.5) * 1600 / kSide, (row + 0.5) * 1200 / kSide);
    }
    return pixels;
  }

 private:
  static constexpr KeypointIndex kSide = 24;
};

TEST(WeighPairs, FillingATinyOverlapIsNoMerit) {
  const Wallpaper photos;
  ViewGraph graph(photos);
  WeighPairs(photos, {}, &graph);
  EXPECT_EQ(graph.WeightOf(1, 2).standing, 1);
  EXPECT_LT(graph.WeightOf(0, 2).standing, 0.01);
}

}  // namespace
}  // namespace semigen::internal
