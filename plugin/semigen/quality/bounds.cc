#include "semigen/quality/bounds.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <optional>

#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

// The spread whose bound holds that of `noise` when it is moved by `shift`, in either direction.
// Of all (1 + p) A + (1 + 1 / p) B, which do, it has the least trace.
PoseSpread Enclose(PoseSpread noise, const PoseError& shift) {
  for (const int at : {0, 3}) {
    const double of_noise = std::sqrt(std::abs(noise.block<3, 3>(at, at).trace()));
    const double of_shift = shift.segment<3>(at).norm();
    if (!(of_noise > 0 && of_shift > 0)) continue;
    noise.block<3, 3>(at, at) *= 1 + of_shift / of_noise;
    noise.block<3, 3>(at, at) +=
        (1 + of_noise / of_shift) * shift.segment<3>(at) * shift.segment<3>(at).transpose();
  }
  return noise;
}

// The worst images leave the set until the rest are determined, and those that then are come in.
template <typename AlignOn>
Aligned Search(AlignOn align_on, std::vector<bool> start) {
  constexpr int kMaxGrowths = 3;
  std::optional<Aligned> best;
  for (int growths = 0; growths <= kMaxGrowths;) {
    const Aligned found = align_on(start);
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

}  // namespace

double LargestSigma(const Eigen::Matrix3d& covariance) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> axes;
  return std::sqrt(
      std::abs(axes.computeDirect(covariance, Eigen::EigenvaluesOnly).eigenvalues()[2]));
}

Bounds::Bounds(const Network& optimum, const std::vector<View>& model, double size,
               double variance_factor)
    : num_threads_(optimum.num_threads), variance_factor_(variance_factor) {
  limits_ << Eigen::Vector3d::Constant(kMaxRotationErrorRad),
      Eigen::Vector3d::Constant(kMaxCenterError * size);
  for (int image = 0; image < static_cast<int>(optimum.images.size()); ++image) {
    const View& best = views_.emplace_back(optimum.ViewOf(image));
    const View& own = model[image];
    frames_.push_back(optimum.images[image].frame);
    displacements_.emplace_back() << RotationVector(own.world_from_cam *
                                                    best.world_from_cam.transpose()),
        own.center - best.center;
  }
}

Bounds::Gauge Bounds::GaugeOf(std::size_t image) const {
  Gauge gauge = Gauge::Identity();
  gauge.bottomLeftCorner<3, 3>() = -CrossMatrix(views_[image].center);
  gauge.bottomRightCorner<3, 1>() = views_[image].center;
  return gauge;
}

std::vector<Bounds::Gauge> Bounds::SharesInAlignment(const std::vector<bool>& set) const {
  Block normal = 1e-6 * Block::Identity();  // Centres at one spot have no scale.
  std::vector<Gauge> shares(set.size(), Gauge::Zero());
  for (std::size_t i = 0; i < set.size(); ++i) {
    if (!set[i]) continue;
    shares[i] = limits_.cwiseAbs2().cwiseInverse().asDiagonal() * GaugeOf(i);
    normal += GaugeOf(i).transpose() * shares[i];
  }
  const Block inverse = normal.ldlt().solve(Block::Identity());
  for (Gauge& share : shares) share *= inverse;
  return shares;
}

double Bounds::ExcessOf(const PoseSpread& spread) const {
  return kSigmasFor95 * std::max(LargestSigma(spread.topLeftCorner<3, 3>()) / limits_[0],
                                 LargestSigma(spread.bottomRightCorner<3, 3>()) / limits_[3]);
}

Aligned Bounds::AlignOn(const Covariance& covariance, const std::vector<bool>& set) const {
  const std::vector<Gauge> shares = SharesInAlignment(set);
  std::vector<Block> by_frame(*std::max_element(frames_.begin(), frames_.end()) + 1, Block::Zero());
  FrameVector moved = FrameVector::Zero();
  for (std::size_t i = 0; i < set.size(); ++i) {
    by_frame[frames_[i]] += views_[i].by_frame.transpose() * shares[i];
    moved += shares[i].transpose() * displacements_[i];
  }
  const std::vector<Block> with_gauge = covariance.Times(by_frame);
  Block of_gauge = Block::Zero();
  for (std::size_t k = 0; k < by_frame.size(); ++k)
    of_gauge += by_frame[k].transpose() * with_gauge[k];

  Aligned aligned{set, {}, {}, {}};
  for (std::size_t i = 0; i < set.size(); ++i) {
    const Gauge gauge = GaugeOf(i);
    const Gauge& own = views_[i].by_frame;
    const PoseSpread shared = own * with_gauge[frames_[i]] * gauge.transpose();
    const PoseSpread noise = own * covariance.At(frames_[i], frames_[i]) * own.transpose() -
                             shared - shared.transpose() + gauge * of_gauge * gauge.transpose();
    const PoseError left = (displacements_[i] - gauge * moved) / kSigmasFor95;
    aligned.spreads.push_back(Enclose(variance_factor_ * noise, left));
    aligned.excess.push_back(ExcessOf(aligned.spreads.back()));
    aligned.displacement.push_back(ExcessOf(left * left.transpose()));
  }
  return aligned;
}

