#include "semigen/priors/priors.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {

namespace {

using System = PositionPrior::System;

bool IsFix(const Eigen::Vector3d& degrees) {
  return !degrees.head<2>().isZero(0) && std::abs(degrees.x()) <= 90 &&
         std::abs(degrees.y()) <= 360;
}

// They lie within half a degree, and away from 0, 0.
bool LookLikeGps(const PositionPriors& priors) {
  Points points;
  for (const auto& [image, prior] : priors) {
    if (!prior.position.head<2>().isZero(0))
      points.emplace_back(prior.position.x(), prior.position.y(), 0);
  }
  if (points.empty()) return true;
  const Eigen::Vector3d middle = MedianOf(points);
  const bool is_gps = SizeOf(points, {1, 1, 0}) < 0.5 && middle.head<2>().norm() > 1;
  return is_gps && IsFix(middle);
}

// Moves the priors of no stated system to one of the other two, and says so if that is in doubt.
std::string SettleSystems(std::map<System, PositionPriors>* by_system) {
  const PositionPriors old = std::exchange((*by_system)[System::kOfOldDatabase], {});
  const PositionPriors undefined = std::exchange((*by_system)[System::kUndefined], {});
  (*by_system)[LookLikeGps(old) ? System::kWgs84 : System::kCartesian].insert(old.begin(),
                                                                              old.end());
  (*by_system)[System::kCartesian].insert(undefined.begin(), undefined.end());
  if (!old.empty()) {
    return std::string(
               "This database is too old to state a coordinate system, so its priors are taken "
               "for ") +
           (LookLikeGps(old) ? "GPS." : "Cartesian coordinates.");
  }
  if (undefined.empty() || !LookLikeGps(undefined)) return "";
  return "The priors state no coordinate system, so they are Cartesian, as in COLMAP. If they are "
         "GPS, set their coordinate_system to WGS84.";
}

// The rows are east, north and up.
Eigen::Matrix3d AxesAt(const Eigen::Vector3d& degrees) {
  const double latitude = kRadPerDeg * degrees.x();
  const double longitude = kRadPerDeg * degrees.y();
  const Eigen::Vector3d east(-std::sin(longitude), std::cos(longitude), 0);
  const Eigen::Vector3d up(std::cos(latitude) * std::cos(longitude),
                           std::cos(latitude) * std::sin(longitude), std::sin(latitude));
  Eigen::Matrix3d axes;
  axes << east.transpose(), up.cross(east).transpose(), up.transpose();
  return axes;
}

// From the earth's centre, on the ellipsoid of WGS 84.
Eigen::Vector3d InMetres(const Eigen::Vector3d& degrees) {
  constexpr double kEquatorRadius = 6378137;
  constexpr double kEccentricitySquare = 6.69437999014e-3;
  const Eigen::Vector3d up = AxesAt(degrees).row(2);
  const double radius = kEquatorRadius / std::sqrt(1 - kEccentricitySquare * Square(up.z()));
  return (radius + degrees.z()) * up -
         radius * kEccentricitySquare * up.z() * Eigen::Vector3d::UnitZ();
}

Eigen::Vector3d MoveToLocalAxes(Locations* locations) {
  Points points;
  for (const auto& [image, location] : *locations) points.push_back(InMetres(location.position));
  const Eigen::Vector3d middle = MedianOf(points);
  std::vector<double> distances;
  for (const Eigen::Vector3d& point : points) distances.push_back((point - middle).norm());
  const double reach = kOutlierRatio * Median(distances);
  auto first = locations->begin();
  for (std::size_t i = 0; i + 1 < distances.size() && distances[i] > reach; ++i) ++first;
  Eigen::Vector3d origin = first->second.position;
  auto point = points.begin();
  for (auto& [image, location] : *locations)
    location.position = AxesAt(origin) * (*point++ - InMetres(origin));
  return origin;
}

}  // namespace

UsablePriors InterpretPriors(const PositionPriors& priors) {
  UsablePriors usable;
  std::map<System, PositionPriors> by_system;
  for (const auto& [image, prior] : priors) {
    if (prior.position.head<2>().allFinite()) by_system[prior.system][image] = prior;
    if (std::isnormal(prior.gravity.norm())) usable.gravity[image] = prior.gravity.normalized();
  }
  usable.how_read = SettleSystems(&by_system);

  PositionPriors& gps = by_system[System::kWgs84];
  for (auto one = gps.begin(); one != gps.end();) {
    if (!IsFix(one->second.position)) usable.without_fix.push_back(one->first);
    one = IsFix(one->second.position) ? std::next(one) : gps.erase(one);
  }
  const PositionPriors& cartesian = by_system[System::kCartesian];
  const bool is_gps = gps.size() >= cartesian.size();
  for (const auto& [image, prior] : is_gps ? cartesian : gps)
    usable.in_other_system.push_back(image);

  const PositionPriors& chosen = is_gps ? gps : cartesian;
  // A receiver that repeats its last fix may still get its height from a barometer.
  const auto spot = [&](const Eigen::Vector3d& at) {
    return std::array<double, 3>{at.x(), at.y(), is_gps || !std::isfinite(at.z()) ? 0 : at.z()};
  };
  std::map<std::array<double, 3>, std::size_t> counts;
  for (const auto& [image, prior] : chosen) ++counts[spot(prior.position)];
  for (const auto& [image, prior] : chosen) {
    if (chosen.size() > 1 && 2 * counts[spot(prior.position)] > chosen.size()) {
      usable.repeated.push_back(image);
    } else {
      usable.locations[image] = Location::Of(prior.position, prior.covariance);
      usable.locations[image].has_height = std::isfinite(prior.position.z());
    }
  }
  // Tools write an altitude of 0 where they have none.
  const auto is_at_zero = [](const auto& one) { return one.second.position.z() == 0; };
  if (is_gps && std::all_of(usable.locations.begin(), usable.locations.end(), is_at_zero)) {
    for (auto& [image, location] : usable.locations) location.has_height = false;
  }
  AssumeHeights(&usable.locations);
  if (!is_gps || usable.locations.empty()) return usable;
  usable.origin = MoveToLocalAxes(&usable.locations);
  AssumeHeights(&usable.locations);  // Their variance is now in metres.
  return usable;
}

std::string ListNames(const std::vector<ImageId>& images, const NameOf& name_of) {
  constexpr std::size_t kMostNamed = 10;
  std::vector<std::string> names(images.size());
  std::transform(images.begin(), images.end(), names.begin(), name_of);
  std::sort(names.begin(), names.end());
  std::string list;
  for (std::size_t i = 0; i < std::min(names.size(), kMostNamed); ++i)
    list += (i > 0 ? ", " : "") + names[i];
  return names.size() > kMostNamed ? list + Format(" and %zu more", names.size() - kMostNamed)
                                   : list;
}

std::vector<std::string> DescribeUnused(const UsablePriors& priors, const NameOf& name_of) {
  std::vector<std::string> lines;
  if (!priors.how_read.empty()) lines.push_back(priors.how_read);
  for (const auto& [images, what] :
       {std::pair(&priors.without_fix, "GPS that is no fix, such as 0, 0"),
        std::pair(&priors.repeated, "all the same position"),
        std::pair(&priors.in_other_system, "another coordinate system than most")}) {
    if (images->empty()) continue;
    lines.push_back(std::string("These images have ") + what +
                    ", so their priors are not used: " + ListNames(*images, name_of) + ".");
  }
  return lines;
}

}  // namespace semigen::internal
