// What to do about the pairs that disagree with a growing model. Internal.
//
// Such a pair closes a loop. If the adjustment can make it fit, then the gap was drift. If not,
// some pair on the loop is false, and the lighter side of the conflict gives way.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "semigen/mapper/model.h"

namespace semigen::internal {

// The weights of a model's pairs, by how well they fit it.
struct FitOfPairs {
  FitOfPairs(const ViewGraph& graph, const std::vector<PairComparison>& comparisons);

  // For an adjusted model: whether it still misses many pairs by a little. No poses fit them all
  // then, as under a rolling shutter, and a gap in a loop cannot be told from that bend.
  bool IsBent() const;
  bool MostlyFits() const { return fitting >= near + disagreeing; }

  double fitting = 0;
  double near = 0;
  double disagreeing = 0;
  int num_near = 0;
};

// The conflicts that are worth a try. Lighter ones are in every model with a repeated pattern.
std::vector<Conflict> FindOpenLoops(const Scene& scene, const Model& model,
                                    const std::vector<PairComparison>& comparisons);

// The model adjusted with the loop's opposing pairs, if more matches then fit, and no two pairs of
// an image are forced far apart in scale.
std::optional<Adjustment> CloseLoop(const Scene& scene, const Model& model,
                                    std::vector<PairComparison> comparisons, const Conflict& loop);

struct Removal {
  std::vector<ImageId> images;
  std::vector<PairId> false_pairs;
  std::string why;
};
// Nothing if the conflict is not lost, unless one of `newcomers` can give way. Fixed images stay.
std::optional<Removal> Resolve(const Scene& scene, const Model& model, const Conflict& conflict,
                               const std::vector<ImageId>& newcomers);

}  // namespace semigen::internal
