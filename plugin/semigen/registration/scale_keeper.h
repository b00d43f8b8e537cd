// Remembers which distances rest on a plane, and restores them after bundle adjustment. Internal.

#pragma once

#include <array>
#include <vector>

#include "semigen/model/coplanarity.h"
#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

class ScaleKeeper {
 public:
  ScaleKeeper(Host* host, const ViewGraph& graph) : host_(host), graph_(graph) {}

  // For an image just placed by a plane. `references` are those that agree, best first.
  void Tie(ImageId image, const std::vector<ImageId>& references);

  // After a local adjustment: moves this image alone. Does nothing unless it is tied.
  void HoldImage(ImageId image);

  // After a global adjustment. Does nothing unless some image is tied.
  void HoldModel();

 private:
  // The points that `images[1]`, the hub, shares with the other two lie on one surface.
  struct PlaneTie {
    ImageId placed;
    std::array<ImageId, 3> images;
    std::array<int, 3> orders;  // An image that was placed anew since then has another.
    double log_ratio;           // When the tie was made.
    // The last measurement, and the rotations from the hub at that time.
    std::vector<RatioSample> samples;
    std::array<Eigen::Matrix3d, 2> measured_at;
  };
  class Snapshot;

  void AddTie(ImageId placed, const std::array<ImageId, 3>& images);
  void DropStaleTies();
  static void Measure(const Snapshot& model, PlaneTie* tie);
  void Hold(const std::vector<ImageId>& images, const std::vector<ImageId>& movable,
            const std::vector<PlaneTie*>& ties);

  Host* host_;
  const ViewGraph& graph_;
  std::vector<PlaneTie> ties_;
};

}  // namespace semigen::internal
