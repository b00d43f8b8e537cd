// The small dense blocks that the solver's sparse matrices are made of. Internal.

#pragma once

#include <Eigen/Core>
#include <cstring>
#include <type_traits>

#include "semigen/util/instruction_sets.h"

namespace semigen::internal {

inline constexpr int kBlockSize = 7;  // The unknowns of one frame.
using Block = Eigen::Matrix<double, kBlockSize, kBlockSize>;
using BlockVector = Eigen::Matrix<double, kBlockSize, 1>;

// With a last row of zeros, each column fills whole vector registers.
inline constexpr int kPaddedSize = 8;
using PaddedVector = Eigen::Matrix<double, kPaddedSize, 1>;
struct alignas(sizeof(PaddedVector)) PaddedBlock {
  PaddedBlock() = default;
  explicit PaddedBlock(const Block& values) { block() = values; }

  Eigen::Block<Eigen::Matrix<double, kPaddedSize, kBlockSize>, kBlockSize, kBlockSize> block() {
    return padded.topRows<kBlockSize>();
  }
  auto block() const { return padded.topRows<kBlockSize>(); }
  double* data() { return padded.data(); }
  const double* data() const { return padded.data(); }

  Eigen::Matrix<double, kPaddedSize, kBlockSize> padded = decltype(padded)::Zero();
};

// Products of padded columns, for a processor that holds `kLanes` numbers in a register. Nearly all
// the time of the solver goes into these. Any number of lanes gives the same bits.
template <int kLanes>
struct Products {
  // Adds `kSign` L R' to the `kColumns` padded columns of `target`. L has `kDepth` padded columns,
  // and R has its entry (i, k) at right[kRowStep * i + kDepthStep * k].
  template <int kSign, int kDepth, int kColumns = kBlockSize, int kRowStep = 1,
            int kDepthStep = kPaddedSize>
  SEMIGEN_IN_LOOP static void Add(const double* left, const double* right, double* target) {
    // NOLINTNEXTLINE(modernize-use-using): GCC drops the attribute from an alias in a template.
    typedef double Lanes
        __attribute__((vector_size(kLanes * sizeof(double)), aligned(8), may_alias));
#pragma GCC unroll 2
    for (int first = 0; first < kPaddedSize; first += kLanes) {
      Lanes factors[kDepth];  // NOLINT(modernize-avoid-c-arrays): std::array drops it too.
#pragma GCC unroll 7
      for (int k = 0; k < kDepth; ++k)
        factors[k] = *reinterpret_cast<const Lanes*>(left + kPaddedSize * k + first);
#pragma GCC unroll 7
      for (int i = 0; i < kColumns; ++i) {
        Lanes sum = factors[0] * right[kRowStep * i];
#pragma GCC unroll 7
        for (int k = 1; k < kDepth; ++k) sum += factors[k] * right[kRowStep * i + kDepthStep * k];
        Lanes& column = *reinterpret_cast<Lanes*>(target + kPaddedSize * i + first);
        column = kSign > 0 ? column + sum : column - sum;
      }
    }
  }

  // target -= left right'.
  SEMIGEN_IN_LOOP static void SubtractTransposed(const PaddedBlock& left, const PaddedBlock& right,
                                                 PaddedBlock* target) {
    Add<-1, kBlockSize>(left.data(), right.data(), target->data());
  }
  // target -= left right.
  SEMIGEN_IN_LOOP static void Subtract(const PaddedBlock& left, const PaddedBlock& right,
                                       PaddedBlock* target) {
    Add<-1, kBlockSize, kBlockSize, kPaddedSize, 1>(left.data(), right.data(), target->data());
  }
};

// Calls loop(products) with the fastest Products. The loop must carry SEMIGEN_IN_LOOP.
template <typename Loop>
void WithFastestProducts(const Loop& loop) {
  static const InstructionSet instructions = FastestInstructionSet();
#if defined(__x86_64__) && defined(__GNUC__)
  if (instructions == InstructionSet::kAvx512)
    return RunAvx512([&]() SEMIGEN_IN_LOOP { loop(Products<8>()); });
  if (instructions == InstructionSet::kAvx2)
    return RunAvx2([&]() SEMIGEN_IN_LOOP { loop(Products<4>()); });
#endif
  loop(Products<2>());
}

}  // namespace semigen::internal
