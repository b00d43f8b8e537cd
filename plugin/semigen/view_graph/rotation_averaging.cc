#include "semigen/view_graph/rotation_averaging.h"

#include <ceres/autodiff_cost_function.h>
#include <ceres/loss_function.h>
#include <ceres/problem.h>

#include <array>
#include <utility>

#include "semigen/view_graph/graph_solver.h"

namespace semigen::internal {
namespace {

struct RotationCost {
  template <typename T>
  bool operator()(const T* first, const T* second, T* residuals) const {
    RotationError(error_at_start, first, second, residuals);
    for (int i = 0; i < 3; ++i) residuals[i] /= sigma_rad;
    return true;
  }

  Eigen::Quaterniond error_at_start;
  double sigma_rad;
};

// Kruskal's algorithm, which turns the smaller of two trees into the other's world.
std::map<ImageId, AveragedRotation> SpanningForest(const std::vector<RelativeRotation>& pairs) {
  std::map<ImageId, AveragedRotation> rotations;
  std::map<ImageId, std::vector<ImageId>> trees;
  for (const RelativeRotation& relative : pairs) {
    for (const ImageId image : {relative.pair.first, relative.pair.second}) {
      if (rotations.emplace(image, AveragedRotation{Eigen::Matrix3d::Identity(), image}).second) {
        trees[image] = {image};
      }
    }
    const AveragedRotation first = rotations.at(relative.pair.first);
    const AveragedRotation second = rotations.at(relative.pair.second);
    if (first.root == second.root) continue;
    Eigen::Matrix3d moved_from_kept =
        second.cam_from_world.transpose() * relative.second_from_first * first.cam_from_world;
    ImageId kept = first.root;
    ImageId moved = second.root;
    if (trees[moved].size() > trees[kept].size()) {
      std::swap(kept, moved);
      moved_from_kept.transposeInPlace();
    }
    for (const ImageId image : trees[moved]) {
      rotations[image] = {rotations[image].cam_from_world * moved_from_kept, kept};
      trees[kept].push_back(image);
    }
    trees.erase(moved);
  }
  return rotations;
}

}  // namespace

std::map<ImageId, AveragedRotation> AverageRotations(const std::vector<RelativeRotation>& pairs) {
  std::map<ImageId, AveragedRotation> rotations = SpanningForest(pairs);
  if (pairs.size() < rotations.size()) return rotations;
  std::map<ImageId, std::array<double, 3>> turns;
  ceres::Problem problem;
  for (const auto& [pair, second_from_first, sigma_rad] : pairs) {
    const Eigen::Quaterniond error(rotations[pair.second].cam_from_world.transpose() *
                                   second_from_first * rotations[pair.first].cam_from_world);
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<RotationCost, 3, 3, 3>(new RotationCost{error, sigma_rad}),
        new ceres::CauchyLoss(2), turns[pair.first].data(), turns[pair.second].data());
  }
  for (auto& [image, turn] : turns) {
    if (rotations[image].root == image) problem.SetParameterBlockConstant(turn.data());
  }
  if (!SolveGraph(&problem)) return rotations;
  for (const auto& [image, turn] : turns) rotations[image].cam_from_world *= TurnOf(turn.data());
  return rotations;
}

}  // namespace semigen::internal
