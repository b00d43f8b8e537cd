// Position priors as a database has them, and as the mapper can use them. Internal.

#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "semigen/priors/positions.h"

namespace semigen::internal {

struct PositionPrior {
  // COLMAP's coordinate systems. Databases before 3.10 cannot say which they hold.
  enum class System { kOfOldDatabase = -2, kUndefined = -1, kWgs84 = 0, kCartesian = 1 };

  Eigen::Vector3d position;  // It has no height if z is not finite.
  System system = System::kOfOldDatabase;
  Eigen::Matrix3d covariance = Eigen::Matrix3d::Zero();  // Unless the database states one.
  Eigen::Vector3d gravity = Eigen::Vector3d::Zero();     // Likewise. In the camera's axes.
};
using PositionPriors = std::map<ImageId, PositionPrior>;

struct UsablePriors {
  // GPS becomes east, north and up, in metres from `origin`.
  Locations locations = {};
  // The latitude, longitude and height of the first fix that lies with the others.
  std::optional<Eigen::Vector3d> origin = {};
  std::map<ImageId, Eigen::Vector3d> gravity = {};
  std::string how_read = {};  // For the user, if the database does not state their system.

  std::vector<ImageId> without_fix = {};      // A receiver that has none writes 0, 0.
  std::vector<ImageId> repeated = {};         // Most photos have the very same position.
  std::vector<ImageId> in_other_system = {};  // Than most have.
};

UsablePriors InterpretPriors(const PositionPriors& priors);

using NameOf = std::function<std::string(ImageId)>;
// Such as "a.jpg, b.jpg and 3 more".
std::string ListNames(const std::vector<ImageId>& images, const NameOf& name_of);
// A line for the user for each kind of prior that is left out, and for a guess at their system.
std::vector<std::string> DescribeUnused(const UsablePriors& priors, const NameOf& name_of);

}  // namespace semigen::internal
