// Finds where a reconstruction changes its scale, which no rotation shows. Internal.

#pragma once

#include <vector>

#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

struct ScaleStep {
  ImageId from;
  ImageId hub;
  ImageId to;
  double ratio;  // Of the hub's depths by its pair with `to`, over those by its pair with `from`.
};

std::vector<ScaleStep> FindScaleSteps(const PairSource& source, const PosedImages& model,
                                      const std::vector<PairComparison>& comparisons);

}  // namespace semigen::internal
