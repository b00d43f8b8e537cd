// Runs a loop in the widest vector instructions that the processor has. Internal.
//
// The loops are plain C++ over fixed lanes, and sum them in a fixed order. Their files are built
// without fused multiply-adds, so all instruction sets give the same bits.

#pragma once

namespace semigen::internal {

enum class InstructionSet { kPortable, kAvx2, kAvx512 };

#if defined(__x86_64__) && defined(__GNUC__)

inline bool IsSupported(InstructionSet instructions) {
  if (instructions == InstructionSet::kAvx2) return __builtin_cpu_supports("avx2");
  if (instructions == InstructionSet::kAvx512) return __builtin_cpu_supports("avx512f");
  return true;
}

// Everything that a loop calls must carry this, to be compiled anew inside each of the below.
#define SEMIGEN_IN_LOOP __attribute__((always_inline))

template <typename Loop>
__attribute__((target("avx2"))) auto RunAvx2(const Loop& loop) {
  return loop();
}

template <typename Loop>
__attribute__((target("avx512f"))) auto RunAvx512(const Loop& loop) {
  return loop();
}

template <typename Loop>
auto RunIn(InstructionSet instructions, const Loop& loop) {
  if (instructions == InstructionSet::kAvx2) return RunAvx2(loop);
  if (instructions == InstructionSet::kAvx512) return RunAvx512(loop);
  return loop();
}

#else

inline bool IsSupported(InstructionSet instructions) {
  return instructions == InstructionSet::kPortable;
}

#define SEMIGEN_IN_LOOP

template <typename Loop>
auto RunIn(InstructionSet /*instructions*/, const Loop& loop) {
  return loop();
}

#endif

inline InstructionSet FastestInstructionSet() {
  if (IsSupported(InstructionSet::kAvx512)) return InstructionSet::kAvx512;
  return IsSupported(InstructionSet::kAvx2) ? InstructionSet::kAvx2 : InstructionSet::kPortable;
}

}  // namespace semigen::internal
