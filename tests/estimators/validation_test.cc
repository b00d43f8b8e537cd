#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <stdexcept>

#include "semigen/estimators/estimator.h"
#include "support/queries.h"

namespace semigen::queries {
namespace {

std::string ErrorOf(const Problem& problem, const EstimatorOptions& options = {}) {
  try {
    EstimatePose(problem, options);
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "no error";
}

TEST(Validation, NamesWhatIsWrongWithAProblem) {
  const std::vector<std::pair<std::string, std::function<void(Problem&)>>> faults = {
      {"match 3: a ray", [](Problem& p) { p.matches[3].query.direction.x() = NAN; }},
      {"match 4: a ray", [](Problem& p) { p.matches[4].reference.direction.setZero(); }},
      {"match 5: pixels_per_rad", [](Problem& p) { p.matches[5].query.pixels_per_rad = 0; }},
      {"match 6: the reference index", [](Problem& p) { p.matches[6].reference_index = 3; }},
      {"match 7: the reference index", [](Problem& p) { p.matches[7].reference_index = -1; }},
      {"match 8: the point",
       [](Problem& p) {
         p.matches[8].point = {0, INFINITY, 0};
       }},
      {"reference 0: the rotation",
       [](Problem& p) { p.references[0].cam_from_world.rotation *= 2; }},
      {"reference 1: the rotation",
       [](Problem& p) { p.references[1].cam_from_world.rotation *= -1; }},
      {"reference 2: the translation",
       [](Problem& p) { p.references[2].cam_from_world.translation.z() = NAN; }},
      {"reference 0: a point",
       [](Problem& p) {
         p.references[0].points = {{NAN, 0, 0}};
       }},
      {"10001 references", [](Problem& p) { p.references.resize(kMaxReferences + 1); }},
      {"1000001 matches", [](Problem& p) { p.matches.resize(kMaxMatches + 1); }}};
  for (const auto& [start, spoil] : faults) {
    Problem problem = Make({}, 0).problem;
    spoil(problem);
    EXPECT_EQ(ErrorOf(problem).substr(0, start.size()), start);
  }
}

TEST(Validation, NamesAnOptionOutOfRange) {
  using O = EstimatorOptions;
  const std::vector<std::pair<std::string, std::function<void(O&)>>> faults = {
      {"max_error_px", [](O& o) { o.max_error_px = NAN; }},
      {"min_inliers", [](O& o) { o.min_inliers = 0; }},
      {"max_center_sigma", [](O& o) { o.max_center_sigma = -1; }},
      {"max_rotation_sigma_deg", [](O& o) { o.max_rotation_sigma_deg = 0; }},
      {"max_focal_sigma", [](O& o) { o.max_focal_sigma = 2; }},
      {"confidence", [](O& o) { o.confidence = 1; }},
      {"min_iterations", [](O& o) { o.min_iterations = -1; }},
      {"max_iterations", [](O& o) { o.max_iterations = 0; }}};
  for (const auto& [start, spoil] : faults) {
    EstimatorOptions options;
    spoil(options);
    EXPECT_EQ(ErrorOf({}, options).substr(0, start.size()), start);
  }
}

}  // namespace
}  // namespace semigen::queries
