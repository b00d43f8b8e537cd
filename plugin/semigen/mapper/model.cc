#include "semigen/mapper/model.h"

#include <algorithm>
#include <set>
#include <stdexcept>
#include <utility>

#include "semigen/adjustment/screening.h"

namespace semigen::internal {
namespace {

template <typename Result, typename Solve>
Result SolvedOrEmpty(const Log& log, Solve solve) {
  try {
    return solve();
  } catch (const std::runtime_error& error) {
    log.info(std::string("the adjustment failed, and the poses stay: ") + error.what());
    return {};
  }
}

}  // namespace

Model::Model(const Scene& scene, const RiggedImages& images, PlacedBy placed_by)
    : RiggedImages(images), scene_(&scene) {
  cam_from_rig.insert(scene.cam_from_rig.begin(), scene.cam_from_rig.end());
  for (const auto& [image, pose] : poses) records[image].placed_by = placed_by;
  if (placed_by == PlacedBy::kInput) start = params;
  start_in_rig_ = placed_by == PlacedBy::kInput ? cam_from_rig : scene.cam_from_rig;
  start_in_rig_.insert(cam_from_rig.begin(), cam_from_rig.end());
  CompleteStandstills();
}

Model::Model(const Scene& scene, const Seed& seed)
    : Model(scene, seed.images,
            seed.origin == Seed::Origin::kColmap ? PlacedBy::kColmap : PlacedBy::kInput) {
  name = seed.name;
  stored_points = seed.points_of;
}

std::size_t Model::NumFrames() const {
  std::set<std::uint32_t> frames;
  for (const auto& [image, pose] : poses) frames.insert(scene_->graph[image].info.frame);
  return frames.size();
}

std::size_t Model::NumImagesOf(CameraId camera) const {
  return std::count_if(poses.begin(), poses.end(), [&](const auto& entry) {
    return scene_->graph[entry.first].info.camera == camera;
  });
}

bool Model::HasAllOf(const Model& other) const {
  return std::all_of(other.poses.begin(), other.poses.end(),
                     [this](const auto& entry) { return Has(entry.first); });
}

void Model::CompleteStandstills() {
  const ViewGraph& graph = scene_->graph;
  const double extent = ExtentOf(poses);
  std::set<std::uint32_t> done;
  for (const auto& [image, pose] : poses) {
    const ImageInfo& info = graph[image].info;
    if (graph.FrameOf(image).size() == 1 || !done.insert(info.frame).second) continue;
    for (const ImageId member : graph.FrameOf(image)) {
      if (graph[member].info.camera != info.camera || graph[member].info.fixed) continue;
      if (!Has(member)) records[member] = {PlacedBy::kEstimator};
      if (!Has(member) || !AreAtOneSpot(pose, poses.at(member), extent)) poses[member] = pose;
    }
  }
}

std::vector<ImageId> Model::References(ImageId image) const {
  std::vector<ImageId> references;
  for (const Neighbor& neighbor : scene_->graph[image].neighbors) {
    if (Has(neighbor.image)) references.push_back(neighbor.image);
  }
  return references;
}

const Params& Model::ParamsOf(ImageId image) const {
  const CameraId camera = scene_->graph[image].info.camera;
  const auto found = params.find(camera);
  return found != params.end() ? found->second : scene_->StartingParams(camera);
}

Focal Model::FocalOf(ImageId image) const {
  const CameraInfo& camera = scene_->graph.CameraOf(image);
  if (!camera.FocalIsFree() || params.count(camera.id) > 0) return Focal::kKnown;
  return IsGuess(camera.id) ? Focal::kUnknown : Focal::kPrior;
}

bool Model::IsGuess(CameraId camera) const {
  const CameraInfo& info = scene_->graph.Camera(camera);
  const auto given = start.find(camera);
  return scene_->IsGuess(camera) &&
         (given == start.end() || info.Focal(given->second) == info.Focal(info.params));
}

bool Model::IsInRig(ImageId image) const {
  const std::vector<ImageId>& frame = scene_->graph.FrameOf(image);
  return scene_->graph[frame[0]].info.camera != scene_->graph[frame.back()].info.camera;
}

const char* Model::FrameObstacle(ImageId image) const {
  const std::vector<ImageId>& frame = scene_->graph.FrameOf(image);
  const auto lacks_pose = [this](ImageId member) {
    const ImageInfo& info = scene_->graph[member].info;
    return !info.cam_from_rig && cam_from_rig.count(info.camera) == 0;
  };
  if (std::any_of(frame.begin(), frame.end(), lacks_pose))
    return "its rig has cameras with no relative pose";
  const auto unknown = [this](ImageId other) { return FocalOf(other) == Focal::kUnknown; };
  if (IsInRig(image) && std::any_of(frame.begin(), frame.end(), unknown))
    return "its rig has cameras with no focal length";
  return nullptr;
}

PosedImages Model::FrameAt(ImageId image, const Pose& cam_from_world, double focal_scale) const {
  const ViewGraph& graph = scene_->graph;
  const auto in_rig = [&](ImageId member) {
    const auto found = cam_from_rig.find(graph[member].info.camera);
    return found == cam_from_rig.end() ? Pose() : found->second;
  };
  const Pose rig_from_world = in_rig(image).Inverse() * cam_from_world;
  PosedImages frame;
  for (const ImageId member : graph.FrameOf(image)) {
    const CameraInfo& camera = graph.CameraOf(member);
    const bool is_scaled = camera.id == graph[image].info.camera && params.count(camera.id) == 0;
    frame.params[camera.id] = camera.WithFocalScaled(ParamsOf(member), is_scaled ? focal_scale : 1);
    frame.poses[member] = in_rig(member) * rig_from_world;
  }
  return frame;
}

void Model::Add(ImageId image, const Pose& cam_from_world, const ImageRecord& record,
                double focal_scale) {
  const PosedImages frame = FrameAt(image, cam_from_world, focal_scale);
  params.insert(frame.params.begin(), frame.params.end());
  for (const auto& [member, pose] : frame.poses) {
    poses[member] = pose;
    records[member] = record;
  }
}

void Model::Remove(ImageId image, const ImageRecord& record) {
  const ViewGraph& graph = scene_->graph;
  for (const ImageId member : graph.FrameOf(image)) {
    poses.erase(member);
    records[member] = record;
    const CameraId camera = graph[member].info.camera;
    if (NumImagesOf(camera) == 0) params.erase(camera);
  }
}

void Model::Adopt(const Adjustment& adjustment) {
  for (const auto& [image, pose] : adjustment.model.poses) {
    if (!scene_->graph[image].info.fixed) poses[image] = pose;
  }
  params = adjustment.model.params;
  cameras = adjustment.cameras;
  for (const auto& [camera, motion] : adjustment.remounted)
    cam_from_rig[camera] = motion * cam_from_rig[camera];
  stored_points = nullptr;
  CompleteStandstills();
}

void Model::Transform(const Similarity& new_from_old) {
  for (auto& [image, pose] : poses) pose = new_from_old.Carry(pose);
  for (auto& [camera, pose] : cam_from_rig) pose.translation *= new_from_old.scale;
  if (!stored_points) return;
  stored_points = [new_from_old, old_points = std::move(stored_points)](ImageId image) {
    Observations observations = old_points(image);
    for (auto& [keypoint, point] : observations) point = new_from_old * point;
    return observations;
  };
}

void Model::TakeCameras(const CameraParams& better) {
  const auto adjusted = SolvedOrEmpty<std::optional<PosedImages>>(
      scene_->log, [&] { return AdjustToCameras(scene_->Pairs(), *this, better); });
  if (adjusted) Adopt({*adjusted, {}});
}

// The start has a scale of its own.
std::map<CameraId, Pose> Model::MovedInRig() const {
  double length = 0;
  double start_length = 0;
  for (const auto& [camera, pose] : start_in_rig_) {
    length += cam_from_rig.at(camera).translation.norm();
    start_length += pose.translation.norm();
  }
  const double scale = start_length > 0 ? length / start_length : 1;
  std::map<CameraId, Pose> moved = cam_from_rig;
  for (const auto& [camera, pose] : start_in_rig_)
    moved[camera] = moved[camera] * Pose{pose.rotation, scale * pose.translation}.Inverse();
  return moved;
}

AdjustmentRequest Model::Request(Effort effort) const {
  AdjustmentRequest request{{}, start, MovedInRig()};
  if (effort == Effort::kDraft && !scene_->locations.empty())
    request.datum = DraftDatum(poses, scene_->locations, NeighborsIn(scene_->graph, poses));
  request.is_draft = effort == Effort::kDraft;
  request.earlier = cameras;
  for (const auto& [camera, values] : params) {
    const bool is_own = request.start.emplace(camera, scene_->StartingParams(camera)).second;
    if (is_own && IsGuess(camera)) request.guessed.insert(camera);
  }
  return request;
}

std::optional<Adjustment> Model::Adjusted(const std::vector<PairComparison>& comparisons,
                                          Effort effort) const {
  return SolvedOrEmpty<std::optional<Adjustment>>(scene_->log, [&] {
    AdjustmentRequest request = Request(effort);
    if (effort == Effort::kFinal)
      request.datum =
          ScreenDatum(scene_->Pairs(), comparisons, *this, request, scene_->evidence).datum;
    return AdjustModel(scene_->Pairs(), comparisons, *this, request);
  });
}

std::map<CameraId, CameraStatus> Model::MeasureCameras() const {
  return SolvedOrEmpty<std::map<CameraId, CameraStatus>>(scene_->log, [&] {
    return internal::MeasureCameras(scene_->Pairs(), *this, Request(Effort::kDraft));
  });
}

std::set<CameraId> Model::FindRunawayCameras() const {
  return SolvedOrEmpty<std::set<CameraId>>(scene_->log, [&] {
    return internal::FindRunawayCameras(scene_->Pairs(), *this, Request(Effort::kDraft));
  });
}

}  // namespace semigen::internal
