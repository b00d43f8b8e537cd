// Restores the scales that rest on a plane, on which bundle adjustment has no hold. Internal.

#pragma once

#include <array>
#include <optional>
#include <vector>

#include "semigen/model/coplanarity.h"
#include "semigen/model/snapshot.h"
#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

// With fewer points than this, two images show no surface.
inline constexpr std::size_t kMinPlanePoints = 8;

// The points that `images[1]`, the hub, shares with the other two lie on one surface.
struct PlaneConstraint {
  // Nothing if two of the centres coincide.
  static std::optional<PlaneConstraint> At(const std::array<ImageId, 3>& images,
                                           const std::array<Eigen::Vector3d, 3>& centers);

  std::array<ImageId, 3> images;
  double log_ratio;  // Of the two baselines, when the constraint was made.
  // The last measurement, and the rotations from the hub at that time.
  std::vector<RatioSample> samples;
  std::array<Eigen::Matrix3d, 2> measured_at;
};

struct LooseScales {
  // Whether some image has no tracks through three views to speak of.
  bool is_thin = false;
  // As in PlaneConstraint: two baselines whose ratio neither tracks nor a triangle fix.
  std::vector<std::array<ImageId, 3>> triples;
};

// Recovers from a finished model where its scales rest on a plane.
LooseScales FindLooseScales(const Snapshot& model);

// Moves the centres of `movable` alone. The motion is empty if nothing is worth moving.
Motion RestorePlaneScales(const Snapshot& model, const ViewGraph& graph,
                          const std::vector<ImageId>& movable,
                          const std::vector<PlaneConstraint*>& constraints);

}  // namespace semigen::internal
