// Starts a model from two frames. Internal.
//
// Two views of a flat scene fit two poses equally well. They differ in the plane, and a third
// image's matches agree with only one of the two planes.
#pragma once

#include <optional>
#include <set>
#include <vector>

#include "semigen/mapper/model.h"
#include "semigen/view_graph/pair_ranking.h"

namespace semigen::internal {

// A model of these two images' frames, if a third image confirms one pose of them.
std::optional<Model> StartFrom(const Scene& scene, ImageId first, ImageId second);

// Goes through the pairs that a model may start from, the best first, and tries each once.
class InitialPairs {
 public:
  // The scene must have its survey. The user's `init_image_ids` narrow the choice.
  explicit InitialPairs(const Scene& scene);

  // The next start whose images are both outside `taken`.
  std::optional<Model> Next(const std::set<ImageId>& taken);

 private:
  std::optional<PairId> NextPair(const std::set<ImageId>& taken);

  const Scene& scene_;
  PairRanking ranking_;
  bool has_tried_given_pair_ = false;
};

}  // namespace semigen::internal
