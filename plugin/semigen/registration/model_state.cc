#include "semigen/registration/model_state.h"

#include <algorithm>
#include <iterator>
#include <utility>

namespace semigen::internal {
namespace {

// A focal length from the pairs counts as a prior if it is this good.
constexpr double kMeasuredSigma = 0.05;

}  // namespace

ModelState::ModelState(const Host& host, const ViewGraph& graph) : host_(host), graph_(graph) {
  Sync();
  for (const auto& [id, params] : ParamsInUse()) {
    const CameraInfo& camera = graph_.Camera(id);
    if (!camera.FocalIsFree()) continue;
    if (camera.Focal(params) != camera.Focal(camera.params)) given_cameras_.insert(id);
  }
}

void ModelState::Sync() {
  std::vector<ImageId> listed = host_.RegisteredImages();
  // Mappers append to their list, so only what follows the part that is as it was needs sorting.
  const auto [old_tail, new_tail] =
      std::mismatch(listed_.begin(), listed_.end(), listed.begin(), listed.end());
  const std::set<ImageId> before(old_tail, listed_.end());
  const std::set<ImageId> now(new_tail, listed.end());
  std::vector<ImageId> changed;
  std::set_symmetric_difference(now.begin(), now.end(), before.begin(), before.end(),
                                std::back_inserter(changed));
  for (const ImageId image : changed) {
    const auto place = std::lower_bound(images_.begin(), images_.end(), image);
    const bool is_new = stays_.erase(image) == 0;
    if (is_new) {
      stays_[image] = next_stay_++;
      images_.insert(place, image);
    } else {
      images_.erase(place);
    }
    const CameraId camera = graph_[image].info.camera;
    if ((camera_users_[camera] += is_new ? 1 : -1) == 0) camera_users_.erase(camera);
  }
  listed_ = std::move(listed);
}

Stay ModelState::StayOf(ImageId image) const {
  const auto found = stays_.find(image);
  return found == stays_.end() ? kNotRegistered : found->second;
}

ModelState::Reach ModelState::ReachOf(ImageId image) const {
  Reach reach;
  for (const Neighbor& neighbor : graph_[image].neighbors) {
    if (!Has(neighbor.image)) continue;
    ++reach.num_references;
    reach.num_matches += neighbor.num_matches;
  }
  return reach;
}

std::vector<ImageId> ModelState::References(ImageId image) const {
  std::vector<ImageId> references;
  for (const Neighbor& neighbor : graph_[image].neighbors) {
    if (Has(neighbor.image)) references.push_back(neighbor.image);
  }
  return references;
}

const char* ModelState::FrameObstacle(ImageId image) const {
  const std::vector<ImageId>& frame = graph_.FrameOf(image);
  if (!graph_[image].info.cam_from_rig) return "its rig has cameras with no relative pose";
  const auto unknown = [this](ImageId other) { return FocalOf(other) == Focal::kUnknown; };
  if (frame.size() > 1 && std::any_of(frame.begin(), frame.end(), unknown)) {
    return "its rig has cameras with no focal length";
  }
  return nullptr;
}

CameraParams ModelState::ParamsInUse() const {
  CameraParams params;
  for (const auto& [camera, users] : camera_users_) params[camera] = host_.ModelParams(camera);
  return params;
}

const Params& ModelState::StartingParams(CameraId camera) const {
  return survey_ ? survey_->calibration.at(camera).params : graph_.Camera(camera).params;
}

bool ModelState::IsGuess(CameraId camera) const {
  const CameraInfo& info = graph_.Camera(camera);
  const bool is_measured = survey_ && survey_->calibration.at(camera).sigma <= kMeasuredSigma;
  return info.FocalIsFree() && !info.has_focal_prior && !is_measured &&
         given_cameras_.count(camera) == 0;
}

Params ModelState::ParamsOf(ImageId image) const {
  const CameraId camera = graph_[image].info.camera;
  return UsesCameraOf(image) ? host_.ModelParams(camera) : StartingParams(camera);
}

Focal ModelState::FocalOf(ImageId image) const {
  const CameraInfo& camera = graph_.CameraOf(image);
  if (!camera.FocalIsFree() || UsesCameraOf(image)) return Focal::kKnown;
  return IsGuess(camera.id) ? Focal::kUnknown : Focal::kPrior;
}

PosedImages ModelState::Poses(const std::vector<ImageId>& images) const {
  PosedImages posed;
  for (const ImageId image : images) {
    posed.poses[image] = host_.CamFromWorld(image);
    const CameraId camera = graph_[image].info.camera;
    if (posed.params.count(camera) == 0) posed.params[camera] = host_.ModelParams(camera);
  }
  return posed;
}

Snapshot ModelState::Copy(const std::vector<ImageId>& images) const {
  std::vector<Snapshot::Image> copies;
  copies.reserve(images.size());
  for (const ImageId image : images) {
    copies.push_back({image, host_.CamFromWorld(image), host_.Observations(image)});
  }
  return Snapshot(std::move(copies));
}

ModelCopy ModelState::CopyWithCameras(const std::vector<ImageId>& images) const {
  ModelCopy copy{{}, ParamsInUse()};
  for (const ImageId image : images) {
    copy.images[image] = {image, host_.CamFromWorld(image), host_.Observations(image)};
  }
  return copy;
}

}  // namespace semigen::internal
