// Counts calls to malloc, which both operator new and Eigen end in.

#include <gtest/gtest.h>

#include <cstdlib>

#include "semigen/solvers/solvers.h"
#include "support/minimal_scenes.h"

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SEMIGEN_SANITIZER_OWNS_MALLOC
#elif defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define SEMIGEN_SANITIZER_OWNS_MALLOC
#endif
#endif

namespace {
// Volatile, because compilers assume that malloc changes no variable.
thread_local volatile int num_allocations = 0;
}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier)
#if defined(SEMIGEN_SANITIZER_OWNS_MALLOC)
// The sanitizers call this hook, if a program defines it.
extern "C" void __sanitizer_malloc_hook(const volatile void*, std::size_t) {
  num_allocations = num_allocations + 1;
}
#elif defined(__GLIBC__)
extern "C" void* __libc_malloc(std::size_t size);
extern "C" void* malloc(std::size_t size) noexcept {
  num_allocations = num_allocations + 1;
  return __libc_malloc(size);
}
#endif
// NOLINTEND(bugprone-reserved-identifier)

namespace semigen::minimal {
namespace {

TEST(SolverHeapTest, NoSolverAllocates) {
#if !defined(SEMIGEN_SANITIZER_OWNS_MALLOC) && !defined(__GLIBC__)
  GTEST_SKIP() << "Allocations cannot be counted with this C library.";
#endif
  Random random(1);
  std::vector<Problem> problems = Problems();
  problems.insert(problems.end(), SlowProblems().begin(), SlowProblems().end());
  for (const Problem& problem : problems) {
    const bool is_slow = problem.name.find("Plus2") != std::string::npos;
    for (int i = 0; i < (is_slow ? 3 : 100); ++i) {
      num_allocations = 0;
      const Scene scene = MakeScene(problem.options, &random);
      ASSERT_GT(+num_allocations, 0) << "The counter missed the scene's own vectors.";

      num_allocations = 0;
      Solutions solutions;
      problem.solve(scene, &solutions);
      ASSERT_EQ(+num_allocations, 0) << problem.name;
    }
  }
}

}  // namespace
}  // namespace semigen::minimal
