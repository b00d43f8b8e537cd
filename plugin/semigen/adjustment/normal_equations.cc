#include "semigen/adjustment/normal_equations.h"

#include <Eigen/LU>
#include <Eigen/QR>
#include <algorithm>
#include <numeric>

#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/solving.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

int BlocksFor(Eigen::Index size) { return static_cast<int>(size - 1) / kBlockSize + 1; }

void Accumulate(const std::vector<int>& blocks, const Eigen::MatrixXd& jacobian,
                BlockMatrix* normal) {
  for (int a = 0; a < static_cast<int>(blocks.size()); ++a) {
    for (int b = 0; b < static_cast<int>(blocks.size()); ++b) {
      if (blocks[a] < blocks[b]) continue;
      normal->try_emplace({blocks[a], blocks[b]}, Block::Zero()).first->second +=
          jacobian.middleCols<kBlockSize>(kBlockSize * a)
              .transpose()
              .lazyProduct(jacobian.middleCols<kBlockSize>(kBlockSize * b));
    }
  }
}

}  // namespace

NormalEquations::NormalEquations(const Network& network, const std::vector<Residual>& residuals,
                                 const std::vector<std::array<int, 3>>& triples, double size)
    : network_(network),
      misfit_(MeasureMisfit(network, residuals)),
      all_(Collect(residuals, triples, size)) {}

Covariance NormalEquations::Collect(const std::vector<Residual>& residuals,
                                    const std::vector<std::array<int, 3>>& triples, double size) {
  // What nothing measures is known to a radian, the model's size or a factor of e. That goes for
  // all frames together, and so also fixes the gauge.
  int count = 0;
  const auto add_unknowns = [&](const auto& unknowns, const FrameVector& information) {
    first_block_[unknowns.data()] = count;
    for (int k = BlocksFor(unknowns.size()); k > 0; --k, ++count) {
      certain_[{count, count}] = information.asDiagonal();
    }
  };
  FrameVector weak = FrameVector::Constant(1 / static_cast<double>(network_.frames.size()));
  weak.segment<3>(3) /= Square(size);
  for (const FrameVector& frame : network_.frames) add_unknowns(frame, weak);
  for (const Lens& lens : network_.lenses) add_unknowns(lens.values, FrameVector::Ones());
  add_unknowns(network_.to_priors, weak);
  for (const std::array<int, 3>& triple : triples) {
    std::vector<int> frames;
    frames.reserve(triple.size());
    for (const int image : triple) frames.push_back(network_.images[image].frame);
    CoverJointly(frames, &certain_);
  }
  for (const Residual *begin = residuals.data(), *last = begin + residuals.size(); begin != last;) {
    const Residual* end = begin + 1;
    while (begin->kind == ResidualKind::kTrack && end != last &&
           end->blocks.back() == begin->blocks.back())
      ++end;
    if (begin->kind == ResidualKind::kFocalPrior) {  // The solution may have held it.
      ++begin;
      continue;
    }
    Measurement one = Evaluate(begin, end);
    if (one.needs == Trust::kMatches && one.pairs.empty()) {
      Accumulate(one.blocks, one.jacobian, &certain_);
    } else {
      CoverJointly(one.blocks, &certain_);
      doubtful_.push_back(std::move(one));
    }
    begin = end;
  }
  return Invert(Trust::kPositions);
}

