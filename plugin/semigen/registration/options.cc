#include "semigen/registration/options.h"

#include <stdexcept>
#include <string>
#include <utility>

#include "semigen/estimators/estimator.h"
#include "semigen/estimators/matches/validation.h"

namespace semigen::internal {

EstimatorOptions ToEstimatorOptions(const RegistrationOptions& options) {
  EstimatorOptions estimator;
  estimator.max_error_px = options.max_error;
  estimator.min_inliers = options.min_num_inliers;
  estimator.max_center_sigma = options.max_center_sigma;
  estimator.max_focal_sigma = options.max_focal_sigma;
  estimator.allow_plane_only = options.allow_plane_only;
  estimator.seed = static_cast<std::uint64_t>(options.random_seed);
  try {
    Validate(estimator);
  } catch (const std::invalid_argument& error) {
    // The flags are spelled as COLMAP spells its own.
    std::string message = error.what();
    for (const auto& [field, flag] :
         {std::pair<std::string, const char*>("max_error_px", "max_error"),
          {"min_inliers", "min_num_inliers"}}) {
      if (message.rfind(field, 0) == 0) message.replace(0, field.size(), flag);
    }
    throw std::invalid_argument("SemiGeneralized." + message);
  }
  return estimator;
}

}  // namespace semigen::internal
