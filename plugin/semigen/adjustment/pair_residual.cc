#include "semigen/adjustment/pair_residual.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/noise/pair_noise.h"
#include "semigen/util/parallel.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Steps of a pair's rotation and direction of travel over which its rows are surely right.
constexpr double kSafeTurnRad = 1 * kRadPerDeg;
constexpr double kSafeSwingRad = 0.1;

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
    const Network::Image& image = network.images[pair.images[side]];
    const Keypoint& keypoint = image.keypoints[match.keypoints[side]];
    const auto by_camera = image.ByCamera(match.keypoints[side]);
    const Eigen::Vector2d across =
        (side == 0 ? epipolar.by_first : epipolar.by_second) / epipolar.slope;
    row.segment(CameraColumn(network, pair, side), by_camera.cols()) =
        -across.transpose().lazyProduct(by_camera);
    row[size] += across.dot(keypoint.offset);
  }
  return row;
}

// The matches of a pair that no track has.
struct Linearized {
  Eigen::MatrixXd rows;  // As RowOf.
  Eigen::VectorXd errors_px;
};

Linearized LinearizeMatches(const Network& network, const Network::Pair& pair) {
  Eigen::MatrixXd rows(pair.matches.size(), StateSize(network, pair) + 1);
  Eigen::VectorXd errors_px(pair.matches.size());
  Eigen::Index count = 0;
  for (const Network::Pair::Match& match : pair.matches) {
    const BearingMatch rays = network.RaysOf(pair, match);
    if (match.is_in_track || !rays.first.Exists() || !rays.second.Exists()) continue;
    rows.row(count) = RowOf(network, pair, match);
    // The rays are those of the fitted pixels, and the error is the way back from there.
    const Epipolar fitted(rays, pair.at);
    const auto to_fitted = [&](int side) -> const Eigen::Vector2d& {
      return network.images[pair.images[side]].keypoints[match.keypoints[side]].to_fitted;
    };
    errors_px[count++] =
        -(fitted.by_first.dot(to_fitted(0)) + fitted.by_second.dot(to_fitted(1))) / fitted.slope;
  }
  return {rows.topRows(count), errors_px.head(count)};
}

// Only a camera that moves in its rig needs them.
void SetInverseDistances(const Network::Pair& pair, const std::vector<BearingMatch>& rays,
                         double baseline, Network* network) {
  for (const int side : {0, 1}) {
    Network::Image& image = network->images[pair.images[side]];
    if (!network->lenses[image.lens].IsMounted()) continue;
    for (std::size_t i = 0; i < rays.size(); ++i) {
      const std::optional<Eigen::Vector2d> depths = DepthsOf(rays[i], pair.at);
      image.keypoints[pair.matches[i].keypoints[side]].inverse_distance =
          depths ? static_cast<float>(1 / (baseline * (*depths)[side])) : 0;
    }
  }
}

// The few rows that have the cost of all. `normal` is of the state, and then of the constant.
Residual Reduce(const Eigen::MatrixXd& normal, const Network::Pair& pair, Network* network) {
  const Eigen::Index size = normal.rows() - 1;
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> axes(normal.topLeftCorner(size, size));
  const Eigen::Index rank = (axes.eigenvalues().array() > 1).count();
  if (rank == 0) return {};
  const Eigen::VectorXd roots = axes.eigenvalues().tail(rank).cwiseSqrt();
  const Eigen::MatrixXd kept = axes.eigenvectors().rightCols(rank).transpose();
  return LinearInPairs(ResidualKind::kPair, network, {{&pair, roots.asDiagonal() * kept}},
                       (kept * normal.col(size).head(size)).cwiseQuotient(roots));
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
  for (const PairRows& term : terms)
    residual.sources.push_back(static_cast<int>(term.pair - network->pairs.data()));
  residual.cost =
      std::make_unique<PairCost>(network, std::move(terms), std::move(constant), &residual.blocks);
  return residual;
}

