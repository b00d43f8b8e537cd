// The images and their verified pairs. Internal.

#pragma once

#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "semigen/view_graph/database.h"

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
    bool has_lost_pairs = false;
  };

  explicit ViewGraph(const Database& database);

  // Forgets a pair that has proved false.
  void SetAside(ImageId first, ImageId second);

  const std::map<ImageId, Node>& nodes() const { return nodes_; }
  const Node& operator[](ImageId image) const { return nodes_.at(image); }
  const std::vector<ImageId>& FrameOf(ImageId image) const;
  const std::map<CameraId, CameraInfo>& cameras() const { return cameras_; }
  const CameraInfo& Camera(CameraId camera) const { return cameras_.at(camera); }
  const CameraInfo& CameraOf(ImageId image) const { return Camera((*this)[image].info.camera); }

  // Each once, with the smaller id first. Those with the most matches come first.
  std::vector<ImagePair> Pairs() const;

  // Such as "#3 door.jpg", for the log.
  std::string Label(ImageId image) const;

 private:
  std::map<CameraId, CameraInfo> cameras_;
  std::map<ImageId, Node> nodes_;
  std::unordered_map<std::uint32_t, std::vector<ImageId>> frames_;
};

}  // namespace semigen::internal
