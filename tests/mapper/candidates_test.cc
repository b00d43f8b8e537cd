#include "semigen/mapper/candidates.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

TEST(Candidates, RetriesAfterAnAdjustmentTwiceAndOnceMoreForNewReferences) {
  const ViewGraph graph(Flight::Zigzag(3));
  Candidates candidates(graph);
  const auto count_tries = [&] {
    int count = 0;
    for (; candidates.Next([](ImageId image) { return image == 2; }); ++count) {
      candidates.Refuse(2);
      candidates.GrantRetries();
    }
    return count;
  };
  candidates.Count(0, 1);
  EXPECT_EQ(count_tries(), 3);
  candidates.Count(1, 1);
  EXPECT_EQ(count_tries(), 2);
}

}  // namespace
}  // namespace semigen::internal
