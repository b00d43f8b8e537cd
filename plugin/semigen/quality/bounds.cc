#include "semigen/quality/bounds.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <optional>

namespace semigen::internal {

double LargestSigma(const Eigen::Matrix3d& covariance) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> axes;
  return std::sqrt(
      std::abs(axes.computeDirect(covariance, Eigen::EigenvaluesOnly).eigenvalues()[2]));
}

Bounds::Bounds(const Network& optimum, const Network& model, double size) {
  limits_ << Eigen::Vector3d::Constant(kMaxRotationErrorRad),
      Eigen::Vector3d::Constant(kMaxCenterError * size);
  for (int image = 0; image < static_cast<int>(optimum.images.size()); ++image) {
    const View& best = views_.emplace_back(optimum.ViewOf(image));
    const View own = model.ViewOf(image);
    frames_.push_back(optimum.images[image].frame);
    displacements_.emplace_back() << RotationVector(own.world_from_cam *
                                                    best.world_from_cam.transpose()),
        own.center - best.center;
  }
}

Aligned Bounds::AlignOn(const Covariance& covariance, const std::vector<bool>& set) const {
  using Gauge = Eigen::Matrix<double, 6, kBlockSize>;
  const auto gauge_of = [this](std::size_t i) {
    Gauge gauge = Gauge::Identity();
    gauge.bottomLeftCorner<3, 3>() = -CrossMatrix(views_[i].center);
    gauge.bottomRightCorner<3, 1>() = views_[i].center;
    return gauge;
  };
  Block normal = 1e-6 * Block::Identity();  // Centres at one spot have no scale.
  std::vector<Block> by_frame(*std::max_element(frames_.begin(), frames_.end()) + 1, Block::Zero());
  FrameVector moved = FrameVector::Zero();
  for (std::size_t i = 0; i < set.size(); ++i) {
    if (!set[i]) continue;
    const Gauge weighted = limits_.cwiseAbs2().cwiseInverse().asDiagonal() * gauge_of(i);
    normal += gauge_of(i).transpose() * weighted;
    by_frame[frames_[i]] += views_[i].by_frame.transpose() * weighted;
    moved += weighted.transpose() * displacements_[i];
  }
  const Block inverse = normal.ldlt().solve(Block::Identity());
  for (Block& block : by_frame) block *= inverse;
  const std::vector<Block> with_gauge = covariance.Times(by_frame);
  Block of_gauge = Block::Zero();
  for (std::size_t k = 0; k < by_frame.size(); ++k)
    of_gauge += by_frame[k].transpose() * with_gauge[k];

  const auto excess_of = [this](const PoseSpread& spread) {
    return kSigmasFor95 * std::max(LargestSigma(spread.topLeftCorner<3, 3>()) / limits_[0],
                                   LargestSigma(spread.bottomRightCorner<3, 3>()) / limits_[3]);
  };
  Aligned aligned{set, {}, {}, {}};
  for (std::size_t i = 0; i < set.size(); ++i) {
    const Gauge gauge = gauge_of(i);
    const Gauge& own = views_[i].by_frame;
    const PoseSpread shared = own * with_gauge[frames_[i]] * gauge.transpose();
    const PoseError left = (displacements_[i] - gauge * inverse * moved) / kSigmasFor95;
    aligned.spreads.emplace_back(own * Block(covariance.Of({frames_[i]})) * own.transpose() -
                                 shared - shared.transpose() +
                                 gauge * of_gauge * gauge.transpose() + left * left.transpose());
    aligned.excess.push_back(excess_of(aligned.spreads.back()));
    aligned.displacement.push_back(excess_of(left * left.transpose()));
  }
  return aligned;
}

// The worst images leave the set until the rest are determined, and those that then are come in.
Aligned Bounds::Search(const Covariance& covariance, std::vector<bool> start) const {
  constexpr int kMaxGrowths = 3;
  std::optional<Aligned> best;
  for (int growths = 0; growths <= kMaxGrowths;) {
    const Aligned found = AlignOn(covariance, start);
    std::vector<std::pair<double, std::size_t>> failing;
    for (std::size_t i = 0; i < start.size(); ++i) {
      if (start[i] && !(found.excess[i] <= 1))
        failing.emplace_back(-std::fmin(found.excess[i], 1e9), i);
    }
    if (!failing.empty() && Count(start) > 2) {
      std::sort(failing.begin(), failing.end());
      for (std::size_t k = 0; k <= failing.size() / 5; ++k) start[failing[k].second] = false;
      continue;
    }
    if (best && Count(start) <= Count(best->set)) break;
    best = found;
    for (std::size_t i = 0; i < start.size(); ++i) start[i] = found.excess[i] <= 1;
    if (Count(start) <= Count(best->set)) break;
    ++growths;
  }
  return *best;
}

// A model that is wrong in one part has several such sets, so the search also starts from the
// surroundings of a few images.
Aligned Bounds::Align(const Covariance& covariance, const std::vector<bool>& start) const {
  constexpr std::size_t kStarts = 6;
  Aligned best = Search(covariance, start);
  if (*std::max_element(best.displacement.begin(), best.displacement.end()) <= 1) return best;
  for (std::size_t k = 0; k < kStarts; ++k) {
    std::vector<double> distances;
    for (const View& view : views_)
      distances.push_back(
          (view.center - views_[k * (views_.size() - 1) / (kStarts - 1)].center).norm());
    const double reach = Median(distances);
    std::vector<bool> near = start;
    for (std::size_t i = 0; i < near.size(); ++i) near[i] = start[i] && distances[i] < reach;
    if (Count(near) < 3) continue;
    Aligned found = Search(covariance, near);
    if (Count(found.set) > Count(best.set)) best = std::move(found);
  }
  return best;
}

Bounds::Link Bounds::Across(const Covariance& covariance, const std::array<int, 3>& images) const {
  const auto [a, middle, b] = images;
  const Eigen::Vector3d known = views_[a].center - views_[middle].center;
  const Eigen::Vector3d baseline = views_[b].center - views_[middle].center;
  const Eigen::Matrix3d stretch = baseline * known.transpose() / known.squaredNorm();
  std::array<PoseSpread, 3> by_image = {PoseSpread::Zero(), -PoseSpread::Identity(),
                                        PoseSpread::Identity()};
  by_image[0].bottomRightCorner<3, 3>() = -stretch;
  by_image[1].bottomRightCorner<3, 3>() += stretch;
  by_image[1].bottomLeftCorner<3, 3>() = CrossMatrix(baseline);
  Eigen::Matrix<double, 6, 3 * kBlockSize> by_frames;
  for (int k = 0; k < 3; ++k) {
    by_frames.middleCols<kBlockSize>(kBlockSize * k) = by_image[k] * views_[images[k]].by_frame;
  }
  const PoseSpread spread =
      by_frames * covariance.Of({frames_[a], frames_[middle], frames_[b]}) * by_frames.transpose();
  return {LargestSigma(spread.topLeftCorner<3, 3>()),
          LargestSigma(spread.bottomRightCorner<3, 3>()), baseline.norm()};
}

}  // namespace semigen::internal
