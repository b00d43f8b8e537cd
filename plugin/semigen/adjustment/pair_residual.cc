#include "semigen/adjustment/pair_residual.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/adjustment/noise.h"
#include "semigen/util/parallel.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

class PairCost : public ceres::CostFunction {
 public:
  // Images may share a frame or a lens, and Ceres wants each block once.
  PairCost(Network* network, std::vector<PairRows> terms, Eigen::VectorXd constant,
           std::vector<double*>* blocks)
      : network_(*network), terms_(std::move(terms)), constant_(std::move(constant)) {
    set_num_residuals(static_cast<int>(constant_.size()));
    const auto block_of = [&](auto& unknowns) {
      const std::size_t index =
          std::find(blocks->begin(), blocks->end(), unknowns.data()) - blocks->begin();
      if (index < blocks->size()) return index;
      blocks->push_back(unknowns.data());
      mutable_parameter_block_sizes()->push_back(static_cast<int>(unknowns.size()));
      return index;
    };
    for (const PairRows& term : terms_) {
      for (const int index : term.pair->images) {
        const Network::Image& image = network->images[index];
        ends_.push_back({&image, block_of(network->frames[image.frame]),
                         block_of(network->lenses[image.lens].values)});
      }
    }
  }

  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    const std::vector<int>& sizes = parameter_block_sizes();
    const auto jacobian = [&](std::size_t block) {
      using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
      return Eigen::Map<Matrix>(jacobians[block], num_residuals(), sizes[block]);
    };
    const auto is_wanted = [&](std::size_t block) { return jacobians && jacobians[block]; };
    for (std::size_t block = 0; block < sizes.size(); ++block) {
      if (is_wanted(block)) jacobian(block).setZero();
    }
    Eigen::Map<Eigen::VectorXd> error(residuals, num_residuals());
    error = constant_;
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      const auto& [pair, rows] = terms_[k];
      const End* ends = &ends_[2 * k];
      const std::array<View, 2> views = {ends[0].image->At(blocks[ends[0].frame]),
                                         ends[1].image->At(blocks[ends[1].frame])};
      const Eigen::Matrix3d to_second = views[1].world_from_cam.transpose();
      const Eigen::Vector3d baseline = views[0].center - views[1].center;
      const Eigen::Vector3d along = to_second * baseline.normalized();
      Eigen::Matrix<double, 7, 1> state;
      state << RotationVector(to_second * views[0].world_from_cam * pair->at.rotation.transpose()),
          along - pair->at.translation, std::log(baseline.norm());
      error += rows.leftCols<7>() * state;

      Eigen::Matrix<double, 4, 3> by_baseline;
      by_baseline << Eigen::Matrix3d::Identity() - along * along.transpose(), along.transpose();
      by_baseline *= to_second / baseline.norm();
      for (const int side : {0, 1}) {
        const auto [image, frame, lens] = ends[side];
        const int zoom = CameraColumn(network_, *pair, side);
        const auto by_lens = rows.middleCols(zoom + 1, sizes[lens]);
        error += rows.col(zoom) * blocks[frame][6] +
                 by_lens * Eigen::Map<const Eigen::VectorXd>(blocks[lens], sizes[lens]);
        if (is_wanted(lens)) jacobian(lens) += by_lens;
        if (!is_wanted(frame)) continue;
        const double sign = side == 0 ? 1 : -1;
        Eigen::Matrix<double, 7, 6> by_view;
        by_view << sign * to_second, Eigen::Matrix3d::Zero(),
            side * by_baseline * CrossMatrix(baseline), sign * by_baseline;
        jacobian(frame) += rows.leftCols<7>() * (by_view * views[side].by_frame);
        jacobian(frame).col(6) += rows.col(zoom);
      }
    }
    return error.allFinite();
  }

 private:
  struct End {
    const Network::Image* image;
    std::size_t frame;
    std::size_t lens;
  };

  const Network& network_;
  std::vector<PairRows> terms_;
  Eigen::VectorXd constant_;
  std::vector<End> ends_;
};

// A match's error by the pair's state, and then its error at the state 0.
Eigen::RowVectorXd RowOf(const Network& network, const Network::Pair& pair,
                         const Network::Pair::Match& match) {
  const BearingMatch rays = network.RaysOf(pair, match);
  const Epipolar epipolar(rays, pair.at);
  const int size = StateSize(network, pair);
  Eigen::RowVectorXd row = Eigen::RowVectorXd::Zero(size + 1);
  row.head<6>() = epipolar.Derivative(rays, pair.at);
  row[size] = epipolar.error;
  for (const int side : {0, 1}) {
    const Keypoint& keypoint = network.images[pair.images[side]].keypoints[match.keypoints[side]];
    const Eigen::Vector2d across =
        (side == 0 ? epipolar.by_first : epipolar.by_second) / epipolar.slope;
    row.segment(CameraColumn(network, pair, side), keypoint.by_camera.cols()) =
        -across.transpose().lazyProduct(keypoint.by_camera);
    row[size] += across.dot(keypoint.offset);
  }
  return row;
}

}  // namespace

