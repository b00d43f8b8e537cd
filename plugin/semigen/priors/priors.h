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
  // COLMAP's coordinate systems. Databases before 3.10 do not say which they hold.
  enum class System { kUndefined = -1, kWgs84 = 0, kCartesian = 1 };

  Eigen::Vector3d position;
  System system = System::kUndefined;
  Eigen::Matrix3d covariance = Eigen::Matrix3d::Zero();  // Unless the database states one.
};
using PositionPriors = std::map<ImageId, PositionPrior>;

struct UsablePriors {
  // GPS becomes east, north and up, in metres from `origin`.
  Locations locations = {};
  // The latitude, longitude and height of the first fix that lies with the others.
  std::optional<Eigen::Vector3d> origin = {};

  std::vector<ImageId> without_fix = {};      // A receiver that has none writes 0, 0.
  std::vector<ImageId> repeated = {};         // Most photos have the very same position.
  std::vector<ImageId> in_other_system = {};  // Than most have.
};

UsablePriors InterpretPriors(const PositionPriors& priors);

using NameOf = std::function<std::string(ImageId)>;
// Such as "a.jpg, b.jpg and 3 more".
std::string ListNames(const std::vector<ImageId>& images, const NameOf& name_of);
// A line for the user for each kind of prior that is left out.
std::vector<std::string> DescribeUnused(const UsablePriors& priors, const NameOf& name_of);
// The same for the priors that a model leaves out, and for what the others cannot tell of it.
std::vector<std::string> DescribeAlignment(const std::map<ImageId, Pose>& poses,
                                           const Locations& locations, const NameOf& name_of);

}  // namespace semigen::internal
