// The scale that passes along a link, and its error. Internal.
//
// A link is two pairs of one image. Each pair gives depths in that image, in units of its own
// baseline. Where one pair has a match, the other's depths predict a depth too, and the two differ
// by the ratio of the baselines. The link's scale is the robust mean of those ratios' logs, and
//
//     its variance = kFloorScale^2 + scatter^2 / (what the ratios are worth)
//                  + (scatter^2 + the predictions' variance) gap / kReliefRad.
//
// The floor is for errors of the lens that change depths and leave no residual. The next term is
// the noise, which averages out as that of a pair's matches does. The last is
// the relief between the two sets of matches. It does not average out, and grows as a random walk
// does with the gap, the angle over which the depths were carried. docs/benchmarks.md compares this
// with true errors. What it cannot show is a prediction from another surface altogether.

#pragma once

#include <cmath>
#include <vector>

namespace semigen::internal {

inline constexpr double kFloorScale = 0.01;
// Over this angle, a surface strays from its plane by as much as its depths scatter about it.
inline constexpr double kReliefRad = 0.3;

struct DepthRatio {
  double log_ratio;
  double sigma = 0;    // Of the predicted depth, as a fraction.
  double gap_rad = 0;  // To the depths that it is predicted from.
  double noise =
      0;  // What an error of one pixel does to the ratio. Little parallax makes it large.
};

struct LinkScale {
  double log_ratio = 0;
  double sigma = INFINITY;
  std::vector<double> weights = {};  // Of each ratio in the mean. They sum to 1.
};

// The ratios may come from several surfaces. The one that is nearest to `start` counts, and the
// others add to the scatter.
LinkScale MeasureLinkScale(const std::vector<DepthRatio>& ratios, double start);

}  // namespace semigen::internal
