#include "semigen/model/loop_closure.h"

#include <ceres/autodiff_cost_function.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "semigen/util/statistics.h"
#include "semigen/view_graph/graph_solver.h"

namespace semigen::internal {
namespace {

// Standard deviations of a measurement. Those of the translation are fractions of its length.
struct Sigmas {
  double rotation_rad;
  double across;
  double along;
  double log_scale;
};
// What one step of a thin model drifts, and how well a closing pair is known. The depths that give
// it a length are those of other parts of the images, and so are only a rough guide.
constexpr Sigmas kDrift = {0.6 * kRadPerDeg, 1.5 * kRadPerDeg, 0.05, 0.05};
constexpr Sigmas kClosing = {0.6 * kRadPerDeg, 1.5 * kRadPerDeg, 0.3, 0.3};
// Chi-square with seven degrees of freedom exceeds this once in 10,000 times.
constexpr double kMaxChiSquare = 30;

// A turn as in graph_solver.h, the shift of the centre in the model's depths, and the log of the
// local scale.
using Node = std::array<double, 7>;

struct Edge {
  template <typename T>
  bool operator()(const T* from, const T* to, T* residuals) const {
    RotationError(error_at_start, from, to, residuals);
    for (int i = 0; i < 3; ++i) residuals[i] /= sigmas.rotation_rad;
    std::array<T, 3> now;
    for (int i = 0; i < 3; ++i) now[i] = (baseline[i] + to[3 + i] - from[3 + i]) * exp(-from[6]);
    std::array<T, 3> error;
    ceres::AngleAxisRotatePoint(from, now.data(), error.data());
    for (int i = 0; i < 3; ++i) error[i] -= measured[i];
    for (int i = 0; i < 3; ++i) {
      residuals[3 + i] =
          weight(i, 0) * error[0] + weight(i, 1) * error[1] + weight(i, 2) * error[2];
    }
    residuals[6] = (to[6] - from[6] - log_scale) / sigmas.log_scale;
    return true;
  }

  int first;
  int second;
  Eigen::Quaterniond error_at_start;
  // From the first centre to the second, in the world's axes at the start.
  Eigen::Vector3d baseline;
  Eigen::Vector3d measured;
  double log_scale;
  Sigmas sigmas;
  Eigen::Matrix3d weight;
};

class PoseGraph {
 public:
  PoseGraph(const Snapshot& model, const ViewGraph& graph,
            const std::vector<PairComparison>& comparisons)
      : model_(model), graph_(graph) {
    for (const Snapshot::Image& image : model.images()) {
      std::vector<double> distances;
      distances.reserve(image.observations.size());
      for (const Observation& one : image.observations) {
        distances.push_back((image.cam_from_world * one.position).norm());
      }
      depths_.push_back(Median(distances));
    }
    unit_ = Median(depths_);
    std::replace(depths_.begin(), depths_.end(), 0.0, unit_);

    std::map<ImageId, int> degrees;
    for (const PairComparison& one : comparisons) {
      if (one.fit != Fit::kFits) continue;
      ++degrees[one.pair.first];
      ++degrees[one.pair.second];
    }
    for (const PairComparison& one : comparisons) {
      if (one.fit != Fit::kFits) continue;
      // The pairs of one image drift together, so more of them do not make it stiffer.
      const int degree = std::min(degrees[one.pair.first], degrees[one.pair.second]);
      edges_.push_back(AsItIs(one.pair, std::sqrt(std::max(1.0, degree / 2.0))));
    }
    for (const Snapshot::Image& image : model.images()) {
      const ImageId first = graph.FrameOf(image.id)[0];
      if (first != image.id) edges_.push_back(AsItIs({first, image.id}, 0.01));
    }
  }

  bool IsUsable() const { return unit_ > 0; }

  Edge Closing(const PairComparison& comparison, const TwoViewGeometry::Solution& solution) const {
    const PairId& pair = comparison.pair;
    const double first_depth = depths_[model_.IndexOf(pair.first)];
    const double second_depth = depths_[model_.IndexOf(pair.second)];
    const bool has_length = comparison.own.has_direction && solution.depths.minCoeff() > 0;
    const double length = has_length ? first_depth / solution.depths[0] : 0;
    const double depth_ratio = has_length ? solution.depths[1] / solution.depths[0] : 1;
    Sigmas sigmas = kClosing;
    sigmas.rotation_rad = std::hypot(sigmas.rotation_rad, solution.RotationSigma());
    sigmas.across = has_length ? std::hypot(sigmas.across, solution.RotationSigma()) : sigmas.along;
    return Measuring(pair, {solution.pose.rotation, length * solution.pose.translation},
                     std::log(depth_ratio * first_depth / second_depth), sigmas);
  }

