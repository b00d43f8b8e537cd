// Judges a whole reconstruction, from any mapper, by its poses and cameras alone. Internal.

#pragma once

#include <map>
#include <string>
#include <vector>

#include "semigen/adjustment/adjustment.h"
#include "semigen/adjustment/priors.h"

namespace semigen::internal {

// One reason to doubt a model.
struct Finding {
  std::string kind;  // As in docs/report.md.
  std::vector<ImageId> images;
  std::string detail;
  std::vector<std::vector<ImageId>> copies = {};  // For a fold, the images of either copy.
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
  Assessment assessment;
};

// Whether a pair is large, and about as good as the weakest on the best path between its images.
// Then the photos do not say that it is the false one.
bool MayBeTrue(const ViewGraph& graph, const PairId& pair);

std::ptrdiff_t NumAgreeing(const Check& check);
// The verdict and the statuses, as a line for people.
std::string Summary(const Check& check);

// Whether the pairs between the model's images hold it together. This part is the cheapest.
Check CheckPairs(const PairSource& source, const PosedImages& model);

// That, its scales and intrinsics, and each image's status. If the model is adjusted, all of it
// describes the adjusted one. `doubts` are the pairs of conflicts that images were taken out for.
Check CheckModel(const PairSource& source, const PosedImages& model,
                 const AdjustmentRequest& request = {}, const std::vector<PairId>& doubts = {});

// Apart from the rest, since a mapper that does not use the priors has not loaded them.
void CheckPositions(const std::map<ImageId, Pose>& poses, const Locations& locations, Check* check);

}  // namespace semigen::internal
