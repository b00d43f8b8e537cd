#include "semigen/optim/selected_inverse.h"

#include <algorithm>
#include <iterator>
#include <stdexcept>
#include <utility>

#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

using Column = BlockCholesky::Column;

// Some rows of one column of the inverse, as the sums over the later columns.
class ColumnSums {
 public:
  // `rows` are sorted, and below the diagonal.
  ColumnSums(const Column& factor, std::vector<int> rows)
      : factor_(factor),
        turned_(factor.rows.size()),
        sums_{std::move(rows), {}},
        transposed_(sums_.rows.size()) {
    sums_.blocks.resize(sums_.rows.size());
    const PaddedBlock negated(-factor.blocks[0].block().transpose());
    WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
      for (std::size_t k = 1; k < turned_.size(); ++k)
        products.SubtractTransposed(negated, factor.blocks[k], &turned_[k]);
    });
  }

  // Adds the terms whose Z_ik is stored in a later column, be it as that of i or that of k.
  void Add(const Column& later) {
    const int own = later.rows[0];
    const std::size_t in_factor = factor_.IndexOf(own);
    const std::size_t in_sums = sums_.IndexOf(own);
    const bool is_k = factor_.Has(own);
    const bool is_i = sums_.Has(own);
    WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
      for (std::size_t i = in_sums, at = 0; is_k && i < sums_.rows.size(); ++i) {
        while (later.rows[at] != sums_.rows[i]) ++at;
        products.SubtractTransposed(later.blocks[at], turned_[in_factor], &sums_.blocks[i]);
      }
      for (std::size_t k = in_factor + (is_k ? 1 : 0), at = 0; is_i && k < turned_.size(); ++k) {
        while (later.rows[at] != factor_.rows[k]) ++at;
        products.Subtract(turned_[k], later.blocks[at], &transposed_[in_sums]);
      }
    });
  }

  Column Entries() && {
    for (std::size_t i = 0; i < transposed_.size(); ++i)
      sums_.blocks[i].block() += transposed_[i].block().transpose();
    return std::move(sums_);
  }

  // For the factor's own rows.
  Column EntriesWithDiagonal() && {
    const Column below = std::move(*this).Entries();
    PaddedBlock own(factor_.blocks[0].block().transpose().lazyProduct(factor_.blocks[0].block()));
    WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
      for (std::size_t k = 1; k < turned_.size(); ++k)
        products.Subtract(turned_[k], below.blocks[k - 1], &own);
    });
    Column whole{factor_.rows, {}};
    whole.blocks.reserve(whole.rows.size());
    whole.blocks.emplace_back((own.block() + own.block().transpose()) / 2);
    whole.blocks.insert(whole.blocks.end(), below.blocks.begin(), below.blocks.end());
    return whole;
  }

 private:
  const Column& factor_;
  std::vector<PaddedBlock> turned_;  // Each U_kj, transposed.
  // The terms of each Z_ij with k up to i, and the transposes of the others.
  Column sums_;
  std::vector<PaddedBlock> transposed_;
};

// The two have no row in common.
Column Merged(const Column& first, const Column& second) {
  Column both;
  std::merge(first.rows.begin(), first.rows.end(), second.rows.begin(), second.rows.end(),
             std::back_inserter(both.rows));
  both.blocks.reserve(both.rows.size());
  for (const int row : both.rows) {
    const Column& source = first.Has(row) ? first : second;
    both.blocks.push_back(source.blocks[source.IndexOf(row)]);
  }
  return both;
}

}  // namespace

SelectedInverse::SelectedInverse(const BlockMatrix& normal, int num_threads)
    : factor_(normal),
      num_threads_(factor_.UsefulThreads(num_threads)),
      columns_(factor_.columns().size()),
      first_known_(static_cast<int>(size())) {
  std::vector<BlockVector> rounding(size());
  for (const auto& [at, block] : normal) {
    if (!block.allFinite()) throw std::runtime_error("the normal equations are not finite");
    // Less information than this is rounding.
    if (at.first == at.second) rounding[at.first] = 1e-13 * block.diagonal();
  }
  factor_.Factorize(normal, rounding, num_threads_);
}

