#include "semigen/adjustment/normal_equations.h"

#include <Eigen/LU>
#include <algorithm>

#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/track_residual.h"
#include "semigen/optim/normal_system.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {

NormalEquations::NormalEquations(const Network& network, Linearization linearization, double size,
                                 const std::vector<std::array<int, 3>>& triples)
    : network_(network),
      unknowns_(std::move(linearization.unknowns)),
      residuals_(std::move(linearization.others)),
      misfit_(MeasureMisfit(network, residuals_)),
      of_pairs_(network.pairs.size()),
      gradient_(unknowns_.num_blocks(), BlockVector::Zero()) {
  linearization.tracks.clear();
  for (Residual& prior : linearization.of_intrinsics) residuals_.push_back(std::move(prior));
  Measurements matches;
  Measurements planes;
  Measurements positions;
  for (int track = 0; track < static_cast<int>(network.tracks.size()); ++track) {
    matches.tracks.push_back(track);
    for (const int pair : network.tracks[track].bridges) of_pairs_[pair].tracks.push_back(track);
  }
  for (const Residual& residual : residuals_) {
    if (residual.kind == ResidualKind::kFocalPrior) continue;  // The solution may have held it.
    if (residual.kind == ResidualKind::kPlane) {
      planes.others.push_back(&residual);
    } else if (residual.kind == ResidualKind::kPosition ||
               residual.kind == ResidualKind::kControl) {
      positions.others.push_back(&residual);
    } else {
      matches.others.push_back(&residual);
      for (const int pair : residual.sources) of_pairs_[pair].others.push_back(&residual);
    }
  }
  of_matches_ = Sum(matches, &gradient_);
  of_planes_ = Sum(planes, &gradient_);
  of_positions_ = Sum(positions, &gradient_);
  std::vector<std::vector<int>> groups;
  groups.reserve(triples.size());
  for (const auto& [a, b, c] : triples)
    groups.push_back({network.images[a].frame, network.images[b].frame, network.images[c].frame});
  for (const FrameVector& frame : network.frames) groups.push_back(unknowns_.BlocksOf(frame));
  for (const Lens& lens : network.lenses) groups.push_back(unknowns_.BlocksOf(lens.values));
  for (const FrameVector& values : network.of_datum) groups.push_back(unknowns_.BlocksOf(values));
  CoverJointly(groups, &of_matches_);
  AddWeakPriors(size);
}

BlockMatrix NormalEquations::Sum(const Measurements& measurements,
                                 std::vector<BlockVector>* gradient) const {
  const ceres::ScaledLoss of_pairs(LossOfKind(ResidualKind::kPair), 1 / misfit_.of_matches,
                                   ceres::DO_NOT_TAKE_OWNERSHIP);
  Batches batches = InBatches(measurements.others, unknowns_, [&](ResidualKind kind) {
    return kind == ResidualKind::kPair ? &of_pairs : LossOfKind(kind);
  });
  for (auto& batch : TracksInBatches(network_, unknowns_, measurements.tracks, misfit_.of_matches))
    batches.push_back(std::move(batch));
  NormalSystem system(std::move(batches), network_.num_threads);
  system.Linearize(gradient);
  return std::move(system).normal();
}

// What nothing measures is known to a radian, the model's size or a factor of e. That goes for all
// frames together, and so also fixes the gauge.
void NormalEquations::AddWeakPriors(double size) {
  const auto add = [this](const auto& values, const FrameVector& information) {
    for (const int block : unknowns_.BlocksOf(values))
      of_matches_.at({block, block}).diagonal() += information;
  };
  FrameVector weak = FrameVector::Constant(1 / static_cast<double>(network_.frames.size()));
  weak.segment<3>(3) /= Square(size);
  for (const FrameVector& frame : network_.frames) add(frame, weak);
  for (const Lens& lens : network_.lenses) add(lens.values, FrameVector::Ones());
  for (const FrameVector& values : network_.of_datum) add(values, weak);
}

