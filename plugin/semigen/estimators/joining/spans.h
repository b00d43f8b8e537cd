// The length of a baseline, from known distances between cameras. Internal.
//
// Position priors enter as distances, which need no common frame. So they serve a straight flight
// too, whose priors do not fix a rotation.

#pragma once

#include <Eigen/Core>
#include <array>
#include <optional>
#include <vector>

namespace semigen::internal {

// Priors are rough, and a user who asks for them accepts that. A length that is less certain than
// this share of itself is no result even so.
inline constexpr double kMaxSigmaFromPriors = 0.15;

struct Measured {
  double value;
  double sigma;  // As a fraction of the value.
};

// The distance between two camera centres, in the units of the first.
struct Span {
  std::array<Eigen::Vector3d, 2> centers;
  double length;
  double sigma;  // A length.
};

// What position priors say about two reconstructions.
struct SpansAcross {
  Measured scale;           // Of first_from_second.
  std::vector<Span> spans;  // Each centre is in its own reconstruction.
};

// How far all second centres must move along the unit `direction` to be at their distances.
// Nothing unless three in four spans agree, so a few outliers do no harm.
std::optional<Measured> FitLength(const std::vector<Span>& spans, const Eigen::Vector3d& direction);

}  // namespace semigen::internal
