// Photos that one camera took without moving, as at a traffic light. Internal.
//
// Their pairs have no baseline, so no scale passes through them. Here they are one image, which has
// the keypoints and the other pairs of all. The rest share its frame, as if in a rig.

#pragma once

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

// Whether two images of a model are as close to each other as those of a standstill are.
bool AreAtOneSpot(const Pose& first, const Pose& second, double model_size);
// The diagonal of the box around the centres.
double ExtentOf(const Poses& poses);

class Standstills : public DatabaseView {
 public:
  explicit Standstills(const Database& all) : DatabaseView(&all), all_(all) {}

  // Looks among `candidates`, and returns whether it has found any. Images that `given` has apart
  // stay apart, so that their pair can speak against it.
  bool Find(const ViewGraph& graph, const std::vector<PairId>& candidates, const Poses& given,
            double max_error_px);
  bool empty() const { return leaders_.empty(); }
  // Whether an index means the same keypoint here as in the database.
  bool IsOwn(ImageId image, KeypointIndex keypoint) const;
  // The photo that has one of an image's keypoints, and its index there.
  std::pair<ImageId, KeypointIndex> Locate(ImageId image, KeypointIndex keypoint) const;

  std::vector<ImageInfo> Images() const override;
  std::vector<ImagePair> VerifiedPairs() const override;
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override;

 private:
  struct Follower {
    ImageId leader;
    std::uint32_t frame;
    std::map<KeypointIndex, KeypointIndex> in_leader;
  };
  struct Leader {
    KeypointIndex first_borrowed = 0;
    std::vector<std::pair<ImageId, KeypointIndex>> borrowed;
  };

  // Each image comes after the one that it was reached from, and the leader is the first.
  void Unite(const ViewGraph& graph, const std::vector<std::pair<ImageId, ImageId>>& reached_from);
  ImageId LeaderOf(ImageId image) const;

  const Database& all_;
  std::map<ImageId, Follower> followers_;
  std::map<ImageId, Leader> leaders_;
  std::map<PairId, std::vector<PairId>> sources_;  // Of each pair that has a leader.
};

}  // namespace semigen::internal
