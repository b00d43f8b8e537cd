// A Host in memory, over a generated flight with known poses. It keeps no points.

#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "semigen/registration/host.h"
#include "support/queries.h"

namespace semigen::internal {

class FlightHost : public Host {
 public:
  // Over the ground z = 0, with images numbered from 0 and nothing matched yet.
  explicit FlightHost(std::vector<Pose> flown) : truth(std::move(flown)), pixels_(truth.size()) {}

  // A straight, level flight at height 10, with each image matched to the next.
  static FlightHost Strip(int count);

  // Two rows of tilted views over relief, with each image matched to the next two.
  static FlightHost Zigzag(int count);
  // As Strip, round a circle and back to the first image.
  static FlightHost Ring(int count);

  void Match(ImageId first, ImageId second, int count, double outlier_share = 0);
  void Unmatch(const std::vector<PairId>& pairs) {
    for (const PairId& pair : pairs) matches_.erase(pair);
  }
  // As if the second image had been taken beside the first, and turned about its axis.
  void MatchFalsely(ImageId first, ImageId second, int count, double turn_deg);

  std::vector<CameraInfo> Cameras() const override;
  std::vector<ImageInfo> Images() const override;
  std::vector<ImagePair> VerifiedPairs() const override;
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override;
  std::vector<Eigen::Vector3d> Unproject(CameraId camera, const Params& values,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  bool IsPlausible(CameraId /*camera*/, const Params& values) const override {
    return values[0] > 100 && std::abs(values[1]) < 1;
  }

  int NumThreads() const override { return num_threads; }

  RiggedImages Read() const override;
  Observations PointsOf(ImageId /*image*/) const override { return {}; }
  void Register(const RiggedImages& added) override;
  std::vector<int> Triangulate(const std::vector<ImageId>& images,
                               bool /*with_two_view_tracks*/) override {
    return std::vector<int>(images.size(), 0);
  }
  void Deregister(const std::vector<ImageId>& images) override;
  bool RegisterFromPoints(ImageId /*image*/) override { return false; }
  void RefinePoints(const std::map<ImageId, std::vector<KeypointIndex>>& /*unwanted*/,
                    bool /*with_two_view_tracks*/) override {}
  void Log(const std::string& line) const override { log += line + "\n"; }

  // The largest over the smallest ratio of a step in the model to the true step.
  double ScaleSpread() const;

  std::vector<Pose> truth;
  // The one camera: a focal length and a radial coefficient, in the database and in the model.
  Params stated = {queries::kFocalPx, 0};
  Params params = stated;
  double relief = 0;  // Of the ground, for the matches to come.
  std::map<ImageId, Pose> poses;
  int num_written = 0;  // Images that went through Register.
  int num_threads = 1;
  mutable std::string log;

 private:
  minimal::Random random_{0};
  std::vector<std::vector<Eigen::Vector2d>> pixels_;
  std::map<std::pair<ImageId, ImageId>, std::vector<std::array<KeypointIndex, 2>>> matches_;
};

}  // namespace semigen::internal
