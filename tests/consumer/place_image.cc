// Places the middle image of a strip. The centres are in line, so only the ground gives a distance.

#include <semigen/estimators/estimator.h>

#include <iostream>

int main() {
  constexpr double kFocalPx = 1000;
  const auto camera_at = [](double x) {
    return semigen::Pose::FromCenter(Eigen::Matrix3d::Identity(), {x, 0, 0});
  };
  const semigen::Pose truth = camera_at(1);

  semigen::Problem problem;
  problem.references = {{camera_at(-4), {}}, {camera_at(5), {}}};
  for (int row = -4; row <= 4; ++row) {
    for (int column = -8; column <= 8; ++column) {
      const Eigen::Vector3d point(0.5 * column, row, 10);
      semigen::Match& match = problem.matches.emplace_back();
      match.reference_index = column < 0 ? 0 : 1;
      match.query = {truth * point, kFocalPx};
      match.reference = {problem.references[match.reference_index].cam_from_world * point,
                         kFocalPx};
    }
  }

  const semigen::Result result = semigen::EstimatePose(problem);
  std::cout << result.reason << "\ncentre: " << result.cam_from_world.Center().transpose() << '\n';
  return result.Accepted() && (result.cam_from_world.Center() - truth.Center()).norm() < 1e-3 ? 0
                                                                                              : 1;
}
