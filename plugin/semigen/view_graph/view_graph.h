// The images and their verified pairs. Internal.

#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "semigen/view_graph/database.h"

namespace semigen::internal {

struct Neighbor {
  ImageId image;
  int num_matches;
};

struct Merit {
  double value = 0;
  double log_sigma = 0;

  // By two standard deviations.
  bool IsClearlyAbove(const Merit& other) const {
    return value > other.value * std::exp(2 * std::hypot(log_sigma, other.log_sigma));
  }
};

// As pair_weights.h defines them. Until they are set, a pair weighs as much as it has matches.
struct PairWeight {
  double weight = 0;
  Merit merit = {};
  double standing = 1;  // Its merit over the bottleneck's. It is 1 for a pair of the forest.
  PairId bottleneck = {};
  int num_matches = 0;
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

  const std::set<PairId>& set_aside() const { return set_aside_; }

  void SetWeights(const std::map<PairId, PairWeight>& weights);
  // Also for a pair that is set aside.
  const PairWeight& WeightOf(ImageId a, ImageId b) const { return weights_.at(std::minmax(a, b)); }
  // That of the part of its matches that are inliers.
  double WeightOf(const PairId& pair, double num_inliers) const;

  const std::map<ImageId, Node>& nodes() const { return nodes_; }
  const Node& operator[](ImageId image) const { return nodes_.at(image); }
  const std::vector<ImageId>& FrameOf(ImageId image) const;
  const std::map<CameraId, CameraInfo>& cameras() const { return cameras_; }
  const CameraInfo& Camera(CameraId camera) const { return cameras_.at(camera); }
  std::map<CameraId, CameraInfo> Cameras(const std::set<CameraId>& ids) const;
  const CameraInfo& CameraOf(ImageId image) const { return Camera((*this)[image].info.camera); }

  // Each once, with the smaller id first. Those with the most matches come first.
  std::vector<ImagePair> Pairs() const;

  // The sets of `images` that pairs among them join, in the order of their first members.
  std::vector<std::vector<ImageId>> Groups(const std::vector<ImageId>& images) const;

  // For each image, the number of its connected component. What is found for the pairs of one does
  // not depend on the others, so a model can be checked without them.
  std::map<ImageId, int> Components() const;

  // Such as "#3 door.jpg", for the log.
  std::string Label(ImageId image) const;

 private:
  std::map<CameraId, CameraInfo> cameras_;
  std::map<ImageId, Node> nodes_;
  std::map<PairId, PairWeight> weights_;
  std::set<PairId> set_aside_;
  std::unordered_map<std::uint32_t, std::vector<ImageId>> frames_;
};

}  // namespace semigen::internal
