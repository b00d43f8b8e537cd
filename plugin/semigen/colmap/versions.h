// Everything that differs between COLMAP 3.10 and 4.x. Internal.
//
// Version 4 groups images into the frames of rigs, and its cameras may have no ray for a pixel.

#pragma once

#include <cmath>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "colmap/scene/database.h"
#include "colmap/sfm/incremental_mapper.h"
#include "semigen/model/prior_distances.h"
#include "semigen/registration/host.h"

namespace semigen::internal {

using Mapper = colmap::IncrementalMapper;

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

inline bool IsConstant(const Mapper::Options& options, CameraId camera) {
  return options.constant_cameras.count(camera) > 0;
}

inline bool IsOfImage(const colmap::PosePrior& prior) {
  return prior.corr_data_id.sensor_id.type == colmap::SensorType::CAMERA;
}

inline Locations LocationsInUse(const Mapper::Options& options,
                                const colmap::DatabaseCache& cache) {
  Locations locations;
  for (const colmap::PosePrior& prior : cache.PosePriors()) {
    if (!options.use_prior_position || !IsOfImage(prior) || !prior.HasPosition()) continue;
    locations[prior.corr_data_id.id] = Location::Of(prior.position, prior.position_covariance);
  }
  return locations;
}

inline void DescribeFrame(const Mapper& mapper, const Mapper::Options& options,
                          const colmap::Image& image, ImageInfo* info) {
  info->frame = image.FrameId();
  info->fixed = options.fix_existing_frames && mapper.ExistingFrameIds().count(info->frame) > 0;
  for (const auto& [sensor, sensor_from_rig] : image.FramePtr()->RigPtr()->NonRefSensors()) {
    if (!sensor_from_rig) {
      info->cam_from_rig.reset();
      return;
    }
    if (sensor == image.CameraPtr()->SensorId()) info->cam_from_rig = ToPose(*sensor_from_rig);
  }
}

inline void SetPose(colmap::Image* image, const colmap::Rigid3d& cam_from_world) {
  image->FramePtr()->SetCamFromWorld(image->CameraId(), cam_from_world);
}

inline bool RegisterNextImage(Mapper* mapper, const Mapper::Options& options, ImageId image) {
  return mapper->RegisterNextImage(options, image);
}

inline void RegisterInitialPair(Mapper* mapper, const Mapper::Options& options, ImageId first,
                                ImageId second, const colmap::Rigid3d& second_from_first) {
  mapper->RegisterInitialImagePair(options, first, second, second_from_first);
}

inline void DiscardReconstruction(Mapper* mapper) { mapper->EndReconstruction(/*discard=*/true); }

inline void RegisterFrameOf(Mapper* mapper, ImageId image) {
  mapper->ObservationManager().RegisterFrame(mapper->Reconstruction()->Image(image).FrameId());
}

inline void DeregisterFrameOf(Mapper* mapper, ImageId image) {
  mapper->ObservationManager().DeRegisterFrame(mapper->Reconstruction()->Image(image).FrameId());
}

inline void Deregister(colmap::Reconstruction* model, ImageId image) {
  if (model->Image(image).HasPose()) model->DeRegisterFrame(model->Image(image).FrameId());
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

inline Eigen::Vector3d RayOf(const colmap::Camera& camera, const Eigen::Vector2d& pixel) {
  return camera.CamFromImg(pixel).homogeneous();
}

inline bool IsConstant(const Mapper::Options& /*options*/, CameraId /*camera*/) { return false; }

inline Locations LocationsInUse(const Mapper::Options& /*options*/,
                                const colmap::DatabaseCache& /*cache*/) {
  return {};
}

inline void DescribeFrame(const Mapper& mapper, const Mapper::Options& options,
                          const colmap::Image& image, ImageInfo* info) {
  info->frame = image.ImageId();
  info->fixed = options.fix_existing_images && mapper.ExistingImageIds().count(info->frame) > 0;
}

inline void SetPose(colmap::Image* image, const colmap::Rigid3d& cam_from_world) {
  image->CamFromWorld() = cam_from_world;
}

// 3.10 writes into the image's pose even when it fails.
inline bool RegisterNextImage(Mapper* mapper, const Mapper::Options& options, ImageId image) {
  colmap::Rigid3d& pose = mapper->Reconstruction()->Image(image).CamFromWorld();
  const colmap::Rigid3d before = pose;
  if (mapper->RegisterNextImage(options, image)) return true;
  pose = before;
  return false;
}

// 3.10 would triangulate every match, right or wrong. No point reaches this angle.
inline void RegisterInitialPair(Mapper* mapper, Mapper::Options options, ImageId first,
                                ImageId second, const colmap::Rigid3d& second_from_first) {
  colmap::TwoViewGeometry geometry;
  geometry.cam2_from_cam1 = second_from_first;
  options.init_min_tri_angle = 180;
  mapper->RegisterInitialImagePair(options, geometry, first, second);
}

// 3.10 leaves the images of a discarded model registered in it.
inline void DiscardReconstruction(Mapper* mapper) {
  const auto model = mapper->Reconstruction();
  mapper->EndReconstruction(/*discard=*/true);
  while (model->NumRegImages() > 0) model->DeRegisterImage(model->RegImageIds().back());
}

inline void RegisterFrameOf(Mapper* mapper, ImageId image) {
  mapper->Reconstruction()->RegisterImage(image);
}

inline void DeregisterFrameOf(Mapper* mapper, ImageId image) {
  mapper->ObservationManager().DeRegisterImage(image);
}

inline void Deregister(colmap::Reconstruction* model, ImageId image) {
  model->DeRegisterImage(image);
}

#endif

}  // namespace semigen::internal
