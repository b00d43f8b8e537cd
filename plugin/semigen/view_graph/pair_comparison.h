// Compares a reconstruction's poses with what each verified pair says by itself. Internal.
//
// Counting the matches that fit is not enough. In forward motion they crowd around the vanishing
// point, and half of them fit almost any pose. So where they do not plainly fit, the pair's own
// pose is estimated, and the two are compared under its covariance.

#pragma once

#include <functional>
#include <map>
#include <vector>

#include "semigen/geometry/same_pose.h"
#include "semigen/view_graph/conflicts.h"
#include "semigen/view_graph/pair_source.h"

namespace semigen::internal {

// A covariance describes a pair's cost no further than this from its optimum.
inline constexpr double kNearestOptimumRad = 3 * kSamePoseRad;

// A reconstruction without its points.
struct PosedImages {
  std::map<ImageId, Pose> poses;  // cam_from_world.
  CameraParams params;
};

enum class Fit {
  kUnknown,  // The matches give no pose.
  kFits,     // They fit the model about as well as their own pose.
  kNear,     // They do not, but the two poses are within a few degrees.
  kDisagrees,
};

struct PairComparison {
  PairId pair;
  Fit fit = Fit::kUnknown;
  double num_inliers = 0;
  double median_error_px = 0;  // Under the model.
  // For kNear and kDisagrees: the pair's own geometry, with the nearer solution first, and how far
  // the model is from that.
  TwoViewGeometry own = {};
  double rotation_error_deg = 0;
  double direction_error_deg = 0;
};

// second_from_first, with a translation of the model's length.
Pose RelativePose(const PosedImages& model, const PairId& pair);

PairComparison ComparePair(const PairSource& source, const PosedImages& model, const PairId& pair);

// Every pair of the graph among the model's images, or those of them that are wanted.
std::vector<PairComparison> ComparePairs(const PairSource& source, const PosedImages& model,
                                         const std::function<bool(const PairId&)>& is_wanted = {});

inline constexpr double kWeightOfFrame = 1e9;
// A pair agrees if it fits or is near. The images of a frame hold together whatever.
std::vector<WeighedPair> Weigh(const std::vector<PairComparison>& comparisons,
                               const ViewGraph& graph, const PosedImages& model);

}  // namespace semigen::internal
