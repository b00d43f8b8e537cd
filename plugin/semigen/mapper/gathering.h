// Turns an image's matches to a model into a Problem. Internal.
//
// A reference's 3D points are those of its seed, while that has not moved. The rest are
// triangulated from the reference's own pairs, as a depth along each keypoint's ray.
#pragma once

#include <array>
#include <map>
#include <set>
#include <vector>

#include "semigen/mapper/model.h"

namespace semigen::internal {

struct Query {
  ImageId image = 0;
  Params params;  // Of its camera, as its rays were made with.
  Problem problem;
  std::vector<ImageId> references;       // One for each of problem.references.
  std::vector<KeypointIndex> keypoints;  // The query's, one for each match.
};

// Whether so many of its keypoints see a 3D point that those alone can give a firm pose.
bool HasFirmPoints(const Query& query);

class Gatherer {
 public:
  Gatherer(const Scene& scene, const Model& model) : scene_(scene), model_(model) {}

  Query Gather(ImageId image, const std::vector<ImageId>& references);

  // By index into `keypoints`.
  std::vector<Ray> Rays(ImageId image, const std::vector<KeypointIndex>& keypoints);
  // For registered images.
  std::vector<std::optional<Eigen::Vector3d>> Points(ImageId image,
                                                     const std::vector<KeypointIndex>& keypoints);
  std::vector<Eigen::Vector3d> AllPoints(ImageId image);

  // For when images have moved or left. Added ones need no call.
  void Forget() { known_.clear(); }

 private:
  struct Keypoint {
    std::optional<Ray> ray;
    // A weighted mean of inverse depths, as its two sums.
    double weight = 0;
    double sum = 0;
    std::optional<Eigen::Vector3d> stored;  // The seed's point.
  };
  struct Image {
    Params params;
    std::vector<Keypoint> keypoints;
    std::set<ImageId> partners;  // Those whose matches are in the depths.
  };
  Image& WithDepths(ImageId image);
  void AddDepths(ImageId image, ImageId partner);

  const Scene& scene_;
  const Model& model_;
  std::map<ImageId, Image> known_;
};

// One side's keypoints of a pair's matches, every `stride`-th.
std::vector<KeypointIndex> SideOf(const std::vector<std::array<KeypointIndex, 2>>& matches,
                                  int side, std::size_t stride = 1);
std::vector<Ray> RaysAt(const Scene& scene, ImageId image, const Params& params,
                        const std::vector<KeypointIndex>& keypoints);

}  // namespace semigen::internal
