#include "semigen/colmap/database.h"

#include <utility>

#include "colmap/util/threading.h"

namespace semigen::internal {

ColmapDatabase::ColmapDatabase(const colmap::DatabaseCache& cache,
                               const ColmapMapper::Options& options,
                               const colmap::Reconstruction& loaded, const std::set<ImageId>& fixed,
                               const Refined& refined)
    : cache_(cache), options_(options), refined_(refined), mounted_(MountedCameras(loaded)) {
  for (const auto& [id, camera] : loaded.Cameras()) {
    // An input model's camera counts where it is of another kind than the database's.
    const bool is_stated = cache.ExistsCamera(id) && cache.Camera(id).model_id == camera.model_id;
    cameras_[id] = is_stated ? cache.Camera(id) : camera;
  }
  for (const auto& [id, image] : loaded.Images()) {
    images_.push_back({id, image.Name(), image.CameraId(), FrameOf(image), fixed.count(id) > 0,
                       CamFromRig(image)});
  }
}

colmap::Camera ToColmap(const CameraInfo& camera, const Params& params) {
  colmap::Camera made;
  made.camera_id = camera.id;
  made.model_id = colmap::CameraModelNameToId(camera.model);
  made.width = camera.width;
  made.height = camera.height;
  made.params = params;
  made.has_prior_focal_length = camera.has_focal_prior;
  return made;
}

std::vector<CameraInfo> ColmapDatabase::Cameras() const {
  const std::unordered_set<CameraId> constant = ConstantCameras(options_);
  std::vector<CameraInfo> cameras;
  for (const auto& [id, camera] : cameras_) {
    CameraInfo& info = cameras.emplace_back();
    info.id = id;
    info.width = static_cast<int>(camera.width);
    info.height = static_cast<int>(camera.height);
    info.params = camera.params;
    for (const std::size_t i : camera.FocalLengthIdxs()) info.focal_indices.push_back(i);
    for (const std::size_t i : camera.ExtraParamsIdxs()) info.distortion_indices.push_back(i);
    info.has_focal_prior = camera.has_prior_focal_length;
    info.model = camera.ModelName();
    info.is_mounted = mounted_.count(id) > 0;
    const bool is_free = constant.count(id) == 0;
    info.may_refine_focal = is_free && options_.abs_pose_refine_focal_length;
    info.may_refine_distortion = is_free && options_.abs_pose_refine_extra_params;
    info.may_refine_principal_point = is_free && refined_.principal_point;
    info.may_refine_mount = info.is_mounted && refined_.sensor_from_rig &&
                            ConstantRigs(options_).count(mounted_.at(id)) == 0;
  }
  return cameras;
}

std::vector<ImagePair> ColmapDatabase::VerifiedPairs() const {
  std::vector<ImagePair> pairs;
  for (const auto& [pair, count] : MatchesOfPairs(*cache_.CorrespondenceGraph())) {
    const auto [first, second] = ImagesOfPair(pair);
    pairs.push_back({first, second, static_cast<int>(count)});
  }
  return pairs;
}

std::vector<std::array<KeypointIndex, 2>> ColmapDatabase::Matches(ImageId first,
                                                                  ImageId second) const {
  std::vector<std::array<KeypointIndex, 2>> matches;
  for (const auto& match : MatchesBetween(*cache_.CorrespondenceGraph(), first, second)) {
    matches.push_back({match.point2D_idx1, match.point2D_idx2});
  }
  return matches;
}

std::vector<Eigen::Vector2d> ColmapDatabase::Pixels(
    ImageId image, const std::vector<KeypointIndex>& keypoints) const {
  const colmap::Image& source = cache_.Image(image);
  std::vector<Eigen::Vector2d> pixels;
  pixels.reserve(keypoints.size());
  for (const KeypointIndex keypoint : keypoints) pixels.push_back(source.Point2D(keypoint).xy);
  return pixels;
}

std::vector<Eigen::Vector3d> ColmapDatabase::Unproject(
    const CameraInfo& info, const Params& params,
    const std::vector<Eigen::Vector2d>& pixels) const {
  const colmap::Camera camera = ToColmap(info, params);
  std::vector<Eigen::Vector3d> rays;
  rays.reserve(pixels.size());
  for (const Eigen::Vector2d& pixel : pixels) rays.push_back(RayOf(camera, pixel));
  return rays;
}

bool ColmapDatabase::IsPlausible(const CameraInfo& camera, const Params& params) const {
  return !ToColmap(camera, params)
              .HasBogusParams(options_.min_focal_length_ratio, options_.max_focal_length_ratio,
                              options_.max_extra_param);
}

int ColmapDatabase::NumThreads() const {
  return colmap::GetEffectiveNumThreads(options_.num_threads);
}

}  // namespace semigen::internal