  // Returns the sum of squares, or infinity.
  double Solve(const std::vector<Edge>& closing) {
    nodes_.assign(model_.images().size(), Node{});
    ceres::Problem problem;
    for (const std::vector<Edge>* edges : {&std::as_const(edges_), &closing}) {
      for (const Edge& edge : *edges) {
        problem.AddResidualBlock(new ceres::AutoDiffCostFunction<Edge, 7, 7, 7>(new Edge(edge)),
                                 nullptr, nodes_[edge.first].data(), nodes_[edge.second].data());
      }
    }
    bool is_anchored = false;
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      if (!graph_[model_.images()[i].id].info.fixed) continue;
      if (!problem.HasParameterBlock(nodes_[i].data())) continue;
      problem.SetParameterBlockConstant(nodes_[i].data());
      is_anchored = true;
    }
    if (!is_anchored) problem.SetParameterBlockConstant(nodes_[closing[0].first].data());
    return SolveGraph(&problem).value_or(INFINITY);
  }

  // At the last solution.
  double ChiSquare(const Edge& edge) const {
    Eigen::Matrix<double, 7, 1> residuals;
    edge(nodes_[edge.first].data(), nodes_[edge.second].data(), residuals.data());
    return residuals.squaredNorm();
  }

  // Each point goes where its images take it, on average.
  Motion ToMotion() const {
    Motion motion;
    std::vector<Pose> world_from_cam;
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      const Snapshot::Image& image = model_.images()[i];
      const Pose pose = Pose::FromCenter(
          image.cam_from_world.rotation * TurnOf(nodes_[i].data()),
          image.cam_from_world.Center() + unit_ * Eigen::Vector3d(nodes_[i].data() + 3));
      world_from_cam.push_back(pose.Inverse());
      if (!graph_[image.id].info.fixed) motion.poses[image.id] = pose;
    }
    model_.ForEachTrack([&](const Snapshot::Sighting* track, std::size_t length) {
      const Eigen::Vector3d& position = track->observation->position;
      Eigen::Vector3d sum = Eigen::Vector3d::Zero();
      for (std::size_t k = 0; k < length; ++k) {
        const int i = track[k].image;
        const Eigen::Vector3d seen = model_.images()[i].cam_from_world * position;
        sum += world_from_cam[i] * (std::exp(nodes_[i][6]) * seen).eval();
      }
      motion.points.push_back(track->observation->point);
      motion.from.push_back(position);
      motion.to.emplace_back(sum / static_cast<double>(length));
    });
    return motion;
  }

 private:
  Edge AsItIs(const PairId& pair, double looseness) const {
    return Measuring(pair, model_.PoseOf(pair.second) * model_.PoseOf(pair.first).Inverse(), 0,
                     {looseness * kDrift.rotation_rad, looseness * kDrift.across,
                      looseness * kDrift.along, looseness * kDrift.log_scale});
  }

  Edge Measuring(const PairId& pair, const Pose& second_from_first, double log_scale,
                 const Sigmas& sigmas) const {
    // A baseline that is short beside the depth is known no better than one of this share.
    constexpr double kShortest = 0.05;
    const Pose& first = model_.PoseOf(pair.first);
    const Pose& second = model_.PoseOf(pair.second);
    const Eigen::Vector3d measured =
        first.rotation.transpose() * second_from_first.Center() / unit_;
    const Eigen::Matrix3d along = measured.normalized() * measured.normalized().transpose();
    const double length =
        std::max(measured.norm(), kShortest * depths_[model_.IndexOf(pair.first)] / unit_);
    return {
        model_.IndexOf(pair.first),
        model_.IndexOf(pair.second),
        Eigen::Quaterniond(second.rotation.transpose() * second_from_first.rotation *
                           first.rotation),
        (second.Center() - first.Center()) / unit_,
        measured,
        log_scale,
        sigmas,
        (along / sigmas.along + (Eigen::Matrix3d::Identity() - along) / sigmas.across) / length};
  }

  const Snapshot& model_;
  const ViewGraph& graph_;
  std::vector<double> depths_;
  double unit_;
  std::vector<Edge> edges_;
  std::vector<Node> nodes_;
};

}  // namespace

std::optional<LoopClosure> CloseLoop(const Snapshot& model, const ViewGraph& graph,
                                     const std::vector<PairComparison>& comparisons,
                                     const std::vector<PairId>& open) {
  PoseGraph poses(model, graph, comparisons);
  if (!poses.IsUsable()) return std::nullopt;
  std::map<PairId, const PairComparison*> by_pair;
  for (const PairComparison& one : comparisons) by_pair[one.pair] = &one;

  LoopClosure closure;
  std::vector<Edge> closing;
  for (const PairId& pair : open) {
    const PairComparison& comparison = *by_pair.at(pair);
    for (const TwoViewGeometry::Solution& solution : comparison.own.solutions) {
      const Edge edge = poses.Closing(comparison, solution);
      // A further pair has not pulled on the solution yet, and so is allowed more.
      const double chi_square = closing.empty() ? poses.Solve({edge}) : poses.ChiSquare(edge) / 4;
      if (!(chi_square <= kMaxChiSquare)) continue;
      closing.push_back(edge);
      closure.pairs.emplace_back(pair, solution.pose);
      break;
    }
    if (closing.empty()) return std::nullopt;
  }
  if (closing.size() > 1 && !std::isfinite(poses.Solve(closing))) return std::nullopt;
  closure.motion = poses.ToMotion();
  return closure;
}

}  // namespace semigen::internal
