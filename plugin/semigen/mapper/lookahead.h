// Estimates the next images side by side, where the model has matches to spare. Internal.
//
// An image with several times the matches of a firm pose, and enough 3D points for one, needs no
// more references. So its pose is sought before its turn, and serves if it fits the heaviest pair
// that the image has by then. The order of the images stays the same, and nothing depends on the
// number of threads.
#pragma once

#include <map>
#include <optional>

#include "semigen/mapper/candidates.h"
#include "semigen/mapper/estimation.h"

namespace semigen::internal {

class Lookahead {
 public:
  Lookahead(const Scene& scene, const Model& model, Gatherer* gatherer)
      : scene_(scene), model_(model), gatherer_(*gatherer) {}

  // Of `image`, whose turn it is among `candidates`. The model is adjusted after `room` images.
  Attempt Estimate(ImageId image, const Candidates& candidates,
                   const Candidates::Filter& is_allowed, std::size_t room);
  // For when images have moved or left.
  void Forget() { ahead_.clear(); }

 private:
  std::optional<Attempt> Take(ImageId image);

  const Scene& scene_;
  const Model& model_;
  Gatherer& gatherer_;
  std::map<ImageId, Attempt> ahead_;
  bool has_points_ = true;  // If the last image had too few, so would the next ones.
};

}  // namespace semigen::internal
