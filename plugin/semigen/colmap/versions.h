// What differs between the scenes and mappers of COLMAP's versions. Internal.
//
// SEMIGEN_COLMAP_VERSION is 31206 for 3.12.6. Position priors came with 3.11, and the frames of
// rigs with 3.12.

#pragma once

#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <type_traits>
#include <unordered_set>
#include <utility>
#include <vector>

#if SEMIGEN_COLMAP_VERSION >= 40000
#include "colmap/estimators/bundle_adjustment_ceres.h"
#endif
#include "colmap/scene/database.h"
#include "colmap/sfm/incremental_mapper.h"
#include "semigen/mapper/job.h"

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

// The database and its matches.

#if SEMIGEN_COLMAP_VERSION >= 31300
inline std::vector<colmap::Image> ReadAllImages(const std::string& database_path) {
  return colmap::Database::Open(database_path)->ReadAllImages();
}

inline std::pair<ImageId, ImageId> ImagesOfPair(colmap::image_pair_t pair) {
  return colmap::PairIdToImagePair(pair);
}
#else
inline std::vector<colmap::Image> ReadAllImages(const std::string& database_path) {
  return colmap::Database(database_path).ReadAllImages();
}

inline std::pair<ImageId, ImageId> ImagesOfPair(colmap::image_pair_t pair) {
  return colmap::Database::PairIdToImagePair(pair);
}
#endif

#if SEMIGEN_COLMAP_VERSION >= 40000
inline colmap::FeatureMatches MatchesBetween(const colmap::CorrespondenceGraph& graph,
                                             ImageId first, ImageId second) {
  colmap::FeatureMatches matches;
  graph.ExtractMatchesBetweenImages(first, second, matches);
  return matches;
}

inline auto MatchesOfPairs(const colmap::CorrespondenceGraph& graph) {
  return graph.NumMatchesBetweenAllImages();
}
#else
inline colmap::FeatureMatches MatchesBetween(const colmap::CorrespondenceGraph& graph,
                                             ImageId first, ImageId second) {
  return graph.FindCorrespondencesBetweenImages(first, second);
}

inline auto MatchesOfPairs(const colmap::CorrespondenceGraph& graph) {
  return graph.NumCorrespondencesBetweenImages();
}
#endif

// Cameras.

inline Eigen::Vector3d RayOf(const colmap::Camera& camera, const Eigen::Vector2d& pixel) {
#if SEMIGEN_COLMAP_VERSION >= 40100
  return camera.CamRayFromImg(pixel).value_or(Eigen::Vector3d::Constant(NAN));
#elif SEMIGEN_COLMAP_VERSION >= 31200
  return camera.CamFromImg(pixel).value_or(Eigen::Vector2d::Constant(NAN)).homogeneous();
#else
  // These versions give some ray even where their undistortion diverges.
  const Eigen::Vector2d point = camera.CamFromImg(pixel);
  if (!((camera.ImgFromCam(point) - pixel).squaredNorm() < 1))
    return Eigen::Vector3d::Constant(NAN);
  return point.homogeneous();
#endif
}

inline std::unordered_set<CameraId> ConstantCameras(
    [[maybe_unused]] const ColmapMapper::Options& options) {
#if SEMIGEN_COLMAP_VERSION >= 31300
  return {options.constant_cameras.begin(), options.constant_cameras.end()};
#else
  return {};
#endif
}

inline std::unordered_set<std::uint32_t> ConstantRigs(
    [[maybe_unused]] const ColmapMapper::Options& options) {
#if SEMIGEN_COLMAP_VERSION >= 31300
  return {options.constant_rigs.begin(), options.constant_rigs.end()};
#else
  return {};
#endif
}

// Position priors.

#if SEMIGEN_COLMAP_VERSION >= 31100
inline PositionPrior ToPrior(const colmap::PosePrior& prior) {
  PositionPrior ours{prior.position, static_cast<PositionPrior::System>(prior.coordinate_system),
                     prior.position_covariance};
#if SEMIGEN_COLMAP_VERSION >= 40000
  ours.gravity = prior.gravity;
#endif
  return ours;
}

inline bool UsesPriors(const ColmapMapper::Options& options) { return options.use_prior_position; }

inline PositionPriors PriorsIn(const colmap::DatabaseCache& cache) {
  PositionPriors priors;
#if SEMIGEN_COLMAP_VERSION >= 40000
  for (const colmap::PosePrior& prior : cache.PosePriors()) {
    if (prior.corr_data_id.sensor_id.type == colmap::SensorType::CAMERA)
      priors[prior.corr_data_id.id] = ToPrior(prior);
  }
#else
  for (const auto& [image, prior] : cache.PosePriors()) priors[image] = ToPrior(prior);
#endif
  return priors;
}

// The core adjusts to the priors, near the origin. COLMAP's own solvers fail far from it.
inline ColmapMapper::Options WithoutPriors(ColmapMapper::Options options) {
  options.use_prior_position = false;
  return options;
}
#else
inline bool UsesPriors(const ColmapMapper::Options& /*options*/) { return false; }
inline PositionPriors PriorsIn(const colmap::DatabaseCache& /*cache*/) { return {}; }
inline ColmapMapper::Options WithoutPriors(const ColmapMapper::Options& options) { return options; }
#endif

// Frames and rigs.

inline bool IsRegistered(const colmap::Image& image) {
#if SEMIGEN_COLMAP_VERSION >= 31100
  return image.HasPose();
#else
  return image.IsRegistered();
#endif
}

