// Threads that serve many short loops, since starting one takes as long as such a loop. Internal.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace semigen::internal {

// While one exists, the loops of the thread that made it use its threads. These start when they are
// first needed and end with the pool, so none is left when a host forks or exits.
class ThreadPool {
 public:
  ThreadPool();
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  // Calls `work`, as do up to so many other threads if they come before that call has ended. It
  // must not throw. Without a pool, this makes its own.
  static void Share(std::size_t num_helpers, const std::function<void()>& work);

 private:
  void Run(std::size_t num_helpers, const std::function<void()>& work);
  void Serve();

  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable has_work_;
  std::condition_variable is_idle_;
  // They change only under the lock.
  const std::function<void()>* work_ = nullptr;
  std::atomic<std::size_t> num_wanted_ = 0;
  std::atomic<std::size_t> num_busy_ = 0;
  std::atomic<bool> is_closing_ = false;
};

}  // namespace semigen::internal
