#include "semigen/priors/position_screening.h"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

Locations Mirrored(Locations locations) {
  const Eigen::Matrix3d mirror = Eigen::Vector3d(-1, 1, 1).asDiagonal();
  for (auto& [image, location] : locations) {
    location.position = mirror * location.position;
    location.covariance = mirror * location.covariance * mirror;
  }
  return locations;
}

// The distance that is usual for the stated variances alone.
double StatedDistance(const Locations& locations) {
  std::vector<double> distances;
  for (const auto& [image, one] : locations)
    distances.push_back(one.is_stated ? std::sqrt(one.covariance(0, 0) + one.covariance(1, 1)) : 0);
  return Median(distances);
}

// Like chi-square, but under Cauchy's loss.
double CostOf(const PriorFit& fit, const Locations& weighed) {
  double cost = 0;
  for (const auto& [image, residual] : fit.residuals)
    cost += 9 * std::log1p((weighed.at(image).Whitener() * residual).squaredNorm() / 9);
  return cost;
}

// A barometer is set anew for each flight. So the heights jump between two photos, and the model
// does not.
class AltitudeSteps {
 public:
  AltitudeSteps(const Centers& centers, const Locations& locations,
                const std::vector<PairId>& neighbors, const NameOf& name_of)
      : centers_(centers), neighbors_(neighbors), name_of_(name_of) {
    // By folder, and so that 9.jpg comes before 10.jpg.
    std::map<std::tuple<std::string, std::size_t, std::string>, ImageId> by_name;
    for (const auto& [image, center] : centers) {
      if (locations.count(image) == 0 || !locations.at(image).has_height) continue;
      const std::string name = name_of(image);
      by_name[{name.substr(0, name.rfind('/') + 1), name.size(), name}] = image;
    }
    for (const auto& [name, image] : by_name) order_.push_back(image);
  }

  // Moves the heights on the smaller side of one step to the level of the others.
  std::optional<Blunder> RemoveOne(Locations* locations) const {
    const std::optional<PriorFit> as_given = FitPriors(centers_, *locations);
    for (const auto& [first, jump] : LargestJumps(*locations)) {
      const auto [step, fit] = FitStep(*locations, first, jump);
      if (!as_given || !fit || std::abs(step - jump) > std::abs(jump) / 2) continue;
      const Locations weighed = WithMeasuredErrors(*locations, *fit, neighbors_);
      const double sigma = std::sqrt(weighed.at(order_[first]).covariance(2, 2));
      const double gain = CostOf(*as_given, weighed) - CostOf(*fit, weighed);
      if (std::abs(step) < 5 * sigma || gain < ChiSquareQuantile(0.999, 1)) continue;
      *locations = WithoutStep(*locations, first, step);
      return Blunder{"altitude_step",
                     Format("The GPS altitude steps by %.0f m at ", step) +
                         name_of_(order_[first]) +
                         ", as between two flights. The shorter run of photos is moved to the "
                         "level of the longer."};
    }
    return std::nullopt;
  }

 private:
  static constexpr std::size_t kLeastRun = 3;

  // By the index of the first image after each. One wild height is no jump.
  std::vector<std::pair<std::size_t, double>> LargestJumps(const Locations& locations) const {
    constexpr std::size_t kMostTried = 3;
    const auto height = [&](std::size_t k) { return locations.at(order_[k]).position.z(); };
    const auto level = [&](std::size_t k) {
      return Median<double>({height(k), height(k + 1), height(k + 2)});
    };
    std::vector<std::pair<std::size_t, double>> jumps;
    for (std::size_t k = kLeastRun; k + kLeastRun <= order_.size(); ++k) {
      const double jump = level(k) - level(k - kLeastRun);
      if (2 * (height(k) - height(k - 1)) / jump > 1) jumps.emplace_back(k, jump);
    }
    std::stable_sort(jumps.begin(), jumps.end(), [](const auto& a, const auto& b) {
      return std::abs(a.second) > std::abs(b.second);
    });
    jumps.resize(std::min(jumps.size(), kMostTried));
    return jumps;
  }

  Locations WithoutStep(Locations locations, std::size_t first, double step) const {
    const bool moves_earlier = 2 * first < order_.size();
    for (std::size_t k = 0; k < order_.size(); ++k) {
      if ((k < first) == moves_earlier)
        locations.at(order_[k]).position.z() += moves_earlier ? step : -step;
    }
    return locations;
  }

