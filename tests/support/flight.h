// A Database in memory, over a generated flight with known poses.

#pragma once

#include <map>
#include <set>
#include <vector>

#include "semigen/view_graph/pair_comparison.h"
#include "semigen/view_graph/standstills.h"
#include "support/queries.h"

namespace semigen::internal {

class Flight : public Database {
 public:
  // Over the ground z = 0, with images numbered from 0 and nothing matched yet.
  explicit Flight(std::vector<Pose> flown) : truth(std::move(flown)), pixels_(truth.size()) {}

  // A straight, level flight at height 10, with each image matched to the next.
  static Flight Strip(int count);
  // Two rows of tilted views over relief, with each image matched to the next two.
  static Flight Zigzag(int count);
  // The same, with each point in three images.
  static Flight Tracked(int count);
  // As Strip, round a circle and back to the first image.
  static Flight Ring(int count);
  // Over two copies of one rich object on poorer ground, the second of them turned. As after
  // geometric verification, a pair has only its largest set of matches that agree.
  static Flight LookAlikes();
  // Maps the first copy onto the second.
  static Pose SecondCopyFromFirst();

  // Each match gets keypoints of its own.
  void Match(ImageId first, ImageId second, int count, double outlier_share = 0);
  // Adds points that all of these images see, and matches each two of them.
  void Track(const std::vector<ImageId>& images, int count);
  void Unmatch(const std::vector<PairId>& pairs) {
    for (const PairId& pair : pairs) matches_.erase(pair);
  }
  // As if the second image had been taken beside the first, and turned about its axis.
  void MatchFalsely(ImageId first, ImageId second, int count, double turn_deg);
  void ReverseMatches();

  std::vector<CameraInfo> Cameras() const override;
  std::vector<ImageInfo> Images() const override;
  std::vector<ImagePair> VerifiedPairs() const override;
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override;
  std::vector<Eigen::Vector3d> Unproject(const CameraInfo& camera, const Params& values,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  bool IsPlausible(const CameraInfo& /*camera*/, const Params& values) const override {
    return values[0] > 100 && std::abs(values[1]) < 1;
  }
  int NumThreads() const override { return num_threads; }

  // The images from `begin` up to `end`, or all, with their true poses and cameras.
  PosedImages TrueModel(ImageId begin = 0, ImageId end = ~0U) const;
  // The largest over the smallest ratio of a step in the model to the true step.
  double ScaleSpread(const Poses& poses) const;
  // The largest distance of a centre from the truth, with the first image at its true pose and
  // the best scale.
  double LargestError(const Poses& poses) const;

  std::vector<Pose> truth;
  // Of each camera: a focal length and a radial coefficient, as they are and in the database.
  Params params = {queries::kFocalPx, 0};
  Params stated = params;
  double relief = 0;  // Of the ground, for the matches to come.
  std::set<ImageId> fixed;
  std::set<PairId> false_pairs;  // Of LookAlikes.
  // If there are any, that many images in a row are the frame of a rig, each with its own camera.
  std::vector<Pose> cam_from_rig;
  int num_threads = 1;

 private:
  Eigen::Vector3d GroundPointNear(const Eigen::Vector3d& middle);
  KeypointIndex AddKeypoint(ImageId image, const Eigen::Vector2d& from_middle);
  CameraId NumCameras() const { return cam_from_rig.empty() ? 1 : cam_from_rig.size(); }

  minimal::Random random_{0};
  std::vector<std::vector<Eigen::Vector2d>> pixels_;
  std::map<PairId, std::vector<std::array<KeypointIndex, 2>>> matches_;
};

std::vector<ImageId> IdsOf(const Poses& poses);

}  // namespace semigen::internal
