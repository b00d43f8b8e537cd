// COLMAP's incremental mapper as a Host. Internal.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "semigen/colmap/versions.h"
#include "semigen/registration/host.h"

namespace semigen::internal {

inline ModelKey KeyOf(const colmap::Reconstruction& model) {
  return reinterpret_cast<ModelKey>(&model);
}

RiggedImages ReadImages(const colmap::Reconstruction& model);

class ColmapHost : public Host {
 public:
  struct Options {
    ColmapMapper::Options mapper;
    colmap::IncrementalTriangulator::Options triangulation = {};
    colmap::BundleAdjustmentOptions local_adjustment = {};
    int local_refinements = 0;
    double local_refinement_change = 0;
  };

  // For a mapper that has a reconstruction.
  ColmapHost(ColmapMapper* mapper, const Options& options);
  // `loaded` has all the images of the mapper's database, and `fixed` those that must not move.
  ColmapHost(ColmapMapper* mapper, Options options, const colmap::Reconstruction& loaded,
             const std::set<ImageId>& fixed);

  std::vector<CameraInfo> Cameras() const override;
  std::vector<ImageInfo> Images() const override { return images_; }
  std::vector<ImagePair> VerifiedPairs() const override;
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override;
  std::vector<Eigen::Vector3d> Unproject(CameraId camera, const Params& params,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  bool IsPlausible(CameraId camera, const Params& params) const override;
  int NumThreads() const override;

  RiggedImages Read() const override { return ReadImages(model()); }
  Observations PointsOf(ImageId image) const override;
  void Register(const RiggedImages& added) override;
  std::vector<int> Triangulate(const std::vector<ImageId>& images,
                               bool with_two_view_tracks) override;
  void Deregister(const std::vector<ImageId>& images) override;
  bool RegisterFromPoints(ImageId image) override;
  void RefinePoints(const std::map<ImageId, std::vector<KeypointIndex>>& unwanted,
                    bool with_two_view_tracks) override;
  void Log(const std::string& line) const override;
  void Warn(const std::string& line) const override;

  // Those that the mapper is to use.
  std::optional<UsablePriors> Priors() const {
    return PriorsInUse(options_.mapper, mapper_.Cache());
  }
  // The images that were triangulated since the last call.
  std::set<ImageId> TakeTriangulated() { return std::exchange(triangulated_, {}); }

 private:
  colmap::Reconstruction& model() const { return *mapper_.Reconstruction(); }
  colmap::Camera CameraWith(CameraId camera, const Params& params) const;
  colmap::IncrementalTriangulator::Options Triangulation(bool with_two_view_tracks) const;

  ColmapMapper& mapper_;
  Options options_;
  std::map<CameraId, colmap::Camera> cameras_;
  std::vector<ImageInfo> images_;
  std::set<ImageId> triangulated_;
};

}  // namespace semigen::internal
