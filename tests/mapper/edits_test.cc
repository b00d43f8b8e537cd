#include "semigen/mapper/edits.h"

#include <gtest/gtest.h>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

TEST(EditFrom, GivesTwoViewTracksOnlyWhereAPairHasNoLongerOnes) {
  Flight flight = Flight::Tracked(7);
  flight.Unmatch({{4, 6}, {5, 6}});
  flight.Match(5, 6, 100);
  flight.Match(1, 2, 1000);  // Beside enough tracks.
  const Scene scene(flight, {}, {});
  const Model model(scene, {flight.TrueModel()});
  EXPECT_EQ(EditFrom(scene, {}, model, /*has_moved=*/true).points.positions.size(), 600U);
  const ModelEdit edit = EditFrom(scene, Input(flight.TrueModel()), model, /*has_moved=*/true);
  ASSERT_EQ(edit.triangulated.size(), 7U);
  for (const auto& [image, with_two_view_tracks] : edit.triangulated)
    EXPECT_EQ(with_two_view_tracks, image >= 5) << image;
}

TEST(EditFrom, AnImageThatWasRegisteredAgainLosesItsOldPoints) {
  const Flight flight = Flight::Tracked(4);
  const Scene scene(flight, {}, {});
  const Seed seed = ByColmap(flight.TrueModel());
  Model model(scene, seed);
  model.Remove(2, {});
  model.Remove(3, {});
  model.Add(3, flight.truth[3], {PlacedBy::kEstimator});
  const ModelEdit edit = EditFrom(scene, seed, model, /*has_moved=*/false);
  EXPECT_EQ(edit.removed, std::vector<ImageId>({2, 3}));
  EXPECT_EQ(IdsOf(edit.placed.poses), std::vector<ImageId>({3}));
}

TEST(EditFrom, ASeedWithoutPointsIsTriangulated) {
  const Flight flight = Flight::Tracked(4);
  const Scene scene(flight, {}, {});
  const Seed seed{Seed::Origin::kInput, {flight.TrueModel()}};
  const ModelEdit edit = EditFrom(scene, seed, Model(scene, seed), /*has_moved=*/false);
  EXPECT_TRUE(edit.placed.poses.empty());
  EXPECT_EQ(edit.triangulated.size(), 4U);
}

}  // namespace
}  // namespace semigen::internal