// One thread makes each panel, from the columns to its right, the last first.
void SelectedInverse::InvertFrom(int first) {
  constexpr int kWidth = BlockCholesky::kPanelWidth;
  const int end = first_known_;
  if (first >= end) return;
  Pipeline pipeline((end - first + kWidth - 1) / kWidth);
  pipeline.Run(num_threads_, [&](std::size_t panel) {
    const int last = end - 1 - static_cast<int>(panel) * kWidth;
    std::vector<ColumnSums> sums;
    std::vector<int> needed;
    for (int column = last; column > last - kWidth && column >= first; --column) {
      const Column& own = factor_.columns()[column];
      sums.emplace_back(own, std::vector<int>(own.rows.begin() + 1, own.rows.end()));
      needed.insert(needed.end(), own.rows.begin(), own.rows.end());
    }
    std::sort(needed.rbegin(), needed.rend());
    needed.erase(std::unique(needed.begin(), needed.end()), needed.end());
    std::size_t num_finished = 0;
    for (const int later : needed) {
      if (later <= last) columns_[later] = std::move(sums[num_finished++]).EntriesWithDiagonal();
      if (later > last && later < end) pipeline.WaitFor((end - 1 - later) / kWidth);
      for (std::size_t k = num_finished; k < sums.size(); ++k) sums[k].Add(columns_[later]);
    }
  });
  first_known_ = first;
}

// Z_ij needs Z_ik for each row k of the factor's column j. If the first of those comes before i,
// its own Z_ik needs the same for all the others, which are rows of its column too.
void SelectedInverse::CloseOver(std::vector<std::vector<int>>* wanted) const {
  for (std::size_t column = 0; column < size(); ++column) {
    std::vector<int>& rows = (*wanted)[column];
    std::sort(rows.begin(), rows.end());
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    const auto is_known = [&](int row) { return columns_[column].Has(row); };
    rows.erase(std::remove_if(rows.begin(), rows.end(), is_known), rows.end());
    const std::vector<int>& of_factor = factor_.columns()[column].rows;
    if (of_factor.size() == 1) continue;
    for (const int row : rows) {
      if (of_factor[1] < row) {
        (*wanted)[of_factor[1]].push_back(row);
      } else {
        (*wanted)[row].insert((*wanted)[row].end(), of_factor.begin() + 1, of_factor.end());
      }
    }
  }
}

void SelectedInverse::Complete(const std::vector<std::vector<int>>& groups) {
  InvertFrom(0);
  std::vector<std::vector<int>> wanted(size());
  for (const std::vector<int>& group : groups) {
    for (const int first : group) {
      for (const int second : group) {
        const int row = factor_.PlaceOf(first);
        const int column = factor_.PlaceOf(second);
        if (row > column && !columns_[column].Has(row)) wanted[column].push_back(row);
      }
    }
  }
  CloseOver(&wanted);
  Pipeline pipeline(size());
  pipeline.Run(num_threads_, [&](std::size_t step) {
    const std::size_t column = size() - 1 - step;
    if (wanted[column].empty()) return;
    const Column& of_factor = factor_.columns()[column];
    std::vector<int> needed;
    std::merge(of_factor.rows.begin() + 1, of_factor.rows.end(), wanted[column].begin(),
               wanted[column].end(), std::back_inserter(needed));
    ColumnSums sums(of_factor, wanted[column]);
    for (auto later = needed.rbegin(); later != needed.rend(); ++later) {
      pipeline.WaitFor(size() - 1 - *later);
      sums.Add(columns_[*later]);
    }
    columns_[column] = Merged(columns_[column], std::move(sums).Entries());
  });
}

Block SelectedInverse::At(int row, int column) {
  const int row_place = factor_.PlaceOf(row);
  const int column_place = factor_.PlaceOf(column);
  const auto [first, last] = std::minmax(row_place, column_place);
  InvertFrom(first);
  const Column& own = columns_[first];
  const std::size_t index = own.IndexOf(last);
  if (index == own.rows.size() || own.rows[index] != last)
    throw std::logic_error("two blocks have no entry with each other");
  const auto entry = own.blocks[index].block();
  return row_place == last ? Block(entry) : Block(entry.transpose());
}

}  // namespace semigen::internal