std::vector<SinglePrior> NormalEquations::PriorsOf(Trust trust) const {
  std::vector<SinglePrior> priors;
  for (const Lens& lens : network_.lenses) {
    const int first = unknowns_.FirstBlockOf(lens.values.data());
    if (trust == Trust::kFocalPriors) priors.push_back({first, 0, Square(lens.unknowns[0].sigma)});
    for (int j = 0; j < lens.values.size() && trust == Trust::kHeldIntrinsics; ++j) {
      if (lens.unknowns[j].held_at)
        priors.push_back({first + j / kBlockSize, j % kBlockSize, Square(kHeldSigma)});
    }
  }
  return priors;
}

BlockMatrix NormalEquations::Information(Trust trust) const {
  BlockMatrix assumed;
  if (trust >= Trust::kPlanes) assumed = of_planes_;
  if (trust >= Trust::kPositions) assumed = SumOf(assumed, of_positions_);
  BlockMatrix normal = SumOf(of_matches_, assumed);
  for (const Trust level : {Trust::kFocalPriors, Trust::kHeldIntrinsics}) {
    if (trust < level) break;
    for (const auto& [block, index, variance] : PriorsOf(level))
      normal.at({block, block})(index, index) += 1 / variance;
  }
  return normal;
}

Trust NormalEquations::LevelOfAll() const {
  if (Adds(Trust::kPositions)) return Trust::kPositions;
  return Adds(Trust::kPlanes) ? Trust::kPlanes : Trust::kFocalPriors;
}

const Covariance& NormalEquations::ByMatches() const {
  return by_matches_ ? *by_matches_ : by_matches_.emplace(of_matches_, network_.num_threads);
}

// Most scenes have neither planes nor positions, and few lenses. Then one factor serves all levels.
Covariance NormalEquations::InvertAnew(Trust trust) const {
  if (trust == Trust::kFocalPriors && network_.lenses.size() <= kBlockSize)
    return ByMatches().With(PriorsOf(trust));
  if (trust == Trust::kHeldIntrinsics && all().CanTake(PriorsOf(trust).size()))
    return all().With(PriorsOf(trust));
  return Covariance(Information(trust), network_.num_threads);
}

const Covariance& NormalEquations::all() const {
  return all_ ? *all_ : all_.emplace(InvertAnew(LevelOfAll()));
}

Covariance NormalEquations::Invert(Trust trust) const {
  if (trust == Trust::kMatches) return ByMatches();
  return trust >= LevelOfAll() && trust <= Trust::kPositions ? all() : InvertAnew(trust);
}

Covariance NormalEquations::InvertWithHeld(const std::vector<int>& frames) const {
  BlockMatrix normal = Information(Trust::kHeldIntrinsics);
  for (const int frame : frames)
    normal.at({frame, frame}).diagonal().array() += 1 / Square(kHeldSigma);
  return Covariance(normal, network_.num_threads);
}

bool NormalEquations::Adds(Trust trust) const {
  if (trust == Trust::kPlanes) return !of_planes_.empty();
  return trust != Trust::kPositions || !of_positions_.empty();
}

std::vector<Block> NormalEquations::WithDatum(std::size_t index) const {
  std::vector<Block> columns(unknowns_.num_blocks(), Block::Zero());
  columns[BlockOfDatum(index)].setIdentity();
  return all().Times(columns);
}

Eigen::MatrixXd NormalEquations::OfLens(int lens) const {
  const Eigen::VectorXd& values = network_.lenses[lens].values;
  return all().Of(unknowns_.BlocksOf(values)).topLeftCorner(values.size(), values.size());
}

std::vector<Eigen::VectorXd> NormalEquations::OptimaOfLenses() const {
  std::vector<BlockVector> gradient = gradient_;
  for (const Lens& lens : network_.lenses) {
    if (lens.unknowns[0].kind != Lens::Kind::kFocal) continue;
    gradient[unknowns_.FirstBlockOf(lens.values.data())][0] +=
        lens.values[0] / Square(lens.unknowns[0].sigma);
  }
  const std::vector<BlockVector> uphill = all().Times(gradient);
  std::vector<Eigen::VectorXd> optima = ValuesOf(network_.lenses);
  for (std::size_t k = 0; k < optima.size(); ++k) {
    const int first = unknowns_.FirstBlockOf(network_.lenses[k].values.data());
    for (int j = 0; j < optima[k].size(); ++j)
      optima[k][j] -= uphill[first + j / kBlockSize][j % kBlockSize];
  }
  return optima;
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
