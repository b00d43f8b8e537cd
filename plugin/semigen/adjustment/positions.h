// Compares a reconstruction with position priors, such as GPS. Internal.

#pragma once

#include <Eigen/Geometry>
#include <map>
#include <optional>
#include <vector>

#include "semigen/view_graph/database.h"

namespace semigen::internal {

struct PositionPrior {
  // COLMAP's coordinate systems. Databases before 3.10 do not say which they hold.
  enum class System { kUndefined = -1, kWgs84 = 0, kCartesian = 1 };

  Eigen::Vector3d position;
  System system = System::kUndefined;
  double sigma = 0;  // Per axis, or 0 if the database does not say.
};

// For priors of no stated system: whether they are latitudes, longitudes and heights.
bool AreDegrees(const std::vector<Eigen::Vector3d>& positions);
// To north, east and down, around their median. The earth is taken for a sphere.
void DegreesToMetres(std::vector<Eigen::Vector3d>* points);

// A receiver that has no fix writes 0, 0.
bool IsFix(const Eigen::Vector3d& position);

// A prior as bundle adjustment has it: Cartesian, and with a covariance.
struct Location {
  // COLMAP gives a prior that states no covariance a standard deviation of 1.
  static Location Of(const Eigen::Vector3d& position, const Eigen::Matrix3d& stated) {
    const bool is_stated = stated.allFinite() && stated.llt().info() == Eigen::Success;
    return {position, is_stated ? stated : Eigen::Matrix3d::Identity(), is_stated};
  }

  Eigen::Vector3d position;
  Eigen::Matrix3d covariance;
  bool is_stated = true;
};
using Locations = std::map<ImageId, Location>;

Locations ToLocations(const std::map<ImageId, PositionPrior>& priors);

std::map<ImageId, Eigen::Vector3d> PositionsOf(const Locations& locations);

struct PriorFit {
  Eigen::Affine3d priors_from_model;  // A similarity.
  std::map<ImageId, Eigen::Vector3d> residuals;
};

// By the least median of the distances. It takes three priors.
std::optional<PriorFit> FitPriors(const std::map<ImageId, Eigen::Vector3d>& centers,
                                  const Locations& locations);

// The standard deviations of priors that state none. A model that drifts has large residuals too,
// but those of neighbours are alike. So their differences bound the estimate.
Eigen::Vector3d MeasurePriorError(const PriorFit& fit, const std::vector<PairId>& neighbors);

struct StrayImages {
  std::vector<ImageId> images;
  double median_distance = 0;
};

// The images that the best similarity leaves far from their priors, if they are too many to be
// outliers. None where the priors are too few.
StrayImages FindStrayImages(const std::map<ImageId, Pose>& poses, const Locations& locations,
                            const std::vector<PairId>& neighbors);

}  // namespace semigen::internal