int CameraColumn(const Network& network, const Network::Pair& pair, int side) {
  int column = kLogBaseline + 1;
  for (int before = 0; before < side; ++before) {
    column += 1 + static_cast<int>(
                      network.lenses[network.images[pair.images[before]].lens].values.size());
  }
  return column;
}

Residual LinearInPairs(ResidualKind kind, Network* network, std::vector<PairRows> terms,
                       Eigen::VectorXd constant) {
  Residual residual{kind, nullptr, {}};
  residual.cost =
      std::make_unique<PairCost>(network, std::move(terms), std::move(constant), &residual.blocks);
  return residual;
}

void FitPairs(double max_error_px, Network* network) {
  for (Network::Pair& pair : network->pairs) {
    pair.at = network->SecondFromFirst(pair);
    if (pair.at.translation.isZero(0)) pair.matches.clear();  // It has no epipolar lines.
    pair.at.translation.normalize();
    std::vector<BearingMatch> rays;
    for (const auto& match : pair.matches) rays.push_back(network->RaysOf(pair, match));
    if (pair.own_pose) {
      pair.at =
          *(pair.own_pose = RefineRelativePose(rays, *pair.own_pose, max_error_px / 4, 5).pose);
    }
    for (std::size_t i = 0; i < rays.size(); ++i) {
      const Epipolar epipolar(rays[i], pair.at);
      for (const int side : {0, 1}) {
        network->images[pair.images[side]].keypoints[pair.matches[i].keypoints[side]].to_fitted =
            -epipolar.error / epipolar.slope * (side == 0 ? epipolar.by_first : epipolar.by_second);
      }
    }
  }
}

void AddPairResiduals(Network* network, std::vector<Residual>* residuals) {
  std::vector<PixelError> errors;
  std::vector<const Network::Pair::Match*> sources;
  std::vector<std::size_t> starts = {0};
  for (int p = 0; p < static_cast<int>(network->pairs.size()); ++p) {
    const Network::Pair& pair = network->pairs[p];
    const Network::Image& image = network->images[pair.images[0]];
    const CameraInfo& camera = network->lenses[image.lens].camera;
    for (const Network::Pair::Match& match : pair.matches) {
      const BearingMatch rays = network->RaysOf(pair, match);
      if (match.is_in_track || !rays.first.Exists() || !rays.second.Exists()) continue;
      const Keypoint& first = image.keypoints[match.keypoints[0]];
      const Keypoint& second = network->images[pair.images[1]].keypoints[match.keypoints[1]];
      const double size = std::hypot(first.to_fitted.norm(), second.to_fitted.norm());
      const double sign = first.to_fitted.dot(Epipolar(rays, pair.at).by_first);
      errors.push_back({p, &camera, first.pixel, {std::copysign(size, sign), 0}});
      sources.push_back(&match);
    }
    starts.push_back(errors.size());
  }
  const std::vector<double> weights = network->match_noise.Weigh(errors);
  std::vector<Residual> of_pairs(network->pairs.size());
  ParallelFor(network->num_threads, of_pairs.size(), [&](std::size_t p) {
    const std::size_t begin = starts[p];
    const std::size_t end = starts[p + 1];
    if (begin == end) return;
    const Network::Pair& pair = network->pairs[p];
    const int size = StateSize(*network, pair);
    Eigen::MatrixXd rows(end - begin, size + 1);
    for (int i = 0; i < rows.rows(); ++i) {
      rows.row(i) = weights[begin + i] * RowOf(*network, pair, *sources[begin + i]);
    }
    const Eigen::MatrixXd normal = rows.transpose() * rows;
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> axes(normal.topLeftCorner(size, size));
    const Eigen::Index rank = (axes.eigenvalues().array() > 1).count();
    if (rank == 0) return;
    const Eigen::VectorXd roots = axes.eigenvalues().tail(rank).cwiseSqrt();
    const Eigen::MatrixXd kept = axes.eigenvectors().rightCols(rank).transpose();
    of_pairs[p] = LinearInPairs(ResidualKind::kPair, network, {{&pair, roots.asDiagonal() * kept}},
                                (kept * normal.col(size).head(size)).cwiseQuotient(roots));
  });
  for (Residual& residual : of_pairs) {
    if (residual.cost) residuals->push_back(std::move(residual));
  }
}

}  // namespace semigen::internal
