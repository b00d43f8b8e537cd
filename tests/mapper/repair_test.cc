#include "semigen/mapper/repair.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

// The largest over the smallest scale of a ring that was mapped with growing steps, once the pair
// of its ends has closed it. That pair is true, or says that the ends are turned against each
// other.
std::optional<double> SpreadAfterClosing(double false_turn_deg) {
  Flight flight = Flight::Ring(16);
  if (false_turn_deg > 0) {
    flight.Unmatch({{0, 15}});
    flight.MatchFalsely(0, 15, 100, false_turn_deg);
  }
  PosedImages drifted = flight.TrueModel();
  for (ImageId i = 1; i < 16; ++i) {
    Pose step = flight.truth[i] * flight.truth[i - 1].Inverse();
    step.translation *= 1 + 0.01 * i;
    drifted.poses[i] = step * drifted.poses[i - 1];
  }
  const Scene scene(flight, {}, {});
  const Model model(scene, {drifted});
  const std::vector<PairComparison> comparisons = ComparePairs(scene.Pairs(), model);
  const std::vector<Conflict> loops = FindOpenLoops(scene, model, comparisons);
  EXPECT_EQ(loops.at(0).opposition.pairs, std::vector<PairId>({{0, 15}}));
  const std::optional<Adjustment> closed = CloseLoop(scene, model, comparisons, loops.at(0));
  if (!closed) return std::nullopt;
  return flight.ScaleSpread(closed->model.poses);
}

TEST(CloseLoop, ClosesWhatDriftExplainsAndNothingElse) {
  EXPECT_LT(SpreadAfterClosing(0).value_or(2), 1.02);
  EXPECT_FALSE(SpreadAfterClosing(30));
}

TEST(FitOfPairs, AModelIsBentIfItMissesManyPairsByALittle) {
  const Flight flight = Flight::Zigzag(12);
  const Scene scene(flight, {}, {});
  const auto is_bent = [&](ImageId num_turned) {
    PosedImages model = flight.TrueModel();
    const Pose turn{Eigen::AngleAxisd(1.5 * kRadPerDeg, Eigen::Vector3d::UnitZ()).matrix()};
    for (ImageId k = 0; k < num_turned; ++k) model.poses[3 * k] = turn * model.poses[3 * k];
    return FitOfPairs(scene.graph, ComparePairs(scene.Pairs(), model)).IsBent();
  };
  EXPECT_FALSE(is_bent(0));
  EXPECT_FALSE(is_bent(1));
  EXPECT_TRUE(is_bent(4));
}

TEST(Resolve, TakesOutAllThatRestsOnAFalsePair) {
  Flight flight = Flight::Strip(7);
  flight.MatchFalsely(1, 6, 40, 60);
  const Pose beside = Pose::FromCenter(
      Eigen::AngleAxisd(M_PI / 3, Eigen::Vector3d::UnitZ()) * flight.truth[1].rotation,
      flight.truth[1].Center() + Eigen::Vector3d(1, 3, 0));
  PosedImages misled = flight.TrueModel();
  for (const ImageId image : {5, 6})
    misled.poses[image] = flight.truth[image] * flight.truth[6].Inverse() * beside;
  const Scene scene(flight, {}, {});
  const Model model(scene, {misled}, PlacedBy::kColmap);
  const std::vector<Conflict> conflicts =
      FindConflicts(Weigh(ComparePairs(scene.Pairs(), model), scene.graph, model));
  ASSERT_EQ(conflicts.size(), 1U);

  const Removal removal = Resolve(scene, model, conflicts[0], {}).value_or(Removal());
  EXPECT_EQ(removal.images, std::vector<ImageId>({5, 6}));
  EXPECT_EQ(removal.false_pairs, std::vector<PairId>({{1, 6}}));

  flight.fixed = {0, 6};
  const Scene with_fixed(flight, {}, {});
  EXPECT_FALSE(Resolve(with_fixed, Model(with_fixed, {misled}), conflicts[0], {}));
}

}  // namespace
}  // namespace semigen::internal
