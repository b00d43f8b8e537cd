// Judges a whole reconstruction, from any mapper, by its poses and cameras alone. Internal.

#pragma once

#include <map>
#include <string>
#include <vector>

#include "semigen/model/pair_comparison.h"
#include "semigen/model/positions.h"

namespace semigen::internal {

// One reason to doubt a model.
struct Finding {
  std::string kind;  // As in docs/report.md.
  std::vector<ImageId> images;
  std::string detail;
};

struct CheckedPair {
  PairId pair;
  int num_inliers;
  bool agrees;
  double error_deg;
};

struct Check {
  std::vector<Finding> findings;
  std::vector<CheckedPair> pairs;  // Those that say something, the most matches first.
};

// Whether the pairs between the model's images hold it together. This part is the cheapest.
Check CheckPairs(const Database& database, const PosedImages& model,
                 const EstimatorOptions& options);

// That, and its scales and intrinsics.
Check CheckModel(const Database& database, const PosedImages& model,
                 const EstimatorOptions& options);

// Apart from the rest, since a mapper that does not use the priors has not loaded them.
void CheckPositions(const std::map<ImageId, Pose>& poses,
                    const std::map<ImageId, PositionPrior>& priors, Check* check);

}  // namespace semigen::internal
