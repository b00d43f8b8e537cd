#include "semigen/view_graph/relative_pose.h"

#include <Eigen/Cholesky>
#include <cmath>
#include <stdexcept>

#include "semigen/solvers/two_view.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

using Vector6 = Eigen::Matrix<double, 6, 1>;

double Cost(const std::vector<BearingMatch>& matches, const Pose& pose, double scale_px,
            double give_up_at = INFINITY) {
  double cost = 0;
  for (std::size_t i = 0; i < matches.size() && cost < give_up_at; ++i) {
    cost += std::log1p(Square(Epipolar(matches[i], pose).error / scale_px));
  }
  return cost;
}

Pose Moved(const Pose& pose, const Vector6& step) {
  const Eigen::Quaterniond turn(1, step[0] / 2, step[1] / 2, step[2] / 2);
  return {turn.normalized() * pose.rotation, (pose.translation + step.tail<3>()).normalized()};
}

}  // namespace

std::vector<Bearing> Bearings(const Database& database, CameraId camera, const Params& params,
                              const std::vector<Eigen::Vector2d>& pixels) {
  std::vector<Eigen::Vector2d> probes;
  probes.reserve(3 * pixels.size());
  for (const Eigen::Vector2d& pixel : pixels) {
    probes.push_back(pixel);
    probes.emplace_back(pixel + Eigen::Vector2d::UnitX());
    probes.emplace_back(pixel + Eigen::Vector2d::UnitY());
  }
  const std::vector<Eigen::Vector3d> rays = database.Unproject(camera, params, probes);
  if (rays.size() != probes.size()) throw std::logic_error("a pixel was not unprojected");
  std::vector<Bearing> bearings(pixels.size());
  for (std::size_t i = 0; i < bearings.size(); ++i) {
    Bearing& bearing = bearings[i];
    bearing.ray = rays[3 * i].normalized();
    for (const int axis : {0, 1}) {
      bearing.by_pixel.col(axis) = rays[3 * i + 1 + axis].normalized() - bearing.ray;
    }
  }
  return bearings;
}

std::vector<BearingMatch> Zip(const Bearing* first, const Bearing* second, std::size_t count) {
  std::vector<BearingMatch> matches;
  matches.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    if (first[i].Exists() && second[i].Exists()) matches.push_back({first[i], second[i]});
  }
  return matches;
}

std::vector<double> EpipolarErrors(const std::vector<BearingMatch>& matches, const Pose& pose) {
  std::vector<double> errors;
  errors.reserve(matches.size());
  for (const BearingMatch& match : matches) errors.push_back(Epipolar(match, pose).error);
  return errors;
}

RelativeFit RefineRelativePose(const std::vector<BearingMatch>& matches, const Pose& start,
                               double scale_px, int max_steps) {
  RelativeFit fit{start, Cost(matches, start, scale_px)};
  double damping = 1e-6;
  for (int steps = 0;; ++steps) {
    Vector6 gradient = Vector6::Zero();
    fit.information.setZero();
    for (const BearingMatch& match : matches) {
      const Epipolar epipolar(match, fit.pose);
      const Vector6 derivative = epipolar.Derivative(match, fit.pose);
      const Vector6 weighted = derivative / (1 + Square(epipolar.error / scale_px));
      fit.information.noalias() += weighted * derivative.transpose();
      gradient += epipolar.error * weighted;
    }
    if (steps == max_steps) return fit;
    Eigen::Matrix<double, 6, 6> damped = fit.information;
    damped.diagonal() = damped.diagonal().array() * (1 + damping) + 1e-3;
    const Pose moved = Moved(fit.pose, -damped.llt().solve(gradient));
    const double cost = Cost(matches, moved, scale_px);
    if (!(cost < fit.cost)) {
      damping *= 100;
      continue;
    }
    const bool has_converged = cost > (1 - 1e-3) * fit.cost;
    fit.pose = moved;
    fit.cost = cost;
    damping /= 10;
    if (has_converged) return fit;
  }
}

Pose SampleRelativePose(const std::vector<BearingMatch>& matches, const Pose& start,
                        double scale_px, int num_samples, Random* random) {
  Pose best = start;
  double least = Cost(matches, start, scale_px);
  Solutions solutions;
  for (int draw = 0; draw < num_samples && matches.size() >= 5; ++draw) {
    const std::array<int, 5> indices = random->Distinct<5>(matches.size());
    std::array<RayMatch, 5> sample;
    for (int i = 0; i < 5; ++i) {
      const BearingMatch& match = matches[indices[i]];
      sample[i] = {match.second.ray, match.first.ray, Eigen::Vector3d::Zero()};
    }
    SolveE5(sample, &solutions);
    for (const Solution& solution : solutions) {
      const double cost = Cost(matches, solution.cam_from_world, scale_px, least);
      if (!(cost < least)) continue;
      least = cost;
      best = solution.cam_from_world;
    }
  }
  return best;
}

}  // namespace semigen::internal
