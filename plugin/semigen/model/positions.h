// Compares a reconstruction with position priors, such as GPS. Internal.

#pragma once

#include <Eigen/Core>
#include <map>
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

struct StrayImages {
  std::vector<ImageId> images;
  double median_distance = 0;
};

// The images that the best similarity leaves far from their priors, if they are too many to be
// wild fixes. None where the priors are too few, or too rough for a scene of this size.
StrayImages FindStrayImages(const std::map<ImageId, Pose>& poses,
                            const std::map<ImageId, PositionPrior>& priors);

}  // namespace semigen::internal
