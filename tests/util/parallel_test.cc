#include "semigen/util/parallel.h"

#include <gtest/gtest.h>

#include <set>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "semigen/util/thread_pool.h"

namespace semigen::internal {
namespace {

TEST(ParallelFor, VisitsEachIndexOnce) {
  for (const int num_threads : {-1, 1, 3, 50}) {
    std::vector<int> visits(20, 0);
    ParallelFor(num_threads, visits.size(), [&](std::size_t i) { ++visits[i]; });
    EXPECT_EQ(visits, std::vector<int>(20, 1));
  }
}

TEST(ParallelFor, TakesAsManyThreadsFromAPoolAsEachLoopMayHave) {
  const ThreadPool pool;
  for (int loop = 0; loop < 200; ++loop) {
    const int num_threads = 4 - loop % 4;
    std::vector<std::thread::id> takers(64);
    ParallelFor(num_threads, takers.size(), [&](std::size_t i) {
      takers[i] = std::this_thread::get_id();
      std::this_thread::yield();
    });
    const std::set<std::thread::id> distinct(takers.begin(), takers.end());
    EXPECT_EQ(distinct.count({}), 0U);
    EXPECT_LE(static_cast<int>(distinct.size()), num_threads);
  }
}

TEST(ParallelFor, ThrowsWhatOneThreadWould) {
  const auto step = [](std::size_t i) {
    if (i >= 7) throw std::runtime_error(std::to_string(i));
  };
  try {
    ParallelFor(4, 100, step);
    FAIL();
  } catch (const std::runtime_error& error) {
    EXPECT_STREQ(error.what(), "7");
  }
}

TEST(ParallelFor, KeepsAnInnerLoopOnItsThread) {
  ParallelFor(2, 4, [](std::size_t /*outer*/) {
    const std::thread::id own = std::this_thread::get_id();
    ParallelFor(4, 1000,
                [&](std::size_t /*inner*/) { EXPECT_EQ(std::this_thread::get_id(), own); });
  });
}

TEST(Pipeline, AStepSeesWhatItHasWaitedFor) {
  std::vector<std::size_t> sums(2000, 0);
  Pipeline pipeline(sums.size());
  pipeline.Run(3, [&](std::size_t i) {
    if (i == 0) return;
    pipeline.WaitFor(i - 1);
    sums[i] = sums[i - 1] + i;
  });
  EXPECT_EQ(sums.back(), 1999U * 2000 / 2);
}

TEST(Pipeline, EndsWithTheExceptionOfAStepThatOthersWaitFor) {
  Pipeline pipeline(100);
  const auto step = [&](std::size_t i) {
    if (i > 0) pipeline.WaitFor(i - 1);
    if (i == 50) throw std::range_error("no");
  };
  EXPECT_THROW(pipeline.Run(3, step), std::range_error);
}

}  // namespace
}  // namespace semigen::internal