#if SEMIGEN_COLMAP_VERSION >= 31200
template <typename Rig>
auto& SensorsFromRig(Rig& rig) {
#if SEMIGEN_COLMAP_VERSION >= 31206
  return rig.NonRefSensors();
#else
  return rig.Sensors();
#endif
}

inline std::uint32_t FrameOf(const colmap::Image& image) { return image.FrameId(); }

template <typename Options>
auto& FixesExisting(Options&& options) {
  return options.fix_existing_frames;
}
inline const auto& ExistingFrames(const ColmapMapper& mapper) { return mapper.ExistingFrameIds(); }

inline std::optional<Pose> CamFromRig(const colmap::Image& image) {
  for (const auto& [sensor, pose] : SensorsFromRig(*image.FramePtr()->RigPtr())) {
    if (sensor.type == colmap::SensorType::CAMERA && sensor.id == image.CameraId())
      return pose ? std::optional(ToPose(*pose)) : std::nullopt;
  }
  return Pose();
}

inline std::map<CameraId, Pose> ReadRigOf(const colmap::Image& image) {
  std::map<CameraId, Pose> poses;
  for (const auto& [sensor, pose] : SensorsFromRig(*image.FramePtr()->RigPtr())) {
    if (sensor.type == colmap::SensorType::CAMERA && pose) poses[sensor.id] = ToPose(*pose);
  }
  return poses;
}

// The rig of each camera that is not the reference of one.
inline std::map<CameraId, std::uint32_t> MountedCameras(const colmap::Reconstruction& model) {
  std::map<CameraId, std::uint32_t> mounted;
  for (const auto& [id, rig] : model.Rigs()) {
    for (const auto& [sensor, pose] : SensorsFromRig(rig)) {
      if (sensor.type == colmap::SensorType::CAMERA) mounted[sensor.id] = id;
    }
  }
  return mounted;
}

inline void SetCamFromRig(colmap::Reconstruction* model, ImageId id, const Pose& pose) {
  const colmap::Image& image = model->Image(id);
  image.FramePtr()->RigPtr()->SetSensorFromRig(image.CameraPtr()->SensorId(), ToRigid(pose));
}

inline void SetCamFromWorld(colmap::Reconstruction* model, ImageId id,
                            const colmap::Rigid3d& pose) {
  const colmap::Image& image = model->Image(id);
  image.FramePtr()->SetCamFromWorld(image.CameraId(), pose);
}

inline void RegisterFrameOf(ColmapMapper* mapper, ImageId id) {
  const colmap::Image& image = mapper->Reconstruction()->Image(id);
#if SEMIGEN_COLMAP_VERSION >= 40000
  mapper->ObservationManager().RegisterFrame(image.FrameId());
#else
  mapper->Reconstruction()->RegisterFrame(image.FrameId());
#endif
  mapper->CountRegistration(image.FrameId());
}

inline void DeregisterFrameOf(ColmapMapper* mapper, ImageId image) {
  const colmap::frame_t frame = mapper->Reconstruction()->Image(image).FrameId();
  mapper->ObservationManager().DeRegisterFrame(frame);
  mapper->CountDeRegistration(frame);
}

inline void HoldRigs(colmap::BundleAdjustmentOptions* options) {
  options->refine_sensor_from_rig = false;
}
inline void HoldPoses(colmap::BundleAdjustmentOptions* options) {
  options->refine_rig_from_world = false;
}
#else
inline std::uint32_t FrameOf(const colmap::Image& image) { return image.ImageId(); }

template <typename Options>
auto& FixesExisting(Options&& options) {
  return options.fix_existing_images;
}
inline const auto& ExistingFrames(const ColmapMapper& mapper) { return mapper.ExistingImageIds(); }

inline std::optional<Pose> CamFromRig(const colmap::Image& /*image*/) { return Pose(); }
inline std::map<CameraId, Pose> ReadRigOf(const colmap::Image& /*image*/) { return {}; }
inline std::map<CameraId, std::uint32_t> MountedCameras(const colmap::Reconstruction& /*model*/) {
  return {};
}
inline void SetCamFromRig(colmap::Reconstruction* /*model*/, ImageId /*id*/, const Pose& /*pose*/) {
}

inline void SetCamFromWorld(colmap::Reconstruction* model, ImageId id,
                            const colmap::Rigid3d& pose) {
#if SEMIGEN_COLMAP_VERSION >= 31100
  model->Image(id).SetCamFromWorld(pose);
#else
  model->Image(id).CamFromWorld() = pose;
#endif
}

inline void RegisterFrameOf(ColmapMapper* mapper, ImageId image) {
  mapper->Reconstruction()->RegisterImage(image);
  mapper->CountRegistration(image);
}

inline void DeregisterFrameOf(ColmapMapper* mapper, ImageId image) {
  mapper->ObservationManager().DeRegisterImage(image);
  mapper->CountDeRegistration(image);
}

inline void HoldRigs(colmap::BundleAdjustmentOptions* /*options*/) {}
inline void HoldPoses(colmap::BundleAdjustmentOptions* options) {
  options->refine_extrinsics = false;
}
#endif

inline ceres::Solver::Options& SolverOptions(colmap::BundleAdjustmentOptions* options) {
#if SEMIGEN_COLMAP_VERSION >= 40000
  return options->ceres->solver_options;
#else
  return options->solver_options;
#endif
}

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
