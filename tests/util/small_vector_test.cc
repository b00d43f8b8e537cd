#include "semigen/util/small_vector.h"

#include <gtest/gtest.h>

#include <vector>

namespace semigen::internal {
namespace {

TEST(SmallVectorTest, KeepsItemsUpToItsCapacity) {
  SmallVector<int, 2> items;
  EXPECT_TRUE(items.empty());
  for (const int item : {4, 5, 6}) items.push_back(item);
  EXPECT_EQ(std::vector<int>(items.begin(), items.end()), (std::vector<int>{4, 5}));
}

TEST(SmallVectorTest, CopiesAreIndependent) {
  SmallVector<int, 2> items;
  items.push_back(4);
  const SmallVector<int, 2> copy = items;
  items.clear();
  items.push_back(5);
  items.push_back(6);
  EXPECT_EQ(copy[0], 4);
  items = copy;
  ASSERT_EQ(items.size(), 1u);
  EXPECT_EQ(items[0], 4);
}

}  // namespace
}  // namespace semigen::internal
