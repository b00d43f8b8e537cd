// The matches among a model's images, as a graph whose nodes are keypoints. Internal.
#pragma once

#include <cstdint>
#include <vector>

#include "semigen/mapper/model.h"

namespace semigen::internal {

class Correspondences {
 public:
  using Node = std::uint32_t;
  struct Range {
    const Node* begin() const { return first; }
    const Node* end() const { return last; }
    std::size_t size() const { return last - first; }

    const Node* first;
    const Node* last;
  };
  struct Keypoint {
    int image;  // An index into images().
    KeypointIndex index;
  };

  Correspondences(const Scene& scene, const Model& model);

  const std::vector<ImageId>& images() const { return images_; }
  // By node. Only matched keypoints are nodes, and those of an image follow each other.
  const std::vector<Keypoint>& keypoints() const { return keypoints_; }
  Node FirstNodeOf(std::size_t image) const { return first_node_[image]; }  // Or the end of all.

  Range MatchesOf(Node node) const { return RangeIn(matches_, first_match_, node); }
  // The sets of nodes that matches join.
  std::size_t num_components() const { return first_member_.size() - 1; }
  Range Component(std::size_t index) const { return RangeIn(members_, first_member_, index); }

 private:
  static Range RangeIn(const std::vector<Node>& all, const std::vector<std::size_t>& firsts,
                       std::size_t index) {
    return {all.data() + firsts[index], all.data() + firsts[index + 1]};
  }
  void FindComponents();

  std::vector<ImageId> images_;
  std::vector<Keypoint> keypoints_;
  std::vector<Node> first_node_;
  std::vector<Node> matches_;
  std::vector<std::size_t> first_match_;
  std::vector<Node> members_;
  std::vector<std::size_t> first_member_;
};

}  // namespace semigen::internal
