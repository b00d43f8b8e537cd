#include "semigen/registration/repair.h"

#include <gtest/gtest.h>

#include "support/flight_host.h"

namespace semigen::internal {
namespace {

// The largest over the smallest scale of a ring that was mapped with growing steps, once the pair
// of its ends has closed it. That pair is true, or says that the ends are turned against each
// other.
std::optional<double> SpreadAfterClosing(double false_turn_deg) {
  FlightHost host = FlightHost::Ring(16);
  if (false_turn_deg > 0) {
    host.Unmatch({{0, 15}});
    host.MatchFalsely(0, 15, 100, false_turn_deg);
  }
  host.poses[0] = host.truth[0];
  for (ImageId i = 1; i < 16; ++i) {
    Pose step = host.truth[i] * host.truth[i - 1].Inverse();
    step.translation *= 1 + 0.01 * i;
    host.poses[i] = step * host.poses[i - 1];
  }
  const Scene scene(host, {}, {});
  const Model model(scene, host.Read());
  const std::vector<PairComparison> comparisons = ComparePairs(scene.Pairs(), model);
  const std::vector<Conflict> loops = FindOpenLoops(scene, model, comparisons);
  EXPECT_EQ(loops.at(0).opposing, std::vector<PairId>({{0, 15}}));
  const std::optional<PosedImages> closed = CloseLoop(scene, model, comparisons, loops.at(0));
  if (!closed) return std::nullopt;
  host.poses = closed->poses;
  return host.ScaleSpread();
}

TEST(CloseLoop, ClosesWhatDriftExplainsAndNothingElse) {
  EXPECT_LT(SpreadAfterClosing(0).value_or(2), 1.02);
  EXPECT_FALSE(SpreadAfterClosing(30));
}

TEST(Resolve, TakesOutAllThatRestsOnAFalsePair) {
  FlightHost host = FlightHost::Strip(7);
  host.MatchFalsely(1, 6, 40, 60);
  const Pose beside = Pose::FromCenter(
      Eigen::AngleAxisd(M_PI / 3, Eigen::Vector3d::UnitZ()) * host.truth[1].rotation,
      host.truth[1].Center() + Eigen::Vector3d(1, 3, 0));
  for (ImageId image = 0; image < 7; ++image) {
    host.poses[image] =
        image < 5 ? host.truth[image] : host.truth[image] * host.truth[6].Inverse() * beside;
  }
  const Scene scene(host, {}, {});
  const Model model(scene, host.Read(), PlacedBy::kColmap);
  const std::vector<Conflict> conflicts =
      FindConflicts(Weigh(ComparePairs(scene.Pairs(), model), scene.graph, model));
  ASSERT_EQ(conflicts.size(), 1U);

  const Removal removal = Resolve(scene, model, conflicts[0], {}).value_or(Removal());
  EXPECT_EQ(removal.images, std::vector<ImageId>({5, 6}));
  EXPECT_EQ(removal.false_pairs, std::vector<PairId>({{1, 6}}));
  EXPECT_FALSE(Resolve(scene, Model(scene, host.Read(), PlacedBy::kInput), conflicts[0], {}));
}

}  // namespace
}  // namespace semigen::internal
