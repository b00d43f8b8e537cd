// Turns position priors into distances in a reconstruction's units. Internal.

#pragma once

#include <Eigen/Core>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "semigen/adjustment/positions.h"
#include "semigen/estimators/joining/spans.h"
#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

struct LocatedCenter {
  ImageId image;
  Eigen::Vector3d center;  // In the reconstruction.
  Location prior;
};

// An image's centre, or nothing if the reconstruction lacks it.
using CenterOf = std::function<std::optional<Eigen::Vector3d>(ImageId)>;

// Some images with priors, the fewest pairs away from `start` first.
std::vector<LocatedCenter> LocatedNear(ImageId start, const ViewGraph& graph,
                                       const Locations& locations, const CenterOf& center_of);

// The reconstruction's units for each of the priors'. It takes two images.
std::optional<Measured> MeasureScale(const std::vector<LocatedCenter>& images);

// From each of `first` to each of `second`. `scale` is that of `first`.
std::vector<Span> SpansBetween(const std::vector<LocatedCenter>& first,
                               const std::vector<LocatedCenter>& second, const Measured& scale);

}  // namespace semigen::internal
