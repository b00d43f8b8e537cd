// COLMAP's incremental mapper as a Host. Internal.

#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "colmap/sfm/incremental_mapper.h"
#include "semigen/registration/host.h"
#include "semigen/registration/journal.h"

namespace semigen::internal {

inline Journal::ModelKey KeyOf(const colmap::Reconstruction& model) {
  return reinterpret_cast<Journal::ModelKey>(&model);
}

class ColmapHost : public Host {
 public:
  ColmapHost(colmap::IncrementalMapper* mapper, const colmap::IncrementalMapper::Options& options,
             const colmap::DatabaseCache& database, std::function<void()> renew_points);

  std::vector<CameraInfo> Cameras() const override;
  std::vector<ImageInfo> Images() const override;
  std::vector<ImagePair> VerifiedPairs() const override;
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override;
  std::vector<Eigen::Vector3d> Unproject(CameraId camera, const Params& params,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  std::vector<ImageId> RegisteredImages() const override;
  bool IsPlausible(CameraId camera, const Params& params) const override;
  Params ModelParams(CameraId camera) const override;
  Pose CamFromWorld(ImageId image) const override;
  std::vector<Observation> Observations(ImageId image) const override;

  bool RegisterFromPoints(ImageId image) override;
  void Restart() override;
  void RegisterPair(ImageId first, ImageId second, const Pose& second_from_first) override;
  void Withdraw(ImageId image) override;
  void Reinstate(ImageId image, const Pose& cam_from_world) override;
  std::uintptr_t HandOver(const std::vector<ImageId>& images) override;
  void SetCamFromWorld(ImageId image, const Pose& cam_from_world) override;
  void SetModelParams(CameraId camera, const Params& params) override;
  void AddPoints(const std::vector<NewPoint>& points) override;
  void AddObservations(ImageId image, const std::vector<Observation>& observations) override;
  void DeleteObservations(ImageId image, const std::vector<KeypointIndex>& keypoints) override;
  void MovePoints(const std::vector<PointId>& points,
                  const std::vector<Eigen::Vector3d>& positions) override;
  void RenewPoints() override { renew_points_(); }
  void Log(const std::string& line) const override;

  bool HasUncoloredPoints(ImageId image) const;
  const std::vector<std::shared_ptr<colmap::Reconstruction>>& handed_over() const {
    return handed_over_;
  }

 private:
  colmap::Camera& ModelCamera(ImageId image) const;
  colmap::Camera CameraWith(CameraId camera, const Params& params) const;

  colmap::IncrementalMapper& mapper_;
  colmap::IncrementalMapper::Options options_;
  const colmap::DatabaseCache& database_;
  colmap::Reconstruction& model_;
  std::function<void()> renew_points_;
  std::vector<std::shared_ptr<colmap::Reconstruction>> handed_over_;
};

}  // namespace semigen::internal
