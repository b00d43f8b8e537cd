#include "python/observation_cache.h"

#include <gtest/gtest.h>

namespace semigen::python {
namespace {

TEST(ObservationCache, ADeletionMakesTheImagesThatSharedItsPointUnknown) {
  ObservationCache cache;
  for (const internal::ImageId image : {1, 2, 3}) cache.StartImage(image);
  cache.SetPosition(10, {1, 0, 0});
  cache.SetPosition(11, {2, 0, 0});
  cache.Add(1, 7, 10);
  cache.Add(2, 0, 10);
  cache.Add(1, 4, 11);
  cache.Add(3, 0, 11);
  EXPECT_EQ(cache.Of(1).at(0).keypoint, 4U);
  cache.Delete(1, {7});
  EXPECT_FALSE(cache.HasImage(2));
  ASSERT_EQ(cache.Of(1).size(), 1U);
  cache.SetPosition(11, {5, 0, 0});
  EXPECT_EQ(cache.Of(3).at(0).position.x(), 5);
}

}  // namespace
}  // namespace semigen::python