void FitPairs(double max_error_px, Network* network) {
  ParallelFor(network->num_threads, network->pairs.size(), [&](std::size_t p) {
    Network::Pair& pair = network->pairs[p];
    pair.at = network->SecondFromFirst(pair);
    if (pair.at.translation.isZero(0)) pair.matches.clear();  // It has no epipolar lines.
    const double baseline = pair.at.translation.norm();
    pair.at.translation.normalize();
    std::vector<BearingMatch> rays;
    for (const auto& match : pair.matches) rays.push_back(network->RaysOf(pair, match));
    if (pair.own_pose) {
      // The rows hold only near `at`, and a small pair's optimum may be far down a curved valley.
      pair.at = RefineRelativePose(rays, *pair.own_pose, max_error_px / 4, 10, pair.at).pose;
      pair.own_pose = pair.at;
    }
    for (std::size_t i = 0; i < rays.size(); ++i) {
      const Epipolar epipolar(rays[i], pair.at);
      for (const int side : {0, 1}) {
        network->images[pair.images[side]].keypoints[pair.matches[i].keypoints[side]].to_fitted =
            -epipolar.error / epipolar.slope * (side == 0 ? epipolar.by_first : epipolar.by_second);
      }
    }
    SetInverseDistances(pair, rays, baseline, network);
  });
}

void AddPairResiduals(Network* network, std::vector<Residual>* residuals) {
  std::vector<Linearized> matches(network->pairs.size());
  std::vector<std::vector<double>> own_errors_px(matches.size());
  ParallelFor(network->num_threads, matches.size(), [&](std::size_t p) {
    const auto& [rows, errors_px] = matches[p] = LinearizeMatches(*network, network->pairs[p]);
    // A pair that the network misses is no noisier for that.
    own_errors_px[p] = Lengths(ErrorsAtOptimum(rows.leftCols<6>(), errors_px));
  });
  const std::vector<double> sigmas_px =
      network->match_noise.Measure(own_errors_px, network->num_threads);
  network->match_noise.worth = 0;
  for (const std::vector<double>& of_pair : own_errors_px) {
    const auto count = static_cast<double>(of_pair.size());
    network->match_noise.worth += count * WorthOfEach(count);
  }
  std::vector<Residual> of_pairs(matches.size());
  ParallelFor(network->num_threads, matches.size(), [&](std::size_t p) {
    const auto& [rows, errors_px] = matches[p];
    if (errors_px.size() == 0) return;
    const Eigen::VectorXd weights = WeighMatches(rows.leftCols<6>(), errors_px, sigmas_px[p]);
    const Eigen::MatrixXd normal = rows.transpose() * weights.asDiagonal() * rows;
    of_pairs[p] = Reduce(WithFloor(normal, PoseFloor()), network->pairs[p], network);
  });
  for (Residual& residual : of_pairs) {
    if (residual.cost) residuals->push_back(std::move(residual));
  }
}

bool IsBeyondItsRows(const Network& network, const Network::Pair& pair) {
  if (pair.own_pose || pair.matches.empty()) return false;
  const Pose now = network.SecondFromFirst(pair);
  return AngleBetweenRad(now.rotation, pair.at.rotation) > 2 * kSafeTurnRad ||
         (now.translation.normalized() - pair.at.translation).norm() > 2 * kSafeSwingRad;
}

Residual Damping(const Network::Pair& pair, Network* network) {
  Eigen::MatrixXd rows = Eigen::MatrixXd::Zero(6, StateSize(*network, pair));
  rows.diagonal() << Eigen::Vector3d::Constant(1 / kSafeTurnRad),
      Eigen::Vector3d::Constant(1 / kSafeSwingRad);
  return LinearInPairs(ResidualKind::kDamping, network, {{&pair, rows}}, Eigen::VectorXd::Zero(6));
}

}  // namespace semigen::internal
