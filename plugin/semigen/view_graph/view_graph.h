// The images, their verified pairs, and which are registered. Internal.

#pragma once

#include <map>
#include <unordered_map>
#include <vector>

#include "semigen/estimators/focal.h"
#include "semigen/registration/host.h"

namespace semigen::internal {

struct Neighbor {
  ImageId image;
  int num_matches;
};

class ViewGraph {
 public:
  struct Node {
    ImageInfo info;
    std::vector<Neighbor> neighbors;  // Most matches first.
    bool registered = false;
    int order = 0;  // Rises with each registration.
    // Over the registered neighbours.
    int num_references = 0;
    int num_reference_matches = 0;
  };

  explicit ViewGraph(const Host& host);

  // Catches up with what the host has registered or dropped.
  void Sync();

  // Forgets a pair that has proved false.
  void Unpair(ImageId first, ImageId second);

  const std::map<ImageId, Node>& nodes() const { return nodes_; }
  const Node& operator[](ImageId image) const { return nodes_.at(image); }
  const std::vector<ImageId>& registered() const { return registered_; }
  const std::vector<ImageId>& FrameOf(ImageId image) const;

  // Why the image's frame cannot be placed through this one image, or null.
  const char* FrameObstacle(ImageId image) const;

  // The registered neighbours with a sound camera, most matches first.
  std::vector<ImageId> References(ImageId image) const;

  // A camera that registered images use is taken as it is in the model, so that a new image cannot
  // spoil it. Any other starts from the database, whatever failed attempts have left in the model.
  Intrinsics IntrinsicsOf(ImageId image) const;
  Focal FocalOf(ImageId image) const;

 private:
  void SetRegistered(Node* node, bool registered);

  const Host& host_;
  std::map<ImageId, Node> nodes_;
  std::unordered_map<std::uint32_t, std::vector<ImageId>> frames_;
  std::unordered_map<std::uint32_t, int> camera_users_;
  std::vector<ImageId> registered_;  // Sorted.
  int next_order_ = 0;
};

}  // namespace semigen::internal
