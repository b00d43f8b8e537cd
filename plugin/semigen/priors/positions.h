// Compares a reconstruction with position priors, such as GPS. Internal.

#pragma once

#include <Eigen/Geometry>
#include <map>
#include <optional>
#include <vector>

#include "semigen/estimators/similarity_problem.h"
#include "semigen/view_graph/database.h"

namespace semigen::internal {

// A prior is an outlier if it is this many times as far off as the usual one.
inline constexpr double kOutlierRatio = 10;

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

  // Gives an error unit variance.
  Eigen::Matrix3d Whitener() const {
    return covariance.llt().matrixL().solve(Eigen::Matrix3d::Identity());
  }

  Eigen::Vector3d position;
  Eigen::Matrix3d covariance;
  bool is_stated = true;
  bool has_height = true;
};
using Locations = std::map<ImageId, Location>;

// Gives those without a height the usual one, with a variance that makes it count for nothing. If
// too few have a height to say which way is up, the others are taken to be roughly level.
void AssumeHeights(Locations* locations);
bool HasEnoughHeights(const Locations& locations);

std::map<ImageId, Eigen::Vector3d> PositionsOf(const Locations& locations);

// Points of a model, under the numbers that their Locations have.
using Centers = std::map<ImageId, Eigen::Vector3d>;
Centers CentersOf(const std::map<ImageId, Pose>& poses);

Similarity Inverse(const Similarity& b_from_a);
Similarity operator*(const Similarity& c_from_b, const Similarity& b_from_a);

// The direction of gravity in a model.
struct Down {
  Eigen::Vector3d direction;
  double sigma_rad;
};

struct PriorFit {
  // The distance that just over half of the residuals are within.
  double UsualDistance() const;

  Similarity priors_from_model;
  std::map<ImageId, Eigen::Vector3d> residuals;  // With a z of 0 where there is no height.
};

// Where the adjustment's datum starts from. The least median of the distances finds the inliers,
// and then each counts by its variance. It takes three priors.
std::optional<PriorFit> FitPriors(const Centers& centers, const Locations& locations,
                                  const std::optional<Down>& down = std::nullopt);

// The standard deviations of the fitted centres along their three axes, the longest first.
Eigen::Vector3d SpreadsOf(const Centers& centers, const PriorFit& fit);

// A receiver's error changes slowly, and a fit absorbs that part. Consumer GPS has this much.
inline Eigen::Vector3d ConsumerGpsSigmas() { return {3, 3, 9}; }

// Those of the fit, with a measured variance for each that states none.
Locations WithMeasuredErrors(const Locations& locations, const PriorFit& fit,
                             const std::vector<PairId>& neighbors);

struct StrayImages {
  std::vector<ImageId> images;
  double median_distance = 0;
};

// The images that the best similarity leaves far from their priors, if they are too many to be
// outliers. None where the priors are too few.
StrayImages FindStrayImages(const std::map<ImageId, Pose>& poses, const Locations& locations,
                            const std::vector<PairId>& neighbors);

}  // namespace semigen::internal