Aligned Bounds::AddLoss(const Aligned& before, const std::vector<Block>& loss,
                        const std::vector<bool>& set) const {
  const std::vector<Gauge> shares = SharesInAlignment(set);
  const auto errors_of = [&](std::size_t i) -> Gauge {
    return views_[i].by_frame * loss[frames_[i]];
  };
  Block moved = Block::Zero();
  for (std::size_t i = 0; i < set.size(); ++i) {
    if (set[i]) moved += shares[i].transpose() * errors_of(i);
  }
  Aligned aligned{set, {}, {}, {}};
  for (std::size_t i = 0; i < set.size(); ++i) {
    const Gauge left = errors_of(i) - GaugeOf(i) * moved;
    aligned.excess.push_back(
        ExcessOf(before.spreads[i] + variance_factor_ * left * left.transpose()));
  }
  return aligned;
}

// A model that is wrong in one part has several such sets, so the search also starts from the
// surroundings of a few images.
Aligned Bounds::Align(const Covariance& covariance, const std::vector<bool>& start) const {
  constexpr std::size_t kStarts = 6;
  const auto align_on = [&](const std::vector<bool>& set) { return AlignOn(covariance, set); };
  Aligned best = Search(align_on, start);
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
    Aligned found = Search(align_on, near);
    if (Count(found.set) > Count(best.set)) best = std::move(found);
  }
  return best;
}

// If the pair was all that held two sides together, the larger side is found from its own end.
std::vector<double> Bounds::ExcessWithLoss(const Aligned& before, const std::vector<Block>& loss,
                                           const std::array<std::array<int, 2>, 2>& ends) const {
  const auto align_on = [&](const std::vector<bool>& set) { return AddLoss(before, loss, set); };
  Aligned best = Search(align_on, before.set);
  for (const std::array<int, 2>& images : ends) {
    if (2 * Count(best.set) > Count(before.set)) break;
    std::vector<bool> start(before.set.size(), false);
    for (const int image : images) start[image] = true;
    Aligned found = Search(align_on, start);
    if (Count(found.set) > Count(best.set)) best = std::move(found);
  }
  return best.excess;
}

double Bounds::ScaleSigma(const Covariance& covariance, std::vector<bool> set) const {
  std::vector<Block> by_frame(covariance.size(), Block::Zero());
  for (const double sign : {1, -1}) {
    const std::vector<Gauge> shares = SharesInAlignment(set);
    for (std::size_t i = 0; i < set.size(); ++i)
      by_frame[frames_[i]] += sign * views_[i].by_frame.transpose() * shares[i];
    set.flip();
  }
  const std::vector<Block> product = covariance.Times(by_frame);
  double variance = 0;
  for (std::size_t k = 0; k < product.size(); ++k)
    variance += by_frame[k].rightCols<1>().dot(product[k].rightCols<1>());
  return std::sqrt(std::abs(variance));
}

std::vector<Bounds::Link> Bounds::Across(const Covariance& covariance,
                                         const std::vector<std::array<int, 3>>& triples) const {
  std::vector<std::vector<int>> groups;
  groups.reserve(triples.size());
  for (const auto& [a, middle, b] : triples)
    groups.push_back({frames_[a], frames_[middle], frames_[b]});
  covariance.Complete(groups);
  std::vector<Link> links(triples.size());
  ParallelFor(num_threads_, links.size(),
              [&](std::size_t k) { links[k] = LinkOf(covariance, triples[k]); });
  return links;
}

Bounds::Link Bounds::LinkOf(const Covariance& covariance, const std::array<int, 3>& images) const {
  const auto [a, middle, b] = images;
  const Eigen::Vector3d known = views_[a].center - views_[middle].center;
  const Eigen::Vector3d baseline = views_[b].center - views_[middle].center;
  const Eigen::Matrix3d stretch =
      baseline * known.transpose() / (a == middle ? 1 : known.squaredNorm());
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
