#include "semigen/optim/least_squares.h"

#include <Eigen/LU>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "semigen/optim/block_cholesky.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

constexpr int kMaxSteps = 10;
constexpr double kFunctionTolerance = 3e-4;
constexpr double kFirstDamping = 1e-8;
constexpr double kLeastDiagonal = 1e-6;  // What nothing measures is damped as if it had this.
constexpr std::size_t kGroupsPerTask = 256;

using BlockVector = Eigen::Matrix<double, kBlockSize, 1>;
using Coupling = Eigen::Matrix<double, kBlockSize, 3>;

// The residuals of a track, or any other one by itself.
struct Group {
  const Residual* begin;
  const Residual* end;
  double* point;
  const ceres::LossFunction* loss;
  std::size_t first_term = 0;
  std::size_t end_term = 0;
  std::size_t first_part = 0;

  double cost = 0;
  Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();  // Of the point.
  Eigen::Matrix3d inverse = Eigen::Matrix3d::Zero();
  Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
};

// What a group has to do with one block of the reduced system.
struct Term {
  int block;
  std::size_t group;
  BlockVector gradient = BlockVector::Zero();
  Coupling with_point = Coupling::Zero();
};

// A residual's derivatives by one block, one vector for each of its rows.
struct Part {
  std::size_t term;
  const Residual* residual;
  std::size_t first_row;
};

class ReducedSystem {
 public:
  ReducedSystem(const std::vector<Residual>& residuals, const LeastSquaresOptions& options)
      : factor_(Lay(residuals, options)),
        num_threads_(std::min<int>(options.num_threads, 1 + groups_.size() / kGroupsPerTask)) {
    const std::vector<Unknowns> unordered = unknowns_;
    for (std::size_t i = 0; i < unordered.size(); ++i) unknowns_[factor_.place[i]] = unordered[i];
    for (std::size_t t = 0; t < terms_.size(); ++t) {
      terms_[t].block = factor_.place[terms_[t].block];
      unknowns_[terms_[t].block].terms.push_back(t);
    }
    for (std::size_t p = 0; p < parts_.size(); ++p)
      unknowns_[terms_[parts_[p].term].block].parts.push_back(p);
  }

  // The cost, which is infinite if a residual does not exist. Keeps the derivatives.
  double Evaluate() {
    ParallelFor(num_threads_, groups_.size() / kGroupsPerTask + 1, [this](std::size_t task) {
      Scratch scratch;
      const std::size_t end = std::min(groups_.size(), (task + 1) * kGroupsPerTask);
      for (std::size_t g = task * kGroupsPerTask; g < end; ++g) Evaluate(&groups_[g], &scratch);
    });
    double cost = 0;
    for (const Group& group : groups_) cost += group.cost;
    return std::isfinite(cost) ? cost : INFINITY;
  }

  // Takes a step from where the derivatives are, and returns the fall in cost that they promise.
  double Step(double damping) {
    for (Group& group : groups_) {
      if (group.point == nullptr) continue;
      Eigen::Matrix3d damped = group.normal;
      damped.diagonal() += Damping(group.normal, damping);
      group.inverse = damped.inverse();
    }
    std::vector<BlockVector> step(unknowns_.size());
    ParallelFor(num_threads_, step.size(),
                [&](std::size_t j) { step[j] = FillColumn(j, damping); });
    if (!std::all_of(step.begin(), step.end(), [](const auto& one) { return one.allFinite(); }))
      return 0;
    factor_.Factorize();
    factor_.Solve(&step);
    double promise = 0;
    for (std::size_t j = 0; j < step.size(); ++j) {
      const Unknowns& own = unknowns_[j];
      Eigen::Map<Eigen::VectorXd>(own.values, own.size) += step[j].head(own.size);
      promise += step[j].dot(own.damping.cwiseProduct(step[j]));
    }
    for (const Group& group : groups_) {
      Eigen::Vector3d gradient = group.gradient;
      for (std::size_t t = group.first_term; t < group.end_term; ++t) {
        promise -= terms_[t].gradient.dot(step[terms_[t].block]);
        gradient += terms_[t].with_point.transpose() * step[terms_[t].block];
      }
      if (group.point == nullptr) continue;
      const Eigen::Vector3d shift = -group.inverse * gradient;
      Eigen::Map<Eigen::Vector3d>(group.point) += shift;
      promise += shift.dot(Damping(group.normal, damping).cwiseProduct(shift) - group.gradient);
    }
    return promise / 2;
  }

  std::vector<double> Values() const {
    std::vector<double> values;
    ForEachValue([&](double value) { values.push_back(value); });
    return values;
  }
  void Restore(const std::vector<double>& values) {
    ForEachValue([next = values.begin()](double& value) mutable { value = *next++; });
  }