NormalEquations::Measurement NormalEquations::Evaluate(const Residual* begin,
                                                       const Residual* end) const {
  using Part = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const ResidualKind kind = begin->kind;
  Measurement one{kind == ResidualKind::kPlane      ? Trust::kPlanes
                  : kind == ResidualKind::kPosition ? Trust::kPositions
                                                    : Trust::kMatches,
                  begin->sources,
                  {},
                  {}};
  const auto column_of = [&](const double* unknowns, int size) {
    const auto first = first_block_.find(unknowns);
    if (first == first_block_.end()) return 0;  // The point.
    const auto index =
        std::find(one.blocks.begin(), one.blocks.end(), first->second) - one.blocks.begin();
    const bool is_new = index == static_cast<std::ptrdiff_t>(one.blocks.size());
    for (int k = 0; is_new && k < BlocksFor(size); ++k) one.blocks.push_back(first->second + k);
    return 3 + kBlockSize * static_cast<int>(index);
  };
  std::vector<int> columns;
  for (const Residual* residual = begin; residual != end; ++residual) {
    for (std::size_t k = 0; k < residual->blocks.size(); ++k) {
      columns.push_back(column_of(residual->blocks[k], residual->cost->parameter_block_sizes()[k]));
    }
  }
  const int rows = begin->cost->num_residuals();
  Eigen::MatrixXd all =
      Eigen::MatrixXd::Zero(rows * (end - begin), 3 + kBlockSize * one.blocks.size());
  auto column = columns.begin();
  for (const Residual* residual = begin; residual != end; ++residual) {
    std::vector<Part> parts;
    std::vector<double*> pointers;
    for (const int size : residual->cost->parameter_block_sizes()) {
      pointers.push_back(parts.emplace_back(rows, size).data());
    }
    Eigen::VectorXd error(rows);
    const bool exists =
        residual->cost->Evaluate(residual->blocks.data(), error.data(), pointers.data());
    const double weight = std::sqrt(RobustWeight(kind, error.squaredNorm()));
    for (const Part& part : parts) {
      const int at = *column++;
      if (exists) all.block(rows * (residual - begin), at, rows, part.cols()) = weight * part;
    }
  }
  if (kind == ResidualKind::kTrack || kind == ResidualKind::kPair)
    all /= std::sqrt(misfit_.of_matches);
  one.jacobian = all.rightCols(all.cols() - 3);
  if (kind != ResidualKind::kTrack) return one;
  const Eigen::HouseholderQR<Eigen::MatrixXd> point(all.leftCols<3>());
  one.jacobian =
      (point.householderQ().transpose() * one.jacobian).bottomRows(all.rows() - 3).eval();
  return one;
}

BlockMatrix NormalEquations::Information(Trust trust) const {
  BlockMatrix normal = certain_;
  for (const Measurement& one : doubtful_) {
    if (one.needs <= trust) Accumulate(one.blocks, one.jacobian, &normal);
  }
  for (const Lens& lens : network_.lenses) {
    const int first = first_block_.at(lens.values.data());
    if (trust >= Trust::kFocalPriors)
      normal.at({first, first})(0, 0) += 1 / Square(lens.unknowns[0].sigma);
    for (int j = 0; j < lens.values.size() && trust == Trust::kHeldIntrinsics; ++j) {
      const int block = first + j / kBlockSize;
      if (lens.unknowns[j].held_at)
        normal.at({block, block})(j % kBlockSize, j % kBlockSize) += 1 / Square(kHeldSigma);
    }
  }
  return normal;
}

Covariance NormalEquations::Invert(Trust trust, const std::vector<int>& held) const {
  BlockMatrix normal = Information(trust);
  for (const int frame : held)
    normal.at({frame, frame}).diagonal().array() += 1 / Square(kHeldSigma);
  return Covariance(normal);
}

bool NormalEquations::Adds(Trust trust) const {
  return trust <= Trust::kFocalPriors ||
         std::any_of(doubtful_.begin(), doubtful_.end(),
                     [trust](const Measurement& one) { return one.needs == trust; });
}

Eigen::MatrixXd NormalEquations::OfLens(int lens) const {
  const Eigen::VectorXd& values = network_.lenses[lens].values;
  std::vector<int> blocks(BlocksFor(values.size()));
  std::iota(blocks.begin(), blocks.end(), first_block_.at(values.data()));
  return all_.Of(blocks).topLeftCorner(values.size(), values.size());
}

double NormalEquations::FocalRelief(int lens) const {
  // Noise alone gives flat ground under half of this, and a short drive has several times as much.
  constexpr double kFeignedPerMatch = 0.05;
  double own = 0;
  double all = 1;
  for (const Network::Image& image : network_.images) {
    all += static_cast<double>(image.keypoints.size());
    if (image.lens == lens) own += static_cast<double>(image.keypoints.size());
  }
  double matches = 0;
  for (const Noise& noise : {network_.track_noise, network_.match_noise}) {
    matches += noise.worth * own / all / misfit_.of_matches;
  }
  const double prior = 1 / Square(network_.lenses[lens].unknowns[0].sigma);
  return (OfLens(lens).inverse()(0, 0) - prior) / std::max(prior, kFeignedPerMatch * matches);
}

}  // namespace semigen::internal
