// A sparse symmetric matrix of blocks. Internal.

#pragma once

#include <boost/container/flat_map.hpp>
#include <utility>
#include <vector>

#include "semigen/optim/blocks.h"

namespace semigen::internal {

// A row and a column, on or below the diagonal.
using Entry = std::pair<int, int>;
// Its entries lie in one sorted array. So new ones are to be added together, by the functions
// below.
using BlockMatrix = boost::container::flat_map<Entry, Block>;

// `entries` are sorted, each once.
BlockMatrix ZerosAt(const std::vector<Entry>& entries);
// Gives the blocks of each group entries with each other, which are zero if they are new.
void CoverJointly(const std::vector<std::vector<int>>& groups, BlockMatrix* matrix);
BlockMatrix SumOf(const BlockMatrix& first, const BlockMatrix& second);

}  // namespace semigen::internal