 private:
  // A parameter block, or a piece of a long one. A constant one has a size of 0.
  struct Unknowns {
    double* values;
    int size;
    std::vector<std::size_t> terms = {};
    std::vector<std::size_t> parts = {};
    BlockVector damping = BlockVector::Zero();
  };
  struct Scratch {
    std::vector<double> numbers;
    std::vector<double*> jacobians;
  };

  template <int Size>
  static Eigen::Matrix<double, Size, 1> Damping(const Eigen::Matrix<double, Size, Size>& normal,
                                                double damping) {
    return damping * normal.diagonal().cwiseMax(kLeastDiagonal);
  }

  template <typename Visitor>
  void ForEachValue(Visitor visit) const {
    for (const Unknowns& own : unknowns_) {
      for (int i = 0; i < own.size; ++i) visit(own.values[i]);
    }
    for (const Group& group : groups_) {
      for (int i = 0; group.point != nullptr && i < 3; ++i) visit(group.point[i]);
    }
  }

  // Makes the groups, terms and parts, and returns which blocks meet in a group.
  std::vector<std::pair<int, int>> Lay(const std::vector<Residual>& residuals,
                                       const LeastSquaresOptions& options) {
    std::unordered_map<const double*, int> block_of;
    std::vector<std::vector<int>> met;
    std::size_t num_rows = 0;
    const auto add_part = [&](const Residual& residual, double* values, int size) {
      const auto [found, is_new] = block_of.try_emplace(values, unknowns_.size());
      if (is_new) {
        unknowns_.push_back({values, size});
        met.emplace_back();
      }
      const int block = found->second;
      std::size_t term = groups_.back().first_term;
      while (term < terms_.size() && terms_[term].block != block) ++term;
      if (term == terms_.size()) {
        terms_.push_back({block, groups_.size() - 1});
        for (std::size_t t = groups_.back().first_term; t <= term; ++t) {
          const auto [least, most] = std::minmax(block, terms_[t].block);
          const auto at = std::lower_bound(met[most].begin(), met[most].end(), least);
          if (at == met[most].end() || *at != least) met[most].insert(at, least);
        }
      }
      parts_.push_back({term, &residual, num_rows});
      num_rows += residual.cost->num_residuals();
    };
    for (const Residual& residual : residuals) {
      double* point = residual.kind == ResidualKind::kTrack ? residual.blocks.back() : nullptr;
      if (point == nullptr || groups_.empty() || groups_.back().point != point) {
        groups_.push_back({&residual, nullptr, point, options.loss_of(residual.kind), terms_.size(),
                           0, parts_.size()});
      }
      for (std::size_t k = 0; k < residual.blocks.size() && residual.blocks[k] != point; ++k) {
        const int size = residual.cost->parameter_block_sizes()[k];
        for (int first = 0; first < size; first += kBlockSize)
          add_part(residual, residual.blocks[k] + first, std::min(size - first, kBlockSize));
      }
      groups_.back().end = &residual + 1;
      groups_.back().end_term = terms_.size();
    }
    for (const double* values : options.constant) unknowns_[block_of.at(values)].size = 0;
    rows_.resize(num_rows);
    std::vector<std::pair<int, int>> entries;
    for (int block = 0; block < static_cast<int>(met.size()); ++block) {
      for (const int other : met[block]) entries.emplace_back(block, other);
    }
    return entries;
  }

