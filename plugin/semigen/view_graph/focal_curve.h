// How well some pairs fit as a function of a focal length, and what that says. Internal.
//
// For each focal length on a grid, each pair gets the relative pose that fits it best, and the
// cameras the radial distortion that fits best. The curve is the log of the mean robust error.
//
// Its minimum alone means nothing. Matches share errors that no number of them averages out, such
// as a principal point that is a little off, and on a turntable or in forward motion those tilt a
// curve that should be flat. So a focal length is ruled out only where the curve lies a fixed
// share above its minimum, and the width of what remains is taken for six standard deviations.

#pragma once

#include <limits>
#include <map>
#include <set>
#include <vector>

#include "semigen/view_graph/pair_sample.h"
#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

inline constexpr double kUnknownSigma = std::numeric_limits<double>::infinity();

struct FocalFit {
  // The best focal length over the given one, and its standard deviation as a fraction.
  double scale = 1;
  double sigma = kUnknownSigma;
  // Whether the pairs rule out the given focal length.
  bool contradicts = false;
  // For the cameras that were varied: as given, but for what the pairs rule out.
  CameraParams params;
  // At the best focal length: the share of its radius by which the distortion moves a corner of the
  // image beyond what is given, the curve's value, and the rise that rules a value out.
  double bend = 0;
  double cost = 0;
  double rise = 0;
};

// Scales the focal lengths of the cameras `varied` together, which may have other models than in
// the graph. `params` has every camera of `pairs`.
FocalFit FitFocal(const Database& database, const ViewGraph& graph,
                  const std::vector<PairSample>& pairs, const CameraParams& params,
                  const std::map<CameraId, CameraInfo>& varied, double max_error_px);

}  // namespace semigen::internal