  std::pair<double, std::optional<PriorFit>> FitStep(const Locations& locations, std::size_t first,
                                                     double jump) const {
    const std::optional<PriorFit> fit = FitPriors(centers_, WithoutStep(locations, first, jump));
    if (!fit) return {jump, fit};
    std::array<std::vector<double>, 2> misses;
    for (std::size_t k = 0; k < order_.size(); ++k)
      misses[k < first ? 0 : 1].push_back(fit->residuals.at(order_[k]).z());
    const double step = jump - (Median(misses[1]) - Median(misses[0]));
    return {step, FitPriors(centers_, WithoutStep(locations, first, step))};
  }

  const Centers& centers_;
  const std::vector<PairId>& neighbors_;
  const NameOf& name_of_;
  std::vector<ImageId> order_;
};

struct Gravity {
  std::map<ImageId, Eigen::Vector3d> by_image;
  // COLMAP also derives it from a photo's orientation tag, which only says which edge was down.
  bool is_from_tags = true;
  Down down = {Eigen::Vector3d::Zero(), 0};
  double scatter_rad = 0;
};

Gravity GravityIn(const Poses& poses, const std::map<ImageId, Eigen::Vector3d>& all) {
  // What all images have in common: how far people tilt a camera, or how well a sensor is mounted.
  constexpr double kTagSigmaRad = 10 * kRadPerDeg;
  constexpr double kSensorSigmaRad = 0.5 * kRadPerDeg;
  Gravity gravity;
  Points in_model;
  for (const auto& [image, pose] : poses) {
    if (all.count(image) == 0) continue;
    const Eigen::Vector3d& own = gravity.by_image[image] = all.at(image);
    gravity.is_from_tags &= own.head<2>().lpNorm<Eigen::Infinity>() == 1;
    gravity.down.direction += in_model.emplace_back(pose.rotation.transpose() * own);
  }
  gravity.down.direction.normalize();
  std::vector<double> misses;
  for (const Eigen::Vector3d& one : in_model)
    misses.push_back((one - gravity.down.direction).norm());
  gravity.scatter_rad = Median(misses);
  gravity.down.sigma_rad = std::max(gravity.is_from_tags ? kTagSigmaRad : kSensorSigmaRad,
                                    gravity.scatter_rad / std::sqrt(misses.size()));
  return gravity;
}

// Adds gravity to the datum, unless the positions contradict it. A drone's photos have the tag of
// upright ones, so that is no blunder.
void TakeGravity(const Centers& centers, const Gravity& gravity, bool is_gps,
                 ScreenedPositions* screened) {
  constexpr double kMostScatterRad = 30 * kRadPerDeg;
  Datum& datum = screened->datum;
  Locations weighed = datum.locations;
  for (auto& [image, one] : weighed) {
    if (is_gps && !one.is_stated)
      one.covariance.diagonal() =
          one.covariance.diagonal().cwiseMax(ConsumerGpsSigmas().cwiseAbs2());
    one.is_stated = true;
  }
  const std::optional<PriorFit> alone = FitPriors(centers, weighed);
  const std::optional<PriorFit> upright = FitPriors(centers, weighed, gravity.down);
  if (!alone || !upright) return;
  const Eigen::Vector3d miss =
      upright->priors_from_model.rotation * gravity.down.direction + Eigen::Vector3d::UnitZ();
  const double strain = CostOf(*upright, weighed) - CostOf(*alone, weighed) +
                        miss.squaredNorm() / Square(gravity.down.sigma_rad);
  if (gravity.scatter_rad < kMostScatterRad && strain < ChiSquareQuantile(0.999, 2)) {
    datum.priors_from_model = upright->priors_from_model;
    datum.gravity = gravity.by_image;
    datum.gravity_sigma_rad = gravity.down.sigma_rad * std::sqrt(gravity.by_image.size());
    screened->has_measured_gravity = !gravity.is_from_tags;
  } else if (!gravity.is_from_tags) {
    screened->blunders.push_back(
        {"gravity",
         "The priors' gravity disagrees with the model or its positions, and is not used. It must "
         "be in the camera's axes, and the positions' z must be up."});
  }
}

