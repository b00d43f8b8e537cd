// COLMAP's database cache as a Database. Internal.
#pragma once

#include <map>
#include <set>
#include <vector>

#include "semigen/colmap/versions.h"

namespace semigen::internal {

class ColmapDatabase : public Database {
 public:
  // `cache` must outlive this. `loaded` has all its images, and `fixed` those that must not move.
  ColmapDatabase(const colmap::DatabaseCache& cache, const ColmapMapper::Options& options,
                 const colmap::Reconstruction& loaded, const std::set<ImageId>& fixed = {});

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

 private:
  colmap::Camera CameraWith(CameraId camera, const Params& params) const;

  const colmap::DatabaseCache& cache_;
  const ColmapMapper::Options options_;
  std::map<CameraId, colmap::Camera> cameras_;
  std::vector<ImageInfo> images_;
};

}  // namespace semigen::internal
