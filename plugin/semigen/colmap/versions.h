// What differs between the scenes and mappers of COLMAP 3.10 and 4.x. Internal.
//
// Version 4 groups images into the frames of rigs, and its cameras may have no ray for a pixel.

#pragma once

#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#if __has_include("colmap/estimators/bundle_adjustment_ceres.h")
#include "colmap/estimators/bundle_adjustment_ceres.h"
#endif
#include "colmap/scene/database.h"
#include "colmap/sfm/incremental_mapper.h"
#include "semigen/adjustment/priors.h"
#include "semigen/registration/host.h"

namespace semigen::internal {

using ColmapMapper = colmap::IncrementalMapper;

template <typename Mapper, typename = void>
struct IsHooked : std::false_type {};
template <typename Mapper>
struct IsHooked<Mapper, std::void_t<decltype(&Mapper::CountRegistration)>> : std::true_type {};
static_assert(IsHooked<ColmapMapper>::value,
              "This COLMAP has an outdated hook. Run scripts/patch_colmap.py on it again.");

inline colmap::Rigid3d ToRigid(const Pose& pose) {
  return {Eigen::Quaterniond(pose.rotation).normalized(), pose.translation};
}

inline Pose ToPose(const colmap::Rigid3d& rigid) {
  const Eigen::Matrix<double, 3, 4> matrix = rigid.ToMatrix();
  return {matrix.leftCols<3>(), matrix.col(3)};
}

#if __has_include("colmap/scene/frame.h")

inline std::vector<colmap::Image> ReadAllImages(const std::string& database_path) {
  return colmap::Database::Open(database_path)->ReadAllImages();
}

inline std::pair<ImageId, ImageId> ImagesOfPair(colmap::image_pair_t pair) {
  return colmap::PairIdToImagePair(pair);
}

inline colmap::FeatureMatches MatchesBetween(const colmap::CorrespondenceGraph& graph,
                                             ImageId first, ImageId second) {
  colmap::FeatureMatches matches;
  graph.ExtractMatchesBetweenImages(first, second, matches);
  return matches;
}

// Rays that point backwards came with 4.1.
template <typename Camera, typename = void>
struct HasRays : std::false_type {};
template <typename Camera>
struct HasRays<Camera, std::void_t<decltype(&Camera::CamRayFromImg)>> : std::true_type {};

template <typename Camera>
Eigen::Vector3d RayOf(const Camera& camera, const Eigen::Vector2d& pixel) {
  if constexpr (HasRays<Camera>::value) {
    return camera.CamRayFromImg(pixel).value_or(Eigen::Vector3d::Constant(NAN));
  } else {
    return camera.CamFromImg(pixel).value_or(Eigen::Vector2d::Constant(NAN)).homogeneous();
  }
}

inline bool IsConstant(const ColmapMapper::Options& options, CameraId camera) {
  return options.constant_cameras.count(camera) > 0;
}

inline bool IsOfImage(const colmap::PosePrior& prior) {
  return prior.corr_data_id.sensor_id.type == colmap::SensorType::CAMERA;
}

inline std::optional<UsablePriors> PriorsInUse(const ColmapMapper::Options& options,
                                               const colmap::DatabaseCache& cache) {
  if (!options.use_prior_position) return std::nullopt;
  PositionPriors priors;
  for (const colmap::PosePrior& prior : cache.PosePriors()) {
    if (!IsOfImage(prior)) continue;
    priors[prior.corr_data_id.id] = {prior.position,
                                     static_cast<PositionPrior::System>(prior.coordinate_system),
                                     prior.position_covariance};
  }
  return InterpretPriors(priors);
}

// The core adjusts to the priors, near the origin. COLMAP's own solvers fail far from it.
inline ColmapMapper::Options WithoutPriors(ColmapMapper::Options options) {
  options.use_prior_position = false;
  return options;
}

inline auto MatchesOfPairs(const colmap::CorrespondenceGraph& graph) {
  return graph.NumMatchesBetweenAllImages();
}

inline bool IsRegistered(const colmap::Image& image) { return image.HasPose(); }
inline std::uint32_t FrameOf(const colmap::Image& image) { return image.FrameId(); }

inline std::vector<ImageId> ImagesOfFrame(const colmap::Image& image) {
  std::vector<ImageId> images;
  for (const colmap::data_t& data : image.FramePtr()->ImageIds()) images.push_back(data.id);
  return images;
}

template <typename Options>
auto& FixesExisting(Options&& options) {
  return options.fix_existing_frames;
}
inline const auto& ExistingFrames(const ColmapMapper& mapper) { return mapper.ExistingFrameIds(); }

inline std::optional<Pose> CamFromRig(const colmap::Image& image) {
  Pose pose;
  for (const auto& [sensor, sensor_from_rig] : image.FramePtr()->RigPtr()->NonRefSensors()) {
    if (sensor.type != colmap::SensorType::CAMERA) continue;
    if (!sensor_from_rig) return std::nullopt;
    if (sensor.id == image.CameraId()) pose = ToPose(*sensor_from_rig);
  }
  return pose;
}

inline std::map<CameraId, Pose> ReadRigs(const colmap::Reconstruction& model) {
  std::map<CameraId, Pose> poses;
  for (const auto& [id, rig] : model.Rigs()) {
    for (const auto& [sensor, pose] : rig.NonRefSensors()) {
      if (sensor.type == colmap::SensorType::CAMERA && pose) poses[sensor.id] = ToPose(*pose);
    }
  }
  return poses;
}

inline void WriteRigs(const std::map<CameraId, Pose>& poses, colmap::Reconstruction* model) {
  if (poses.empty()) return;
  for (const auto& entry : model->Rigs()) {
    for (auto& [sensor, pose] : model->Rig(entry.first).NonRefSensors()) {
      if (sensor.type == colmap::SensorType::CAMERA && poses.count(sensor.id) > 0)
        pose = ToRigid(poses.at(sensor.id));
    }
  }
}

inline void RegisterFrameOf(ColmapMapper* mapper, ImageId id, const colmap::Rigid3d& pose) {
  const colmap::Image& image = mapper->Reconstruction()->Image(id);
  image.FramePtr()->SetCamFromWorld(image.CameraId(), pose);
  mapper->ObservationManager().RegisterFrame(image.FrameId());
  mapper->CountRegistration(image.FrameId());
}

inline void DeregisterFrameOf(ColmapMapper* mapper, ImageId image) {
  const colmap::frame_t frame = mapper->Reconstruction()->Image(image).FrameId();
  mapper->ObservationManager().DeRegisterFrame(frame);
  mapper->CountDeRegistration(frame);
}

inline ceres::Solver::Options& SolverOptions(colmap::BundleAdjustmentOptions* options) {
  return options->ceres->solver_options;
}
inline void HoldRigs(colmap::BundleAdjustmentOptions* options) {
  options->refine_sensor_from_rig = false;
}
inline void HoldPoses(colmap::BundleAdjustmentOptions* options) {
  options->refine_rig_from_world = false;
}

#else

inline std::vector<colmap::Image> ReadAllImages(const std::string& database_path) {
  return colmap::Database(database_path).ReadAllImages();
}

inline std::pair<ImageId, ImageId> ImagesOfPair(colmap::image_pair_t pair) {
  return colmap::Database::PairIdToImagePair(pair);
}

inline colmap::FeatureMatches MatchesBetween(const colmap::CorrespondenceGraph& graph,
                                             ImageId first, ImageId second) {
  return graph.FindCorrespondencesBetweenImages(first, second);
}

// 3.10 gives some ray even where its undistortion diverges.
inline Eigen::Vector3d RayOf(const colmap::Camera& camera, const Eigen::Vector2d& pixel) {
  const Eigen::Vector2d point = camera.CamFromImg(pixel);
  if (!((camera.ImgFromCam(point) - pixel).squaredNorm() < 1))
    return Eigen::Vector3d::Constant(NAN);
  return point.homogeneous();
}

inline bool IsConstant(const ColmapMapper::Options& /*options*/, CameraId /*camera*/) {
  return false;
}

inline std::optional<UsablePriors> PriorsInUse(const ColmapMapper::Options& /*options*/,
                                               const colmap::DatabaseCache& /*cache*/) {
  return std::nullopt;
}

inline ColmapMapper::Options WithoutPriors(const ColmapMapper::Options& options) { return options; }

inline auto MatchesOfPairs(const colmap::CorrespondenceGraph& graph) {
  return graph.NumCorrespondencesBetweenImages();
}

inline bool IsRegistered(const colmap::Image& image) { return image.IsRegistered(); }
inline std::uint32_t FrameOf(const colmap::Image& image) { return image.ImageId(); }
inline std::vector<ImageId> ImagesOfFrame(const colmap::Image& image) { return {image.ImageId()}; }

template <typename Options>
auto& FixesExisting(Options&& options) {
  return options.fix_existing_images;
}
inline const auto& ExistingFrames(const ColmapMapper& mapper) { return mapper.ExistingImageIds(); }

inline std::optional<Pose> CamFromRig(const colmap::Image& /*image*/) { return Pose(); }
inline std::map<CameraId, Pose> ReadRigs(const colmap::Reconstruction& /*model*/) { return {}; }
inline void WriteRigs(const std::map<CameraId, Pose>& /*poses*/,
                      colmap::Reconstruction* /*model*/) {}

inline void RegisterFrameOf(ColmapMapper* mapper, ImageId image, const colmap::Rigid3d& pose) {
  mapper->Reconstruction()->Image(image).CamFromWorld() = pose;
  mapper->Reconstruction()->RegisterImage(image);
  mapper->CountRegistration(image);
}

inline void DeregisterFrameOf(ColmapMapper* mapper, ImageId image) {
  mapper->ObservationManager().DeRegisterImage(image);
  mapper->CountDeRegistration(image);
}

inline ceres::Solver::Options& SolverOptions(colmap::BundleAdjustmentOptions* options) {
  return options->solver_options;
}
inline void HoldRigs(colmap::BundleAdjustmentOptions* /*options*/) {}
inline void HoldPoses(colmap::BundleAdjustmentOptions* options) {
  options->refine_extrinsics = false;
}

#endif

inline void HoldCameras(colmap::BundleAdjustmentOptions* options) {
  options->refine_focal_length = options->refine_principal_point = false;
  options->refine_extra_params = false;
  HoldRigs(options);
}

inline std::set<ImageId> FixedImages(const ColmapMapper& mapper,
                                     const colmap::Reconstruction& model,
                                     const ColmapMapper::Options& options) {
  std::set<ImageId> fixed;
  for (const auto& [id, image] : model.Images()) {
    if (FixesExisting(options) && ExistingFrames(mapper).count(FrameOf(image)) > 0)
      fixed.insert(id);
  }
  return fixed;
}

}  // namespace semigen::internal
