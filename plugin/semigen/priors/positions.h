// Compares a reconstruction with position priors, such as GPS. Internal.

#pragma once

#include <Eigen/Geometry>
#include <map>
#include <optional>
#include <vector>

#include "semigen/view_graph/database.h"

namespace semigen::internal {

using Points = std::vector<Eigen::Vector3d>;

Eigen::Vector3d MedianOf(const Points& points);
// Twice the distance from the middle within which nine in ten lie, along the `axes` that are 1.
double SizeOf(const Points& points, const Eigen::Vector3d& axes);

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
