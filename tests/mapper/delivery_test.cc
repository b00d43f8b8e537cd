#include "semigen/mapper/delivery.h"

#include <gtest/gtest.h>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

using Ranges = std::vector<std::pair<ImageId, ImageId>>;

// The sizes of the models that are kept of these, in a flight of 24 images.
std::vector<std::size_t> SizesKept(const Ranges& ranges, const Ranges& inputs = {},
                                   int max_num_models = 50) {
  const Flight flight = Flight::Strip(24);
  MapperSettings settings;
  settings.max_num_models = max_num_models;
  const Scene scene(flight, {}, settings);
  std::vector<Seed> seeds;
  for (const auto& [begin, end] : inputs) seeds.push_back(Input(flight.TrueModel(begin, end)));
  Delivery delivery(scene, seeds);
  for (const auto& [begin, end] : ranges)
    delivery.Add({Model(scene, {flight.TrueModel(begin, end)}, PlacedBy::kInput), std::nullopt});
  std::vector<std::size_t> sizes;
  for (const MappedModel& model : delivery.Models())
    sizes.push_back(Applied(model, seeds).poses.size());
  return sizes;
}

TEST(Delivery, KeepsAModelThatMostlySharesItsImages) {
  EXPECT_EQ(SizesKept({{0, 20}, {10, 22}}), std::vector<std::size_t>({20, 12}));
}

TEST(Delivery, DropsAModelWithinAnotherInEitherOrder) {
  EXPECT_EQ(SizesKept({{0, 20}, {5, 17}}), std::vector<std::size_t>({20}));
  EXPECT_EQ(SizesKept({{5, 17}, {0, 20}}), std::vector<std::size_t>({20}));
}

TEST(Delivery, KeepsASmallModelOnlyIfItIsTheFirstOrAnInput) {
  EXPECT_EQ(SizesKept({{0, 5}, {10, 14}}), std::vector<std::size_t>({5}));
  EXPECT_EQ(SizesKept({{0, 5}, {10, 14}}, {{10, 14}}), std::vector<std::size_t>({5, 4}));
}

TEST(Delivery, ALargerModelTakesThePlaceOfARemnant) {
  EXPECT_EQ(SizesKept({{0, 3}, {10, 18}}, {}, 1), std::vector<std::size_t>({8}));
}

TEST(Delivery, AMergeKeepsEveryInputWhateverTheLimit) {
  EXPECT_EQ(SizesKept({{0, 10}, {10, 16}, {20, 24}}, {{0, 16}, {20, 24}}, 1),
            std::vector<std::size_t>({10, 6, 4}));
}

}  // namespace
}  // namespace semigen::internal
