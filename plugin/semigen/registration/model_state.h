// Which images are in the host's model, and what follows from that. Internal.

#pragma once

#include <unordered_map>
#include <vector>

#include "semigen/estimators/focal.h"
#include "semigen/model/snapshot.h"
#include "semigen/registration/host.h"
#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

// One stay of an image in the model. What is known about an image is filed under its stay, and so
// lapses by itself when the image leaves, whoever removes it.
using Stay = int;
inline constexpr Stay kNotRegistered = -1;

class ModelState {
 public:
  ModelState(const Host& host, const ViewGraph& graph) : host_(host), graph_(graph) { Sync(); }

  // Catches up with what the host has registered or dropped.
  void Sync();

  const std::vector<ImageId>& images() const { return images_; }  // Sorted.
  bool Has(ImageId image) const { return stays_.count(image) > 0; }
  // Rises with each registration.
  Stay StayOf(ImageId image) const;

  // An image's registered neighbours, and its matches to them.
  struct Reach {
    int num_references = 0;
    int num_matches = 0;
  };
  Reach ReachOf(ImageId image) const;

  // The registered neighbours with a plausible camera, most matches first.
  std::vector<ImageId> References(ImageId image) const;

  // Why the image's frame cannot be registered through this one image, or null.
  const char* FrameObstacle(ImageId image) const;

  // A camera that registered images use is taken as it is in the model, so that a new image cannot
  // spoil it. Any other starts from the database, whatever failed attempts have left in the model.
  Intrinsics IntrinsicsOf(ImageId image) const;
  Focal FocalOf(ImageId image) const;

  Snapshot Copy(const std::vector<ImageId>& images) const;

 private:
  const Host& host_;
  const ViewGraph& graph_;
  std::vector<ImageId> images_;
  std::unordered_map<ImageId, Stay> stays_;
  std::unordered_map<std::uint32_t, int> camera_users_;
  Stay next_stay_ = 0;
};

}  // namespace semigen::internal
