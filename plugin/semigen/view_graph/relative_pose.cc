#include "semigen/view_graph/relative_pose.h"

#include <Eigen/Cholesky>
#include <array>
#include <cmath>

#include "semigen/geometry/same_pose.h"
#include "semigen/noise/pair_noise.h"
#include "semigen/solvers/two_view.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

using Vector6 = Eigen::Matrix<double, 6, 1>;

Eigen::Matrix3d EssentialOf(const Pose& pose) {
  Eigen::Matrix3d essential;
  for (int k = 0; k < 3; ++k) essential.col(k) = pose.translation.cross(pose.rotation.col(k));
  return essential;
}

// As Epipolar's, without all that a derivative needs.
inline double SquaredError(const BearingMatch& match, const Eigen::Matrix3d& essential) {
  const auto dot = [](const double* a, const double* b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  };
  const double* p = match.first.ray.data();
  const double* e = essential.data();
  std::array<double, 3> in_first{};
  std::array<double, 3> in_second{};
#pragma GCC unroll 3
  for (std::size_t k = 0; k < 3; ++k) {
    in_first[k] = dot(e + 3 * k, match.second.ray.data());
    in_second[k] = e[k] * p[0] + e[3 + k] * p[1] + e[6 + k] * p[2];
  }
  const auto slope_square = [&](const Bearing& bearing, const double* line) {
    return Square(dot(bearing.by_pixel.data(), line)) +
           Square(dot(bearing.by_pixel.data() + 3, line));
  };
  return Square(dot(p, in_first.data())) / (slope_square(match.first, in_first.data()) +
                                            slope_square(match.second, in_second.data()) + 1e-30);
}

double Cost(const std::vector<BearingMatch>& matches, const Pose& pose, double scale_px,
            double give_up_at = INFINITY) {
  // One logarithm serves for the product of so many terms, which stays finite.
  constexpr std::size_t kTermsAtATime = 8;
  const Eigen::Matrix3d essential = EssentialOf(pose);
  double cost = 0;
  for (std::size_t first = 0; first < matches.size() && cost < give_up_at; first += kTermsAtATime) {
    double product = 1;
    for (std::size_t i = first; i < std::min(first + kTermsAtATime, matches.size()); ++i)
      product *= 1 + SquaredError(matches[i], essential) / Square(scale_px);
    cost += std::log(product);
  }
  return cost;
}

Pose Moved(const Pose& pose, const Vector6& step) {
  const Eigen::Quaterniond turn(1, step[0] / 2, step[1] / 2, step[2] / 2);
  return {turn.normalized() * pose.rotation, (pose.translation + step.tail<3>()).normalized()};
}

// The step from b to a, across a's translation.
Vector6 Difference(const Pose& a, const Pose& b) {
  const Eigen::AngleAxisd turn(a.rotation * b.rotation.transpose());
  return (Vector6() << turn.angle() * turn.axis(),
          a.translation * a.translation.dot(b.translation) - b.translation)
      .finished();
}

}  // namespace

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
                               double scale_px, int max_steps, const std::optional<Pose>& prior) {
  Vector6 prior_weights;
  prior_weights << Eigen::Vector3d::Constant(prior ? 1 / Square(kSamePoseRad) : 0),
      Eigen::Vector3d::Constant(prior ? 1 / Square(kSamePoseBaselines) : 0);
  const auto from_prior = [&](const Pose& pose) {
    return prior ? Difference(pose, *prior) : Vector6::Zero().eval();
  };
  const auto cost_of = [&](const Pose& pose) {
    return Cost(matches, pose, scale_px) + prior_weights.dot(from_prior(pose).cwiseAbs2());
  };
  RelativeFit fit{start, cost_of(start)};
  double damping = 1e-6;
  for (int steps = 0; steps < max_steps; ++steps) {
    Eigen::Matrix<double, 6, 6> information = (Square(scale_px) * prior_weights).asDiagonal();
    Vector6 gradient = information * from_prior(fit.pose);
    for (const BearingMatch& match : matches) {
      const Epipolar epipolar(match, fit.pose);
      const Vector6 derivative = epipolar.Derivative(match, fit.pose);
      const Vector6 weighted = derivative / (1 + Square(epipolar.error / scale_px));
      information.noalias() += weighted * derivative.transpose();
      gradient += epipolar.error * weighted;
    }
    information.diagonal() = information.diagonal().array() * (1 + damping) + 1e-3;
    const Pose moved = Moved(fit.pose, -information.llt().solve(gradient));
    const double cost = cost_of(moved);
    if (!(cost < fit.cost)) {
      damping *= 100;
      continue;
    }
    const bool has_converged = cost > (1 - 1e-3) * fit.cost;
    fit = {moved, cost};
    damping /= 10;
    if (has_converged) break;
  }
  return fit;
}

PairFactor FitPairFactor(const std::vector<BearingMatch>& inliers, const Pose& start) {
  using Matrix6 = Eigen::Matrix<double, 6, 6>;
  constexpr int kSteps = 4;
  PairFactor factor{start, 0, {}};
  PoseRows rows(inliers.size(), 6);
  Eigen::VectorXd errors(inliers.size());
  for (int step = 0;; ++step) {
    for (int i = 0; i < rows.rows(); ++i) {
      const Epipolar epipolar(inliers[i], factor.pose);
      rows.row(i) = epipolar.Derivative(inliers[i], factor.pose);
      errors[i] = epipolar.error;
    }
    factor.sigma_px = MeasureSigmaPx(Lengths(errors), 1, kPairUnknowns);
    const PoseRows weighted = WeighMatches(rows, errors, factor.sigma_px).asDiagonal() * rows;
    const Matrix6 information = weighted.transpose().lazyProduct(rows) + Matrix6::Identity();
    factor.covariance = information.llt().solve(Matrix6::Identity());
    if (step == kSteps) break;
    factor.pose = Moved(factor.pose, -factor.covariance * (weighted.transpose() * errors));
  }
  factor.covariance.diagonal() += PoseFloor().cwiseAbs2();
  return factor;
}

Pose SamplePoseNearby(const std::vector<BearingMatch>& matches, const Pose& start, double scale_px,
                      Random* random) {
  // Four matches fix the directions in which a degree matters. If a third of all are true, so many
  // samples have a true one nine times in ten.
  constexpr int kSampleSize = 4;
  constexpr int kNumSamples = 200;
  Pose best = start;
  double least = Cost(matches, start, scale_px);
  for (int draw = 0; draw < kNumSamples && matches.size() >= kSampleSize; ++draw) {
    Eigen::Matrix<double, kSampleSize, 6> rows;
    Eigen::Matrix<double, kSampleSize, 1> errors;
    int row = 0;
    for (const int index : random->Distinct<kSampleSize>(matches.size())) {
      const Epipolar epipolar(matches[index], start);
      rows.row(row) = epipolar.Derivative(matches[index], start);
      errors[row++] = epipolar.error;
    }
    Eigen::Matrix<double, kSampleSize, kSampleSize> gram = rows * rows.transpose();
    gram.diagonal().array() += Square(scale_px / kSamePoseRad);
    const Vector6 step = -rows.transpose() * gram.llt().solve(errors);
    if (!(step.lpNorm<Eigen::Infinity>() < kSamePoseRad)) continue;
    const Pose moved = Moved(start, step);
    const double cost = Cost(matches, moved, scale_px, least);
    if (!(cost < least)) continue;
    least = cost;
    best = moved;
  }
  return best;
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
