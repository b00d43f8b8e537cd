#include "semigen/util/parallel.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "semigen/util/thread_pool.h"

namespace semigen::internal {
namespace {

// Ends a step that waits for one that has thrown.
struct Abandoned {};

}  // namespace

void ParallelFor(int num_threads, std::size_t count, const std::function<void(std::size_t)>& step) {
  thread_local bool is_in_step = false;
  const std::size_t wanted = is_in_step ? 1 : std::max(num_threads, 1);
  if (count <= 1 || is_in_step) {
    for (std::size_t i = 0; i < count; ++i) step(i);
    return;
  }
  // Neighbouring steps write to neighbouring memory, and are best left to one thread.
  const std::size_t batch = count / (32 * wanted) + 1;
  std::atomic<std::size_t> next = 0;
  std::mutex mutex;
  std::pair<std::size_t, std::exception_ptr> failure(count, nullptr);
  const auto work = [&] {
    const bool was_in_step = std::exchange(is_in_step, true);
    std::size_t i = 0;
    try {
      for (std::size_t first = 0; (first = next.fetch_add(batch)) < count;) {
        for (i = first; i < std::min(first + batch, count); ++i) step(i);
      }
    } catch (...) {
      next = count;
      const std::lock_guard lock(mutex);
      if (i < failure.first) failure = {i, std::current_exception()};
    }
    is_in_step = was_in_step;
  };
  ThreadPool::Share(std::min(wanted, count) - 1, work);
  if (failure.second) std::rethrow_exception(failure.second);
}

void Pipeline::Run(int num_threads, const std::function<void(std::size_t)>& step) {
  std::atomic<std::size_t> next = 0;
  const std::size_t num_takers = std::min<std::size_t>(std::max(num_threads, 1), is_done_.size());
  ParallelFor(num_threads, num_takers, [&](std::size_t /*thread*/) {
    try {
      for (std::size_t i = 0; (i = next++) < is_done_.size();) {
        step(i);
        Release(i);
      }
    } catch (const Abandoned&) {
      return;  // The thread that has failed says why.
    } catch (...) {
      has_failed_ = true;
      throw;
    }
  });
}

void Pipeline::WaitFor(std::size_t step) const {
  while (!is_done_[step].load(std::memory_order_acquire)) {
    if (has_failed_) throw Abandoned();
    std::this_thread::yield();
  }
}

}  // namespace semigen::internal
