#include "semigen/colmap/colmap_host.h"

#include <algorithm>
#include <utility>

#include "colmap/util/logging.h"
#include "semigen/colmap/versions.h"

namespace semigen::internal {
namespace {

colmap::Rigid3d ToRigid(const Pose& pose) {
  return {Eigen::Quaterniond(pose.rotation).normalized(), pose.translation};
}

}  // namespace

ColmapHost::ColmapHost(colmap::IncrementalMapper* mapper,
                       const colmap::IncrementalMapper::Options& options,
                       const colmap::DatabaseCache& database, std::function<void()> renew_points)
    : mapper_(*mapper),
      options_(options),
      database_(database),
      model_(*mapper->Reconstruction()),
      renew_points_(std::move(renew_points)) {}

colmap::Camera& ColmapHost::ModelCamera(ImageId image) const {
  return model_.Camera(model_.Image(image).CameraId());
}

colmap::Camera ColmapHost::CameraWith(CameraId camera, const Params& params) const {
  colmap::Camera changed = model_.Camera(camera);
  changed.params = params;
  return changed;
}

std::vector<CameraInfo> ColmapHost::Cameras() const {
  std::vector<CameraInfo> cameras;
  for (const auto& [id, camera] : model_.Cameras()) {
    CameraInfo& info = cameras.emplace_back();
    info.id = id;
    info.width = static_cast<int>(camera.width);
    info.height = static_cast<int>(camera.height);
    const colmap::Camera& stated = database_.ExistsCamera(id) ? database_.Camera(id) : camera;
    info.params = stated.params;
    for (const std::size_t i : camera.FocalLengthIdxs()) info.focal_indices.push_back(i);
    for (const std::size_t i : camera.ExtraParamsIdxs()) info.distortion_indices.push_back(i);
    info.has_focal_prior = stated.has_prior_focal_length;
    const bool is_free = !IsConstant(options_, id);
    info.may_refine_focal = is_free && options_.abs_pose_refine_focal_length;
    info.may_refine_distortion = is_free && options_.abs_pose_refine_extra_params;
  }
  return cameras;
}

std::vector<ImageInfo> ColmapHost::Images() const {
  std::vector<ImageInfo> images;
  for (const auto& [id, image] : model_.Images()) {
    ImageInfo& info = images.emplace_back();
    info.id = id;
    info.name = image.Name();
    info.camera = image.CameraId();
    DescribeFrame(mapper_, options_, image, &info);
  }
  return images;
}

std::vector<ImagePair> ColmapHost::VerifiedPairs() const {
  std::vector<ImagePair> pairs;
  for (const auto& [pair_id, stat] : mapper_.ObservationManager().ImagePairs()) {
    const auto [first, second] = ImagesOfPair(pair_id);
    pairs.push_back({first, second, static_cast<int>(stat.num_total_corrs)});
  }
  return pairs;
}

std::vector<std::array<KeypointIndex, 2>> ColmapHost::Matches(ImageId first, ImageId second) const {
  std::vector<std::array<KeypointIndex, 2>> matches;
  for (const auto& match : MatchesBetween(*database_.CorrespondenceGraph(), first, second)) {
    matches.push_back({match.point2D_idx1, match.point2D_idx2});
  }
  return matches;
}

std::vector<Eigen::Vector2d> ColmapHost::Pixels(ImageId image,
                                                const std::vector<KeypointIndex>& keypoints) const {
  const colmap::Image& source = model_.Image(image);
  std::vector<Eigen::Vector2d> pixels;
  pixels.reserve(keypoints.size());
  for (const KeypointIndex keypoint : keypoints) pixels.push_back(source.Point2D(keypoint).xy);
  return pixels;
}

std::vector<Eigen::Vector3d> ColmapHost::Unproject(
    CameraId id, const Params& params, const std::vector<Eigen::Vector2d>& pixels) const {
  const colmap::Camera camera = CameraWith(id, params);
  std::vector<Eigen::Vector3d> rays;
  rays.reserve(pixels.size());
  for (const Eigen::Vector2d& pixel : pixels) rays.push_back(RayOf(camera, pixel));
  return rays;
}

std::vector<ImageId> ColmapHost::RegisteredImages() const { return model_.RegImageIds(); }

bool ColmapHost::IsPlausible(CameraId camera, const Params& params) const {
  return !CameraWith(camera, params)
              .HasBogusParams(options_.min_focal_length_ratio, options_.max_focal_length_ratio,
                              options_.max_extra_param);
}

Params ColmapHost::ModelParams(CameraId camera) const { return model_.Camera(camera).params; }

Pose ColmapHost::CamFromWorld(ImageId image) const {
  return ToPose(model_.Image(image).CamFromWorld());
}

std::vector<Observation> ColmapHost::Observations(ImageId image) const {
  std::vector<Observation> observations;
  KeypointIndex keypoint = 0;
  for (const colmap::Point2D& point : model_.Image(image).Points2D()) {
    if (point.HasPoint3D()) {
      observations.push_back({keypoint, point.point3D_id, model_.Point3D(point.point3D_id).xyz});
    }
    ++keypoint;
  }
  return observations;
}

bool ColmapHost::HasUncoloredPoints(ImageId image) const {
  const std::vector<Observation> observations = Observations(image);
  return std::any_of(observations.begin(), observations.end(), [this](const Observation& one) {
    return model_.Point3D(one.point).color.isZero();
  });
}

bool ColmapHost::RegisterFromPoints(ImageId image) {
  colmap::IncrementalMapper::Options lenient = options_;
  lenient.abs_pose_min_num_inliers = 3;
  lenient.abs_pose_refine_focal_length = false;
  lenient.abs_pose_refine_extra_params = false;
  const std::vector<double> params = ModelCamera(image).params;
  const bool registered = RegisterNextImage(&mapper_, lenient, image);
  ModelCamera(image).params = params;
  return registered;
}

void ColmapHost::Restart() {
  const std::shared_ptr<colmap::Reconstruction> model = mapper_.Reconstruction();
  DiscardReconstruction(&mapper_);
  mapper_.BeginReconstruction(model);
}

void ColmapHost::RegisterPair(ImageId first, ImageId second, const Pose& second_from_first) {
  RegisterInitialPair(&mapper_, options_, first, second, ToRigid(second_from_first));
}

void ColmapHost::Withdraw(ImageId image) { DeregisterFrameOf(&mapper_, image); }

void ColmapHost::Reinstate(ImageId image, const Pose& cam_from_world) {
  SetCamFromWorld(image, cam_from_world);
  RegisterFrameOf(&mapper_, image);
}

std::uintptr_t ColmapHost::HandOver(const std::vector<ImageId>& images) {
  colmap::Reconstruction& part =
      *handed_over_.emplace_back(std::make_shared<colmap::Reconstruction>(model_));
  for (const ImageId image : RegisteredImages()) {
    if (!std::binary_search(images.begin(), images.end(), image)) Deregister(&part, image);
  }
  part.TearDown();
  part.UpdatePoint3DErrors();
  return KeyOf(part);
}

void ColmapHost::SetCamFromWorld(ImageId image, const Pose& cam_from_world) {
  SetPose(&model_.Image(image), ToRigid(cam_from_world));
}

void ColmapHost::SetModelParams(CameraId camera, const Params& params) {
  model_.Camera(camera).params = params;
}

void ColmapHost::AddPoints(const std::vector<NewPoint>& points) {
  for (const NewPoint& point : points) {
    colmap::Track track;
    for (const TrackElement& element : point.track)
      track.AddElement(element.image, element.keypoint);
    mapper_.Triangulator().AddModifiedPoint3D(
        mapper_.ObservationManager().AddPoint3D(point.position, track));
  }
}

void ColmapHost::AddObservations(ImageId image, const std::vector<Observation>& observations) {
  for (const Observation& observation : observations) {
    mapper_.ObservationManager().AddObservation(observation.point, {image, observation.keypoint});
    mapper_.Triangulator().AddModifiedPoint3D(observation.point);
  }
}

void ColmapHost::DeleteObservations(ImageId image, const std::vector<KeypointIndex>& keypoints) {
  for (const KeypointIndex keypoint : keypoints) {
    if (model_.Image(image).Point2D(keypoint).HasPoint3D()) {
      mapper_.ObservationManager().DeleteObservation(image, keypoint);
    }
  }
}

void ColmapHost::MovePoints(const std::vector<PointId>& points,
                            const std::vector<Eigen::Vector3d>& positions) {
  for (std::size_t i = 0; i < points.size(); ++i) model_.Point3D(points[i]).xyz = positions[i];
}

void ColmapHost::Log(const std::string& line) const { LOG(INFO) << "semigen: " << line; }

}  // namespace semigen::internal
