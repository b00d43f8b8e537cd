// Finds control points in a model, from their marks in its images. Internal.
#pragma once

#include <vector>

#include "semigen/priors/datum.h"
#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

struct TriangulatedMarks {
  // The control and the check points that have two marks which agree, with just those marks.
  std::vector<SeenPoint> points;
  std::vector<Blunder> blunders;
  double sigma_px = 1;
};

// Rays meet however a model is bent, so a mark on the wrong target shows before any adjustment.
TriangulatedMarks TriangulateMarks(const PairSource& source, const PosedImages& model,
                                   const Control& control);

}  // namespace semigen::internal
