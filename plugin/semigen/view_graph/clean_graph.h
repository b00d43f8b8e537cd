// A database as every decision sees it: cleaned, and with its pairs weighed. Internal.
#pragma once

#include "semigen/view_graph/pair_weights.h"
#include "semigen/view_graph/static_matches.h"

namespace semigen::internal {

struct CleanGraph {
  // `given` are the poses that are known already, and `positions` those of the position priors.
  CleanGraph(const Database& source, const Poses& given,
             const std::map<ImageId, Eigen::Vector3d>& positions, double max_error_px)
      : database(source), graph(source) {
    database.Clean(given, max_error_px, &graph);
    WeighPairs(database, positions, &graph);
  }

  MovingMatches database;
  ViewGraph graph;
};

}  // namespace semigen::internal
