// The first of COLMAP's stages at which an image without a usable pair fell short. Internal.
#pragma once

#include <map>
#include <string>

#include "semigen/util/sql.h"
#include "semigen/view_graph/database.h"

namespace semigen::internal {

struct Shortfall {
  // In the order in which they run.
  enum class Stage {
    kNotExtracted,
    kFewFeatures,
    kNotMatched,
    kFewMatches,
    kUnverified,
    kRejected,
    kBelowLimit
  };

  std::string name;
  Stage stage;
  std::string detail;  // It follows "it" or the image's name.
  std::string advice;
};
using Shortfalls = std::map<ImageId, Shortfall>;

// How many an image has of each. A stage that never ran has -1.
struct StageCounts {
  int keypoints;
  int matches;     // In its best pair.
  int unverified;  // In the best of its pairs that were never verified.
  int inliers;     // In its best pair.
};

Shortfall ShortfallOf(const std::string& name, const StageCounts& counts, int min_num_matches);
Shortfalls ReadShortfalls(const RunQuery& run, int min_num_matches);

// Two sentences, on the stage at which most of the images stop. There must be one.
std::string Summary(const Shortfalls& shortfalls);

}  // namespace semigen::internal
