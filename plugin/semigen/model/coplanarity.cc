#include "semigen/model/coplanarity.h"

#include <ceres/cost_function.h>
#include <ceres/loss_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <memory>
#include <utility>

#include "semigen/estimators/matches/surface.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxSamples = 200;
// Stiff enough that a tie gives way wherever real triangles fix the distance.
constexpr double kDirectionSigmaRad = 0.03 * kRadPerDeg;
// A tie's samples share one surface, and together count as this many.
constexpr double kIndependentSamples = 2;
constexpr double kLossScale = 1.5;
constexpr double kOverlapOutlier = 0.1;

using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, 3, Eigen::RowMajor>;

// Residuals of the baselines from a hub to one or two other cameras. Cameras may share a body or
// have none, so the parameter blocks are whichever bodies occur.
class BaselineCost : public ceres::CostFunction {
 public:
  // `cameras` starts with the hub.
  BaselineCost(const CenterGraph& graph, const std::vector<int>& cameras, int num_residuals) {
    set_num_residuals(num_residuals);
    for (const int camera : cameras) {
      const int body = graph.cameras[camera].body;
      auto found = std::find(bodies_.begin(), bodies_.end(), body);
      if (body >= 0 && found == bodies_.end()) found = bodies_.insert(found, body);
      block_of_.push_back(body < 0 ? -1 : static_cast<int>(found - bodies_.begin()));
      start_.emplace_back(graph.cameras[camera].center - graph.cameras[cameras[0]].center);
    }
    mutable_parameter_block_sizes()->assign(bodies_.size(), 3);
  }

  const std::vector<int>& bodies() const { return bodies_; }

 protected:
  const Eigen::Vector3d& Start(int i) const { return start_[i]; }

  Eigen::Vector3d Baseline(double const* const* shifts, int i) const {
    Eigen::Vector3d baseline = start_[i];
    if (block_of_[i] >= 0) baseline += Eigen::Map<const Eigen::Vector3d>(shifts[block_of_[i]]);
    if (block_of_[0] >= 0) baseline -= Eigen::Map<const Eigen::Vector3d>(shifts[block_of_[0]]);
    return baseline;
  }

  // From the derivatives by each baseline.
  void SetJacobians(std::initializer_list<RowMajor> by_baseline, double** jacobians) const {
    if (jacobians == nullptr) return;
    for (int block = 0; block < static_cast<int>(bodies_.size()); ++block) {
      if (jacobians[block] == nullptr) continue;
      Eigen::Map<RowMajor> jacobian(jacobians[block], num_residuals(), 3);
      jacobian.setZero();
      int i = 1;
      for (const RowMajor& derivative : by_baseline) {
        if (block_of_[i++] == block) jacobian += derivative;
        if (block_of_[0] == block) jacobian -= derivative;
      }
    }
  }

 private:
  std::vector<int> bodies_;
  std::vector<int> block_of_;
  std::vector<Eigen::Vector3d> start_;
};

class DirectionCost : public BaselineCost {
 public:
  DirectionCost(const CenterGraph& graph, const std::array<int, 2>& pair)
      : BaselineCost(graph, {pair[0], pair[1]}, 3) {}

  bool Evaluate(double const* const* shifts, double* residuals, double** jacobians) const override {
    const Eigen::Vector3d baseline = Baseline(shifts, 1);
    const Eigen::Vector3d unit = baseline.normalized();
    Eigen::Map<Eigen::Vector3d> turn(residuals);
    turn = (unit - Start(1).normalized()) / kDirectionSigmaRad;
    SetJacobians({(Eigen::Matrix3d::Identity() - unit * unit.transpose()) /
                  (baseline.norm() * kDirectionSigmaRad)},
                 jacobians);
    return true;
  }
};

// A Cauchy loss on each sample's distance from the ratio. They all depend on that one number, so
// two residuals carry their cost, gradient and curvature.
class RatioCost : public BaselineCost {
 public:
  RatioCost(const CenterGraph& graph, const std::array<int, 3>& cameras,
            std::vector<RatioSample> samples, double loss_scale = kLossScale)
      : BaselineCost(graph, {cameras[1], cameras[0], cameras[2]}, 2),
        samples_(std::move(samples)),
        loss_(loss_scale) {}

