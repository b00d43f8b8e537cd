// COLMAP's database cache as a Database. Internal.
#pragma once

#include <map>
#include <set>
#include <vector>

#include "semigen/colmap/versions.h"

namespace semigen::internal {

// What the bundle adjuster may refine, beyond what the mapper's options say.
struct Refined {
  bool principal_point = false;
  bool sensor_from_rig = true;
};

colmap::Camera ToColmap(const CameraInfo& camera, const Params& params);

class ColmapDatabase : public Database {
 public:
  // `cache` must outlive this. `loaded` has all its images, and `fixed` those that must not move.
  ColmapDatabase(const colmap::DatabaseCache& cache, const ColmapMapper::Options& options,
                 const colmap::Reconstruction& loaded, const std::set<ImageId>& fixed = {},
                 const Refined& refined = {});

  std::vector<CameraInfo> Cameras() const override;
  std::vector<ImageInfo> Images() const override { return images_; }
  std::vector<ImagePair> VerifiedPairs() const override;
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override;
  std::vector<Eigen::Vector3d> Unproject(const CameraInfo& camera, const Params& params,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  bool IsPlausible(const CameraInfo& camera, const Params& params) const override;
  int NumThreads() const override;

 private:
  const colmap::DatabaseCache& cache_;
  const ColmapMapper::Options options_;
  const Refined refined_;
  std::map<CameraId, colmap::Camera> cameras_;
  std::map<CameraId, std::uint32_t> mounted_;  // The rig of each that is not its reference.
  std::vector<ImageInfo> images_;
};

}  // namespace semigen::internal
