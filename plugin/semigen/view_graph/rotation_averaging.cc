#include "semigen/view_graph/rotation_averaging.h"

#include <ceres/autodiff_cost_function.h>
#include <ceres/loss_function.h>
#include <ceres/problem.h>
#include <ceres/rotation.h>
#include <ceres/solver.h>

#include <array>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/depth_first_search.hpp>
#include <boost/graph/kruskal_min_spanning_tree.hpp>
#include <iterator>

namespace semigen::internal {
namespace {

// An image's rotation is its cam_from_world at the start, times a turn of the world that is given
// as a rotation vector.
template <typename T>
Eigen::Matrix<T, 3, 3> TurnMatrix(const T* turn) {
  Eigen::Matrix<T, 3, 3> matrix;
  ceres::AngleAxisToRotationMatrix(turn, matrix.data());
  return matrix;
}

struct RotationCost {
  template <typename T>
  bool operator()(const T* first, const T* second, T* residuals) const {
    const Eigen::Matrix<T, 3, 3> error =
        TurnMatrix(second).transpose() * error_at_start * TurnMatrix(first);
    ceres::RotationMatrixToAngleAxis(error.data(), residuals);
    for (int i = 0; i < 3; ++i) residuals[i] /= sigma_rad;
    return true;
  }

  Eigen::Matrix3d error_at_start;
  double sigma_rad;
};

// An edge's weight is the index of its pair.
using PairGraph = boost::adjacency_list<boost::vecS, boost::vecS, boost::undirectedS, ImageId,
                                        boost::property<boost::edge_weight_t, std::size_t>>;

// Chains the pairs of each tree from its root.
struct RotationChain : boost::default_dfs_visitor {
  void start_vertex(std::size_t root, const PairGraph& forest) const {
    rotations[forest[root]] = {Eigen::Matrix3d::Identity(), forest[root]};
  }
  void tree_edge(PairGraph::edge_descriptor edge, const PairGraph& forest) const {
    const RelativeRotation& relative = pairs[get(boost::edge_weight, forest, edge)];
    const ImageId known = forest[source(edge, forest)];
    Eigen::Matrix3d step = relative.second_from_first;
    if (known == relative.pair.second) step.transposeInPlace();
    rotations[forest[target(edge, forest)]] = {step * rotations[known].cam_from_world,
                                               rotations[known].root};
  }

  const std::vector<RelativeRotation>& pairs;
  std::map<ImageId, AveragedRotation>& rotations;
};

std::map<ImageId, AveragedRotation> AlongSpanningForest(
    const std::vector<RelativeRotation>& pairs) {
  PairGraph forest;
  std::map<ImageId, std::size_t> vertex;
  for (const RelativeRotation& relative : pairs) {
    for (const ImageId image : {relative.pair.first, relative.pair.second}) {
      if (vertex.count(image) == 0) vertex[image] = add_vertex(image, forest);
    }
  }
  PairGraph all(vertex.size());
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    add_edge(vertex[pairs[i].pair.first], vertex[pairs[i].pair.second], i, all);
  }
  std::vector<PairGraph::edge_descriptor> chosen;
  boost::kruskal_minimum_spanning_tree(all, std::back_inserter(chosen));
  for (const auto& edge : chosen) {
    add_edge(source(edge, all), target(edge, all), get(boost::edge_weight, all, edge), forest);
  }
  std::map<ImageId, AveragedRotation> rotations;
  std::vector<boost::default_color_type> colors(vertex.size());
  boost::depth_first_search(forest, RotationChain{{}, pairs, rotations}, colors.data());
  return rotations;
}

}  // namespace

std::map<ImageId, AveragedRotation> AverageRotations(const std::vector<RelativeRotation>& pairs) {
  std::map<ImageId, AveragedRotation> rotations = AlongSpanningForest(pairs);
  if (pairs.size() < rotations.size()) return rotations;
  std::map<ImageId, std::array<double, 3>> turns;
  ceres::Problem problem;
  for (const auto& [pair, second_from_first, sigma_rad] : pairs) {
    const Eigen::Matrix3d error = rotations[pair.second].cam_from_world.transpose() *
                                  second_from_first * rotations[pair.first].cam_from_world;
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<RotationCost, 3, 3, 3>(new RotationCost{error, sigma_rad}),
        new ceres::CauchyLoss(2), turns[pair.first].data(), turns[pair.second].data());
  }
  for (auto& [image, turn] : turns) {
    if (rotations[image].root == image) problem.SetParameterBlockConstant(turn.data());
  }
  ceres::Solver::Options options;
  options.linear_solver_type = options.sparse_linear_algebra_library_type == ceres::NO_SPARSE
                                   ? ceres::DENSE_NORMAL_CHOLESKY
                                   : ceres::SPARSE_NORMAL_CHOLESKY;
  options.logging_type = ceres::SILENT;
  options.initial_trust_region_radius = 1e8;
  options.function_tolerance = 1e-4;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  if (!summary.IsSolutionUsable()) return rotations;
  for (const auto& [image, turn] : turns)
    rotations[image].cam_from_world *= TurnMatrix(turn.data());
  return rotations;
}

}  // namespace semigen::internal
