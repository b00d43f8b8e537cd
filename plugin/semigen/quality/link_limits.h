// How uncertain a link may be, for a new image and in a finished model. Internal.
//
// The user's limits, max_center_sigma and max_rotation_sigma_deg, are on a pose's standard
// deviations against exact references. Within three times those limits, two poses count as one.

#pragma once

#include <algorithm>

namespace semigen::internal {

// In multiples of those limits. A link is firm if two of its standard deviations in the network,
// where the references have their errors too, still give the same pose. It is loose, and
// says nothing of its scale, if those two span a factor of nearly two.
inline constexpr double kFirmLimit = 1.5;
inline constexpr double kLooseLimit = 6;

// What the error of one image's centre is a fraction of. A short baseline passes no scale on, but
// its far end is placed no worse for that, so it counts as at least a usual one.
inline double UnitOfCenterError(double baseline, double depth) {
  constexpr double kUsualBaselinePerDepth = 0.2;
  return std::max(baseline, kUsualBaselinePerDepth * depth);
}

}  // namespace semigen::internal
