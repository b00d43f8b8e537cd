#include "semigen/colmap/camera_changes.h"

#include <algorithm>
#include <type_traits>

namespace semigen::internal {
namespace {

#if SEMIGEN_COLMAP_VERSION >= 31200
std::uint32_t RigOf(const colmap::Image& image) { return image.FramePtr()->RigId(); }

std::uint32_t LastRigOf(const colmap::DatabaseCache& cache) {
  std::uint32_t last = 0;
  for (const auto& [id, rig] : cache.Rigs()) last = std::max(last, id);
  return last;
}

bool IsFrameByItself(const colmap::DatabaseCache& cache, const colmap::Image& image) {
  return cache.Frame(image.FrameId()).NumDataIds() == 1;
}

void MoveToRig(const colmap::Image& image, std::uint32_t rig_id, colmap::DatabaseCache* cache) {
  if (!cache->ExistsRig(rig_id)) {
    colmap::Rig rig;
    rig.SetRigId(rig_id);
    rig.AddRefSensor(image.DataId().sensor_id);
    cache->AddRig(rig);
  }
  colmap::Frame frame;
  frame.SetFrameId(image.FrameId());
  frame.SetRigId(rig_id);
  frame.AddDataId(image.DataId());
  cache->Frame(image.FrameId()) = frame;
}
#else
std::uint32_t RigOf(const colmap::Image& /*image*/) { return 0; }
std::uint32_t LastRigOf(const colmap::DatabaseCache& /*cache*/) { return 0; }
bool IsFrameByItself(const colmap::DatabaseCache& /*cache*/, const colmap::Image& /*image*/) {
  return true;
}
void MoveToRig(const colmap::Image& /*image*/, std::uint32_t /*rig_id*/,
               colmap::DatabaseCache* /*cache*/) {}
#endif

// Whether it is the image's camera under another model, or a new one of the same size.
bool IsChosenFor(const colmap::DatabaseCache& cache, ImageId id, const colmap::Camera& camera) {
  const colmap::Camera& stated = cache.Camera(cache.Image(id).CameraId());
  if (camera.width != stated.width || camera.height != stated.height) return false;
  if (camera.camera_id == stated.camera_id) return camera.model_id != stated.model_id;
  return !cache.ExistsCamera(camera.camera_id) && IsFrameByItself(cache, cache.Image(id));
}

// `rig` counts only if the image had another camera.
void Assign(ImageId id, const colmap::Camera& camera, std::uint32_t rig,
            colmap::DatabaseCache* cache) {
  // COLMAP has AddCamera only from 3.12 on.
  const_cast<std::decay_t<decltype(cache->Cameras())>&>(cache->Cameras())[camera.camera_id] =
      camera;
  colmap::Image& image = cache->Image(id);
  if (image.CameraId() == camera.camera_id) return;
  image.SetCameraId(camera.camera_id);
  MoveToRig(image, rig, cache);
}

}  // namespace

CachePointer WithChosenCameras(const colmap::DatabaseCache& cache, const CameraSetup& setup) {
  const auto changed = std::make_shared<colmap::DatabaseCache>(cache);
  const std::uint32_t last_rig = LastRigOf(cache);
  for (const auto& [id, image] : setup.images) {
    const CameraInfo& camera = setup.cameras.at(image.camera);
    Assign(id, ToColmap(camera, camera.params), last_rig + camera.id, changed.get());
  }
  return changed;
}

CachePointer WithCamerasOf(const CachePointer& cache,
                           const std::vector<std::shared_ptr<colmap::Reconstruction>>& models) {
  std::shared_ptr<colmap::DatabaseCache> changed;
  for (const auto& model : models) {
    for (const ImageId id : model->RegImageIds()) {
      const colmap::Image& image = model->Image(id);
      colmap::Camera camera = model->Camera(image.CameraId());
      if (!cache->ExistsImage(id) || !IsChosenFor(*cache, id, camera)) continue;
      if (!changed) changed = std::make_shared<colmap::DatabaseCache>(*cache);
      camera.has_prior_focal_length =
          cache->Camera(cache->Image(id).CameraId()).has_prior_focal_length;
      Assign(id, camera, RigOf(image), changed.get());
    }
  }
  return changed ? changed : cache;
}

}  // namespace semigen::internal
