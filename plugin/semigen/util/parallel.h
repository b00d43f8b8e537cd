// A loop on several threads. Internal.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <vector>

namespace semigen::internal {

// Calls `step` once for each index below `count`, in no order. A step that writes only what is its
// own gives the same result on any number of threads. If steps throw, the loop ends early with the
// exception of the lowest index. A loop within a step stays on that step's thread.
void ParallelFor(int num_threads, std::size_t count, const std::function<void(std::size_t)>& step);

// A loop whose steps begin in order, so that each may wait for earlier ones.
class Pipeline {
 public:
  explicit Pipeline(std::size_t count) : is_done_(count) {}

  void Run(int num_threads, const std::function<void(std::size_t)>& step);
  // From within a later step.
  void WaitFor(std::size_t step) const;
  // From within a step: the rest of it need not be waited for.
  void Release(std::size_t step) { is_done_[step].store(true, std::memory_order_release); }

 private:
  std::vector<std::atomic<bool>> is_done_;
  std::atomic<bool> has_failed_ = false;
};

}  // namespace semigen::internal
