#include "semigen/optim/linear_solver.h"

#include <utility>

namespace semigen::internal {
namespace {

using Vector = LinearSolver::Vector;

// Of the fall in cost that the exact solution gives, the share that may be left for the next step.
constexpr double kShareLeft = 1e-3;

double Dot(const Vector& a, const Vector& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += a[i].dot(b[i]);
  return sum;
}

Vector Product(const BlockMatrix& normal, const Vector& added, const Vector& x) {
  Vector product(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) product[i] = added[i].cwiseProduct(x[i]);
  for (const auto& [at, block] : normal) {
    const auto [row, column] = at;
    product[row] += block.lazyProduct(x[column]);
    if (row != column) product[column] += block.transpose().lazyProduct(x[row]);
  }
  return product;
}

}  // namespace

Vector LinearSolver::Solve(const BlockMatrix& normal, const Vector& added,
                           const Vector& right_side) {
  if (std::optional<Vector> solution = Iterate(normal, added, right_side))
    return *std::move(solution);
  if (!factor_ || !factor_->HasRoomFor(normal)) factor_.emplace(normal);
  factor_->Factorize(normal, added, num_threads_);
  num_iterations_ = 0;
  return factor_->Solve(right_side);
}

std::optional<Vector> LinearSolver::Iterate(const BlockMatrix& normal, const Vector& added,
                                            const Vector& right_side) {
  constexpr int kLeastIterations = 3;  // Fewer rarely suffice.
  if (!factor_) return std::nullopt;
  const double most = factor_->SolvesPerFactorization();
  if (num_iterations_ + kLeastIterations >= most) return std::nullopt;
  Vector x(right_side.size(), BlockVector::Zero());
  Vector left = right_side;
  Vector direction = factor_->Solve(left);
  double square = Dot(left, direction);
  double fall = 0;
  for (int count = 1; count < most; ++count) {
    const Vector image = Product(normal, added, direction);
    const double length = square / Dot(direction, image);
    if (!(length > 0)) break;
    for (std::size_t i = 0; i < x.size(); ++i) {
      x[i] += length * direction[i];
      left[i] -= length * image[i];
    }
    fall += length * square;
    const Vector next = factor_->Solve(left);
    const double next_square = Dot(left, next);
    if (next_square <= kShareLeft * fall) {
      num_iterations_ += count - 1;
      return x;
    }
    for (std::size_t i = 0; i < x.size(); ++i)
      direction[i] = next[i] + next_square / square * direction[i];
    square = next_square;
  }
  return std::nullopt;
}

}  // namespace semigen::internal
