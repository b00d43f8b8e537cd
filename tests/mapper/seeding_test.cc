#include "semigen/mapper/seeding.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

TEST(PlanSeeding, ColmapKeepsSmallModelsAndTriesOnceWithoutTracks) {
  const SeedingOptions tracked = PlanSeeding(Flight::Tracked(4), {}, {}).value_or(SeedingOptions());
  EXPECT_EQ(tracked.min_model_size, 3);
  EXPECT_EQ(tracked.init_num_trials, 200);
  EXPECT_EQ(PlanSeeding(Flight::Zigzag(4), {}, {}).value_or(SeedingOptions()).init_num_trials, 1);
}

TEST(PlanSeeding, PosesFirstMeansNoSeeds) {
  RegistrationOptions options;
  options.poses_first = true;
  EXPECT_FALSE(PlanSeeding(Flight::Tracked(4), options, {}));
}

}  // namespace
}  // namespace semigen::internal