std::vector<ImageId> FindOutliers(const PriorFit& fit, const Locations& locations) {
  std::map<ImageId, double> sizes;
  std::vector<double> all;
  for (const auto& [image, residual] : fit.residuals)
    all.push_back(sizes[image] = (locations.at(image).Whitener() * residual).norm());
  const double usual = std::max(Median(all), std::sqrt(3.0));
  std::vector<ImageId> outliers;
  for (const auto& [image, size] : sizes) {
    if (size > kOutlierRatio * usual) outliers.push_back(image);
  }
  return outliers;
}

}  // namespace

Datum DraftDatum(const Poses& poses, const Locations& locations,
                 const std::vector<PairId>& neighbors) {
  const std::optional<PriorFit> fit = FitPriors(CentersOf(poses), locations);
  if (!fit) return {};
  return {fit->priors_from_model, WithMeasuredErrors(locations, *fit, neighbors)};
}

Eigen::Vector3d LikelyDown(const Poses& poses, const std::map<ImageId, Eigen::Vector3d>& gravity) {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const auto& [image, pose] : poses) {
    const Eigen::Vector3d upright =
        gravity.count(image) > 0 ? gravity.at(image) : Eigen::Vector3d::UnitY();
    sum += pose.rotation.transpose() * (upright + Eigen::Vector3d::UnitZ());
  }
  return sum / static_cast<double>(poses.size());
}

bool IsMirrored(const Centers& centers, const Locations& locations,
                const std::optional<Eigen::Vector3d>& likely_down) {
  constexpr std::size_t kLeastForShape = 5;
  constexpr double kClearRatio = 3;
  const std::optional<PriorFit> as_given = FitPriors(centers, locations);
  const std::optional<PriorFit> mirrored = FitPriors(centers, Mirrored(locations));
  if (!as_given || !mirrored) return false;
  const double given_miss = std::max(as_given->UsualDistance(), StatedDistance(locations));
  const double mirrored_miss = std::max(mirrored->UsualDistance(), StatedDistance(locations));
  const Eigen::Vector3d spreads = SpreadsOf(centers, *mirrored);
  if (spreads[1] < kClearRatio * mirrored_miss) return false;  // A line has no handedness.
  if (mirrored->residuals.size() >= kLeastForShape && given_miss > kClearRatio * mirrored_miss)
    return true;
  if (!likely_down || mirrored_miss > kClearRatio * given_miss) return false;
  const auto rise = [&](const PriorFit& fit) {
    return fit.priors_from_model.rotation.row(2).dot(*likely_down);
  };
  return rise(*as_given) > 0.5 && rise(*mirrored) < -0.5;
}

ScreenedPositions ScreenPositions(const Poses& poses, const UsablePriors& priors,
                                  const std::vector<PairId>& neighbors, const NameOf& name_of) {
  constexpr int kMostSteps = 8;
  const Centers centers = CentersOf(poses);
  const bool is_gps = priors.origin.has_value();
  ScreenedPositions screened;
  Locations& locations = screened.corrected;
  for (const auto& [image, pose] : poses) {
    if (priors.locations.count(image) > 0) locations[image] = priors.locations.at(image);
  }
  screened.is_mirrored = IsMirrored(
      centers, locations, is_gps ? std::optional(LikelyDown(poses, priors.gravity)) : std::nullopt);
  if (screened.is_mirrored) {
    locations = Mirrored(locations);
    screened.blunders.push_back(
        {"mirrored",
         "The position priors are a mirror image of the model: two of their axes are swapped, or "
         "one has lost its sign."});
  }
  const AltitudeSteps steps(centers, locations, neighbors, name_of);
  for (int count = 0; is_gps && count < kMostSteps; ++count) {
    const std::optional<Blunder> step = steps.RemoveOne(&locations);
    if (!step) break;
    screened.blunders.push_back(*step);
    screened.has_step = true;
  }

  const std::optional<PriorFit> fit = FitPriors(centers, locations);
  if (!fit) return screened;
  screened.datum = {fit->priors_from_model, WithMeasuredErrors(locations, *fit, neighbors)};
  const std::vector<ImageId> outliers = FindOutliers(*fit, screened.datum.locations);
  for (const ImageId image : outliers) screened.datum.locations.erase(image);
  if (!outliers.empty()) {
    screened.blunders.push_back(
        {"position", "These images are far from their position priors, which are not used: " +
                         ListNames(outliers, name_of) + "."});
  }
  const Gravity gravity = GravityIn(poses, priors.gravity);
  if (!gravity.by_image.empty()) TakeGravity(centers, gravity, is_gps, &screened);
  return screened;
}

}  // namespace semigen::internal
