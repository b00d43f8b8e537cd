// A Host in memory, over a generated flight with known poses. It has no bundle adjustment.

#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "semigen/registration/host.h"
#include "support/minimal_scenes.h"

namespace semigen::internal {

class FlightHost : public Host {
 public:
  // Over the ground z = 0, with images numbered from 0 and nothing matched yet.
  explicit FlightHost(std::vector<Pose> flown) : truth(std::move(flown)), pixels_(truth.size()) {}

  // A straight, level flight at height 10, with each image matched to the next.
  static FlightHost Strip(int count);

  void Match(ImageId first, ImageId second, int count, double outlier_share = 0);

  std::vector<ImageInfo> Images() const override;
  std::vector<ImagePair> VerifiedPairs() const override;
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override;
  std::vector<Eigen::Vector3d> Unproject(ImageId image, const Intrinsics& intrinsics,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  std::vector<ImageId> RegisteredImages() const override;
  bool HasBogusCamera(ImageId /*image*/) const override { return false; }
  Pose CamFromWorld(ImageId image) const override { return poses.at(image); }
  std::vector<Observation> Observations(ImageId image) const override;

  bool RegisterFromPoints(ImageId image) override;
  void Restart() override;
  void RegisterPair(ImageId first, ImageId second, const Pose& second_from_first) override;
  void Withdraw(ImageId image) override;
  void Reinstate(ImageId image, const Pose& pose) override { poses[image] = pose; }
  void SetCamFromWorld(ImageId image, const Pose& pose) override;
  void SetIntrinsics(ImageId /*image*/, const Intrinsics& /*intrinsics*/) override {}
  void AddPoints(const std::vector<NewPoint>& added) override;
  void AddObservations(ImageId image, const std::vector<Observation>& observations) override;
  void DeleteObservations(ImageId image, const std::vector<KeypointIndex>& keypoints) override;
  void MovePoints(const std::vector<PointId>& moved,
                  const std::vector<Eigen::Vector3d>& positions) override;
  void Log(const std::string& line) const override { log += line + "\n"; }

  // The largest over the smallest ratio of a step in the model to the true step.
  double ScaleSpread() const;

  std::vector<Pose> truth;
  std::map<ImageId, Pose> poses;
  std::map<PointId, NewPoint> points;
  std::set<ImageId> unwelcome;   // RegisterFromPoints fails for these.
  int calls_until_failure = -1;  // Of SetCamFromWorld and RegisterPair. One call then throws.
  mutable std::string log;

 private:
  void CountCall();

  minimal::Random random_{0};
  std::vector<std::vector<Eigen::Vector2d>> pixels_;
  std::map<std::pair<ImageId, ImageId>, std::vector<std::array<KeypointIndex, 2>>> matches_;
  PointId next_point_ = 0;
};

}  // namespace semigen::internal
