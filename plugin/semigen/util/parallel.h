// A loop on several threads. Internal.
#pragma once

#include <cstddef>
#include <functional>

namespace semigen::internal {

// Calls `step` once for each index below `count`, in no order. A step that writes only what is its
// own gives the same result on any number of threads. If steps throw, the loop ends early with the
// exception of the lowest index. A loop within a step stays on that step's thread.
void ParallelFor(int num_threads, std::size_t count, const std::function<void(std::size_t)>& step);

}  // namespace semigen::internal
