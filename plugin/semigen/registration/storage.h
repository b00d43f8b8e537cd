// Keeps the host's reconstruction in step with a model. Internal.
#pragma once

#include "semigen/registration/model.h"

namespace semigen::internal {

class Storage {
 public:
  Storage(const Scene& scene, Host* host) : scene_(scene), host_(*host), stored_(host->Read()) {}

  const RiggedImages& stored() const { return stored_; }
  // Whether the host has the image just as the model has it. Its points there are then valid.
  bool IsCurrent(const Model& model, ImageId image) const;

  // Registers and triangulates each frame that is new or has changed. The others keep their points.
  // Without `with_two_view_tracks`, only an image with fewer points than COLMAP would need gets
  // those.
  void Write(const Model& model, bool with_two_view_tracks = true);
  // Lets COLMAP add an image to the model. The outcome is in `stored`.
  bool RegisterFromPoints(const Model& model, ImageId image);
  // Writes the model, and refines its points if any are new.
  void Finish(const Model& model);

 private:
  const Scene& scene_;
  Host& host_;
  RiggedImages stored_;
  bool has_new_points_ = false;
};

}  // namespace semigen::internal
