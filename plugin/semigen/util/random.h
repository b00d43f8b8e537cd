// Seeded random numbers that are the same on every platform, which <random>'s distributions are
// not. Internal.

#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace semigen::internal {

// The SplitMix64 finalizer (Steele, Lea and Flood, OOPSLA 2014).
inline std::uint64_t Mix(std::uint64_t x) {
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebULL;
  return x ^ (x >> 31U);
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(Mix(seed)) {}

  // In [0, size).
  int Index(std::size_t size) { return static_cast<int>(((Next() >> 32U) * size) >> 32U); }

  // In [0, 1).
  double Uniform() { return static_cast<double>(Next() >> 11U) * 0x1p-53; }

  // N different indices below `size`, which must be at least N.
  template <std::size_t N>
  std::array<int, N> Distinct(std::size_t size) {
    std::array<int, N> indices{};
    for (std::size_t i = 0; i < N;) {
      indices[i] = Index(size);
      bool fresh = true;
      for (std::size_t j = 0; j < i; ++j) fresh = fresh && indices[j] != indices[i];
      if (fresh) ++i;
    }
    return indices;
  }

 private:
  std::uint64_t Next() { return Mix(state_ += 0x9e3779b97f4a7c15ULL); }

  std::uint64_t state_;
};

}  // namespace semigen::internal