  void Evaluate(Group* group, Scratch* scratch) {
    group->cost = 0;
    group->normal.setZero();
    group->gradient.setZero();
    for (std::size_t t = group->first_term; t < group->end_term; ++t) {
      terms_[t].gradient.setZero();
      terms_[t].with_point.setZero();
    }
    const Part* part = &parts_[group->first_part];
    for (const Residual* residual = group->begin; residual != group->end; ++residual) {
      const std::vector<int>& sizes = residual->cost->parameter_block_sizes();
      const std::ptrdiff_t count = residual->cost->num_residuals();
      auto& [numbers, jacobians] = *scratch;
      numbers.resize(count * std::accumulate(sizes.begin(), sizes.end(), 1));
      jacobians.assign(1, numbers.data() + count);
      for (const int size : sizes) jacobians.push_back(jacobians.back() + count * size);
      Eigen::Map<Eigen::VectorXd> all(numbers.data(), static_cast<Eigen::Index>(numbers.size()));
      if (!residual->cost->Evaluate(residual->blocks.data(), numbers.data(), jacobians.data())) {
        group->cost = INFINITY;
        return;
      }
      std::array<double, 3> loss = {all.head(count).squaredNorm(), 1, 0};
      if (group->loss != nullptr) {
        group->loss->Evaluate(loss[0], loss.data());
        all *= std::sqrt(loss[1]);
      }
      group->cost += loss[0] / 2;
      const auto by_point = [&, &of = jacobians](std::ptrdiff_t row) {
        return Eigen::Map<const Eigen::Vector3d>(of[sizes.size() - 1] + 3 * row);
      };
      for (std::ptrdiff_t row = 0; row < count && group->point != nullptr; ++row) {
        group->normal += by_point(row) * by_point(row).transpose();
        group->gradient += all[row] * by_point(row);
      }
      for (std::size_t k = 0; k < sizes.size() && residual->blocks[k] != group->point; ++k) {
        for (int first = 0; first < sizes[k]; first += kBlockSize, ++part) {
          Term& term = terms_[part->term];
          const int size = unknowns_[term.block].size;
          for (std::ptrdiff_t row = 0; row < count; ++row) {
            BlockVector& own = rows_[part->first_row + row];
            const double* given = jacobians[k] + row * sizes[k] + first;
            for (int i = 0; i < kBlockSize; ++i) own[i] = i < size ? given[i] : 0;
            term.gradient += all[row] * own;
            if (group->point != nullptr)
              term.with_point += own.lazyProduct(by_point(row).transpose());
          }
        }
      }
    }
  }

  // Returns the right side.
  BlockVector FillColumn(std::size_t j, double damping) {
    BlockCholesky::Column& column = factor_.columns[j];
    for (Block& block : column.blocks) block.setZero();
    Unknowns& own = unknowns_[j];
    for (const std::size_t p : own.parts) {
      const Part& part = parts_[p];
      std::size_t q = p;
      while (q > 0 && parts_[q - 1].residual == part.residual) --q;
      for (; q < parts_.size() && parts_[q].residual == part.residual; ++q) {
        const int row = terms_[parts_[q].term].block;
        if (row < column.rows[0]) continue;
        Block& block = column.blocks[column.IndexOf(row)];
        for (int i = 0; i < part.residual->cost->num_residuals(); ++i)
          block +=
              rows_[parts_[q].first_row + i].lazyProduct(rows_[part.first_row + i].transpose());
      }
    }
    own.damping = Damping(column.blocks[0], damping);
    column.blocks[0].diagonal() += own.damping;
    BlockVector right = BlockVector::Zero();
    for (const std::size_t t : own.terms) {
      const Group& group = groups_[terms_[t].group];
      right -= terms_[t].gradient;
      if (group.point == nullptr) continue;
      const Eigen::Matrix<double, 3, kBlockSize> gain =
          group.inverse.lazyProduct(terms_[t].with_point.transpose());
      right += gain.transpose() * group.gradient;
      for (std::size_t u = group.first_term; u < group.end_term; ++u) {
        if (terms_[u].block >= column.rows[0])
          column.blocks[column.IndexOf(terms_[u].block)] -= terms_[u].with_point.lazyProduct(gain);
      }
    }
    return column.blocks[0].allFinite() ? right : BlockVector::Constant(NAN).eval();
  }

  std::vector<Unknowns> unknowns_;
  std::vector<Group> groups_;
  std::vector<Term> terms_;
  std::vector<Part> parts_;
  std::vector<BlockVector> rows_;
  BlockCholesky factor_;
  int num_threads_;
};

}  // namespace

Costs Minimize(const std::vector<Residual>& residuals, const LeastSquaresOptions& options) {
  ReducedSystem system(residuals, options);
  double cost = system.Evaluate();
  Costs costs{cost, cost};
  std::vector<double> best = system.Values();
  double damping = kFirstDamping;
  double growth = 2;
  double promised = 0;
  for (int step = 0; step < kMaxSteps && std::isfinite(cost); ++step) {
    const std::vector<double> before = system.Values();
    const double promise = system.Step(damping);
    const double now = promise > 0 ? system.Evaluate() : INFINITY;
    if (now < costs.after) {
      costs.after = now;
      best = system.Values();
    }
    if (std::abs(cost - now) <= kFunctionTolerance * cost) break;
    // A step may climb while all steps together have gained, since the valley along a loose focal
    // length is curved.
    const double quality =
        std::max((cost - now) / promise, (costs.before - now) / (promised + promise));
    if (promise > 0 && quality > 0) {
      cost = now;
      promised += promise;
      damping *= std::max(1.0 / 3, 1 - std::pow(2 * quality - 1, 3));
      growth = 2;
    } else {
      system.Restore(before);
      system.Evaluate();
      damping *= growth;
      growth *= 2;
    }
  }
  system.Restore(best);
  return costs;
}

}  // namespace semigen::internal
