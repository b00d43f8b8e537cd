#include "semigen/util/thread_pool.h"

#include <chrono>

namespace semigen::internal {
namespace {

thread_local ThreadPool* outermost = nullptr;

// Polls for about as long as it takes to sleep and be woken, and only then sleeps.
template <typename Condition>
std::unique_lock<std::mutex> LockWhen(std::mutex& mutex, std::condition_variable& signal,
                                      Condition holds) {
  const auto until = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
  while (!holds() && std::chrono::steady_clock::now() < until) std::this_thread::yield();
  std::unique_lock lock(mutex);
  signal.wait(lock, holds);
  return lock;
}

}  // namespace

ThreadPool::ThreadPool() {
  if (outermost == nullptr) outermost = this;
}

ThreadPool::~ThreadPool() {
  if (outermost == this) outermost = nullptr;
  {
    const std::lock_guard lock(mutex_);
    is_closing_ = true;
  }
  has_work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::Share(std::size_t num_helpers, const std::function<void()>& work) {
  if (num_helpers == 0) {
    work();
  } else if (outermost != nullptr) {
    outermost->Run(num_helpers, work);
  } else {
    ThreadPool().Run(num_helpers, work);
  }
}

void ThreadPool::Run(std::size_t num_helpers, const std::function<void()>& work) {
  while (threads_.size() < num_helpers) threads_.emplace_back([this] { Serve(); });
  const auto want = [&](std::size_t count) {
    const std::lock_guard lock(mutex_);
    work_ = &work;
    num_wanted_ = count;
  };
  want(num_helpers);
  has_work_.notify_all();
  work();
  want(0);
  LockWhen(mutex_, is_idle_, [this] { return num_busy_ == 0; });
}

void ThreadPool::Serve() {
  while (true) {
    auto lock = LockWhen(mutex_, has_work_, [this] { return num_wanted_ > 0 || is_closing_; });
    if (is_closing_) return;
    --num_wanted_;
    ++num_busy_;
    const std::function<void()>& work = *work_;
    lock.unlock();
    work();
    lock.lock();
    if (--num_busy_ == 0) is_idle_.notify_one();
  }
}

}  // namespace semigen::internal
