// Compares the depths that two pairs give to the surfaces in an image that they share. Internal.
//
// Where the two have matches at nearly the same pixels, those depths must be the same. That fixes
// the ratio of their baselines as tracks through three views would, and dense matches have many
// such places.

#pragma once

#include <Eigen/Core>
#include <vector>

#include "semigen/util/statistics.h"

namespace semigen::internal {

// Points this close in an image are at one place.
inline constexpr double kSamePlaceRad = 0.5 * kRadPerDeg;
// Fewer places than this may all be at an edge.
inline constexpr std::size_t kMinOverlap = 10;

// For each of `to` that has one of `from` within `max_angle_rad`, the log of its depth over that
// one's. The points are in the frame of the shared image.
std::vector<double> LogDepthRatios(const std::vector<Eigen::Vector3d>& from,
                                   const std::vector<Eigen::Vector3d>& to, double max_angle_rad);

}  // namespace semigen::internal