  bool Evaluate(double const* const* shifts, double* residuals, double** jacobians) const override {
    const Eigen::Vector3d from = Baseline(shifts, 1);
    const Eigen::Vector3d to = Baseline(shifts, 2);
    const double log_ratio = std::log(to.norm() / from.norm());
    const double share = std::min(1.0, kIndependentSamples / static_cast<double>(samples_.size()));
    double squares = 0;
    double gradient = 0;
    double curvature = 0;
    for (const RatioSample& sample : samples_) {
      const double error = (log_ratio - sample.log_ratio) / sample.sigma;
      std::array<double, 3> loss{};
      loss_.Evaluate(error * error, loss.data());
      squares += share * loss[0];
      gradient += share * loss[1] * error / sample.sigma;
      curvature += share * loss[1] / Square(sample.sigma);
    }
    const double slope = std::sqrt(curvature);
    residuals[0] = gradient / slope;
    residuals[1] = std::sqrt(std::max(0.0, squares - Square(residuals[0])));
    const Eigen::Vector2d by_ratio(slope, 0);
    SetJacobians({-by_ratio * from.transpose() / from.squaredNorm(),
                  by_ratio * to.transpose() / to.squaredNorm()},
                 jacobians);
    return std::isfinite(residuals[0]);
  }

 private:
  std::vector<RatioSample> samples_;
  ceres::CauchyLoss loss_;
};

}  // namespace

std::vector<RatioSample> MeasureCoplanarity(const std::vector<Eigen::Vector3d>& from_points,
                                            const std::vector<Eigen::Vector3d>& to_points,
                                            double log_ratio) {
  const Surface surface(from_points);
  std::vector<RatioSample> samples;
  const std::size_t count = std::min(to_points.size(), kMaxSamples);
  for (std::size_t k = 0; k < count; ++k) {
    const Eigen::Vector3d& point = to_points[k * to_points.size() / count];
    if (const auto depth = surface.Predict(point.normalized())) {
      samples.push_back({log_ratio - std::log(point.norm() * depth->inverse_depth), depth->sigma});
    }
  }
  return samples;
}

std::vector<Eigen::Vector3d> SolveCoplanarity(const CenterGraph& graph) {
  std::vector<Eigen::Vector3d> shifts(graph.num_bodies, Eigen::Vector3d::Zero());
  ceres::Problem problem;
  const auto length = [&graph](int a, int b) {
    return (graph.cameras[a].center - graph.cameras[b].center).norm();
  };
  const auto add = [&](std::unique_ptr<BaselineCost> cost) {
    std::vector<double*> blocks;
    for (const int body : cost->bodies()) blocks.push_back(shifts[body].data());
    if (!blocks.empty()) problem.AddResidualBlock(cost.release(), nullptr, blocks);
  };
  const auto add_ratio = [&](const std::array<int, 3>& c, std::vector<RatioSample> samples) {
    if (length(c[0], c[1]) > 0 && length(c[1], c[2]) > 0) {
      add(std::make_unique<RatioCost>(graph, c, std::move(samples)));
    }
  };
  for (const std::array<int, 2>& pair : graph.pairs) {
    if (length(pair[0], pair[1]) > 0) add(std::make_unique<DirectionCost>(graph, pair));
  }
  for (const auto& [c, num_points] : graph.triples) {
    add_ratio(c, {{std::log(length(c[1], c[2]) / length(c[0], c[1])),
                   kRatioSigmaPerPoint / std::sqrt(num_points)}});
  }
  for (const CenterGraph::Tie& tie : graph.ties) add_ratio(tie.cameras, tie.samples);
  // An overlap may rightly ask for far more than its standard deviation, so its loss is wide.
  for (const auto& [c, ratio] : graph.overlaps) {
    if (!(length(c[0], c[1]) > 0 && length(c[1], c[2]) > 0)) continue;
    add(std::make_unique<RatioCost>(graph, c, std::vector{ratio}, kOverlapOutlier / ratio.sigma));
  }
  if (problem.NumResidualBlocks() == 0) return shifts;

  ceres::Solver::Options options;
  options.linear_solver_type =
      options.sparse_linear_algebra_library_type == ceres::NO_SPARSE || graph.num_bodies < 30
          ? ceres::DENSE_NORMAL_CHOLESKY
          : ceres::SPARSE_NORMAL_CHOLESKY;
  options.logging_type = ceres::SILENT;
  // The directions are far stiffer than the ties, and damping would hold back every step.
  options.initial_trust_region_radius = 1e12;
  options.max_trust_region_radius = 1e13;
  options.max_num_iterations = 30;
  options.function_tolerance = 1e-5;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  if (!summary.IsSolutionUsable()) shifts.assign(shifts.size(), Eigen::Vector3d::Zero());
  return shifts;
}

}  // namespace semigen::internal
