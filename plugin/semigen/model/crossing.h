// Reads the matches between two reconstructions into a SimilarityProblem. Internal.

#pragma once

#include <array>
#include <map>
#include <set>
#include <vector>

#include "semigen/estimators/similarity_problem.h"
#include "semigen/model/snapshot.h"
#include "semigen/view_graph/focal_curve.h"

namespace semigen::internal {

// Some images of a reconstruction, with the cameras as it has calibrated them.
struct ModelCopy {
  std::map<ImageId, Snapshot::Image> images;
  CameraParams params;

  bool Has(ImageId image) const { return images.count(image) > 0; }
};

// From one of `first`, which is sorted, to an image of `second`, the most matches first.
std::vector<ImagePair> PairsAcross(const ViewGraph& graph, const std::vector<ImageId>& first,
                                   const ModelCopy& second);

struct Crossing {
  SimilarityProblem problem;
  // For each of the problem's pairs.
  std::vector<std::array<ImageId, 2>> images;
  std::vector<std::vector<std::array<KeypointIndex, 2>>> keypoints;
};

// The copies need only the images of `pairs`.
Crossing GatherCrossing(const Database& database, const ViewGraph& graph,
                        const std::array<const ModelCopy*, 2>& models,
                        const std::vector<ImagePair>& pairs);

// The indices of the pairs that have inliers.
std::vector<std::size_t> AgreeingPairs(const SimilarityResult& result);

// For the images of each of a run's models, whether another has them all. Of equal ones, the last
// stays.
std::vector<bool> FindRedundant(const std::vector<std::set<ImageId>>& models);

}  // namespace semigen::internal
