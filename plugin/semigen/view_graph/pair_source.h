// The pairs of a database, with what each says by itself. Internal.

#pragma once

#include <map>
#include <mutex>

#include "semigen/view_graph/two_view_geometry.h"

namespace semigen::internal {

// A pair is compared with a growing model many times. Its poses are sought once, and again only
// when new intrinsics have moved its rays.
class KnownGeometries {
 public:
  TwoViewGeometry Of(const PairId& pair, const PairRays& rays, const EstimatorOptions& options);

 private:
  struct Known {
    Eigen::Array2d widest_rad;  // From the axis, in either image.
    TwoViewGeometry geometry;
  };
  std::mutex mutex_;
  std::map<PairId, Known> known_;
};

struct PairSource {
  PairRays RaysOf(const PairId& pair, const CameraParams& params) const {
    return UnprojectPair(database, graph, params, pair);
  }
  TwoViewGeometry GeometryOf(const PairId& pair, const PairRays& rays) const {
    return known.Of(pair, rays, options);
  }

  const Database& database;
  const ViewGraph& graph;
  const EstimatorOptions& options;  // They say what an inlier is.
  KnownGeometries& known;
};

}  // namespace semigen::internal
