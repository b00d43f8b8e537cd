// libFuzzer target: any input is refused with std::invalid_argument, or gets a sound Result.
//
// Random bytes would never pass for a scene, so they pick a generated one and then damage it.

#include <fuzzer/FuzzedDataProvider.h>

#include <cmath>
#include <cstdlib>
#include <cstring>
#include <stdexcept>

#include "semigen/estimators/estimator.h"
#include "support/queries.h"

namespace semigen::queries {
namespace {

double AnyDouble(FuzzedDataProvider& data) {
  if (data.ConsumeBool())
    return std::ldexp(data.ConsumeIntegralInRange(-3, 3), data.ConsumeIntegralInRange(-60, 60));
  const auto bits = data.ConsumeIntegral<std::uint64_t>();
  double value = 0;
  std::memcpy(&value, &bits, sizeof(value));
  return value;
}

Problem AnyScene(FuzzedDataProvider& data) {
  Recipe recipe;
  recipe.layout = data.PickValueInArray({Layout::kScattered, Layout::kStrip, Layout::kOneSpot});
  recipe.matches.resize(data.ConsumeIntegralInRange(1, 4));
  for (int& count : recipe.matches) count = 40 - data.ConsumeIntegralInRange(0, 39);
  recipe.relief = data.ConsumeIntegralInRange(0, 3);
  recipe.noise_px = data.ConsumeIntegralInRange(0, 2);
  recipe.focal_guess = data.PickValueInArray({0.0, 1.3});
  recipe.num_points = data.ConsumeIntegralInRange(0, 10);
  recipe.num_model_points = data.ConsumeIntegralInRange(0, 40);
  recipe.num_tracks = data.ConsumeIntegralInRange(0, 30);
  return Make(recipe, data.ConsumeIntegral<std::uint8_t>()).problem;
}

void Damage(FuzzedDataProvider& data, Problem* problem) {
  const auto pick = [&data](auto& list) -> auto& {
    return list[data.ConsumeIntegralInRange<std::size_t>(0, list.size() - 1)];
  };
  const auto any_vector = [&data] {
    return Eigen::Vector3d{AnyDouble(data), AnyDouble(data), AnyDouble(data)};
  };
  const int kind = data.ConsumeIntegralInRange(0, 9);
  const double value = AnyDouble(data);
  const Match model = pick(problem->matches);
  Reference& reference = pick(problem->references);
  if (kind == 0) reference.cam_from_world.translation = any_vector();
  if (kind == 1) reference.points.resize(reference.points.size() + 20, any_vector());
  // A run of matches, since one alone is just an outlier.
  for (int count = data.ConsumeIntegralInRange(1, 200); count > 0 && kind > 1; --count) {
    Match& match = problem->matches[count % problem->matches.size()];
    if (kind == 2) match.query = model.query;
    if (kind == 3) match.reference = match.query;
    if (kind == 4) match.query.direction.z() = value;
    if (kind == 5) match.reference.pixels_per_rad = value;
    if (kind == 6) match.query.pixels_per_rad = value;
    if (kind == 7) match.point = reference.cam_from_world.Center() + value * match.query.direction;
    if (kind == 8) match.reference_index = data.ConsumeIntegralInRange(0, 4);
    if (kind == 9) match.query_keypoint = count % 7;
  }
}

}  // namespace
}  // namespace semigen::queries

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  FuzzedDataProvider data(bytes, size);
  semigen::Problem problem = semigen::queries::AnyScene(data);
  semigen::EstimatorOptions options;
  options.max_iterations = 32;
  options.min_inliers = 6;
  options.solvers = static_cast<semigen::SolverSet>(data.ConsumeIntegralInRange(0, 3));
  if (data.ConsumeBool()) options.max_error_px = semigen::queries::AnyDouble(data);
  while (data.remaining_bytes() > 0) semigen::queries::Damage(data, &problem);
  try {
    const semigen::Result result = semigen::EstimatePose(problem, options);
    const bool finite = result.cam_from_world.rotation.allFinite() &&
                        result.cam_from_world.translation.allFinite() &&
                        result.covariance.allFinite();
    if (result.inliers.size() != problem.matches.size() || (result.Accepted() && !finite))
      std::abort();
  } catch (const std::invalid_argument&) {
    // A refusal of the input is fine.
  }
  return 0;
}
