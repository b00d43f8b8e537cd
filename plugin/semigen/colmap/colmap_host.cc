#include "semigen/colmap/colmap_host.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "colmap/util/logging.h"
#include "colmap/util/threading.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {

namespace {

const colmap::Reconstruction& ModelOf(const ColmapMapper* mapper) {
  if (mapper == nullptr || !mapper->Reconstruction())
    throw std::invalid_argument("the mapper has no model. Call its BeginReconstruction first.");
  return *mapper->Reconstruction();
}

}  // namespace

RiggedImages ReadImages(const colmap::Reconstruction& model) {
  RiggedImages images;
  for (const ImageId id : model.RegImageIds()) {
    const colmap::Image& image = model.Image(id);
    images.poses[id] = ToPose(image.CamFromWorld());
    images.params.try_emplace(image.CameraId(), model.Camera(image.CameraId()).params);
  }
  images.cam_from_rig = ReadRigs(model);
  return images;
}

ColmapHost::ColmapHost(ColmapMapper* mapper, const Options& options)
    : ColmapHost(mapper, options, ModelOf(mapper),
                 FixedImages(*mapper, ModelOf(mapper), options.mapper)) {}

ColmapHost::ColmapHost(ColmapMapper* mapper, Options options, const colmap::Reconstruction& loaded,
                       const std::set<ImageId>& fixed)
    : mapper_(*mapper), options_(std::move(options)) {
  HoldCameras(&options_.local_adjustment);
  double& tolerance = SolverOptions(&options_.local_adjustment).function_tolerance;
  if (tolerance == 0) tolerance = kLocalTolerance;
  for (const auto& [id, camera] : loaded.Cameras()) {
    // An input model's camera counts where it is of another kind than the database's.
    const colmap::DatabaseCache& cache = mapper->Cache();
    const bool is_stated = cache.ExistsCamera(id) && cache.Camera(id).model_id == camera.model_id;
    cameras_[id] = is_stated ? cache.Camera(id) : camera;
  }
  for (const auto& [id, image] : loaded.Images()) {
    images_.push_back({id, image.Name(), image.CameraId(), FrameOf(image), fixed.count(id) > 0,
                       CamFromRig(image)});
  }
}

colmap::Camera ColmapHost::CameraWith(CameraId camera, const Params& params) const {
  colmap::Camera changed = cameras_.at(camera);
  changed.params = params;
  return changed;
}

std::vector<CameraInfo> ColmapHost::Cameras() const {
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
    const bool is_free = !IsConstant(options_.mapper, id);
    info.may_refine_focal = is_free && options_.mapper.abs_pose_refine_focal_length;
    info.may_refine_distortion = is_free && options_.mapper.abs_pose_refine_extra_params;
  }
  return cameras;
}

std::vector<ImagePair> ColmapHost::VerifiedPairs() const {
  std::vector<ImagePair> pairs;
  for (const auto& [pair, count] : MatchesOfPairs(*mapper_.Cache().CorrespondenceGraph())) {
    const auto [first, second] = ImagesOfPair(pair);
    pairs.push_back({first, second, static_cast<int>(count)});
  }
  return pairs;
}

std::vector<std::array<KeypointIndex, 2>> ColmapHost::Matches(ImageId first, ImageId second) const {
  std::vector<std::array<KeypointIndex, 2>> matches;
  for (const auto& match : MatchesBetween(*mapper_.Cache().CorrespondenceGraph(), first, second)) {
    matches.push_back({match.point2D_idx1, match.point2D_idx2});
  }
  return matches;
}

std::vector<Eigen::Vector2d> ColmapHost::Pixels(ImageId image,
                                                const std::vector<KeypointIndex>& keypoints) const {
  const colmap::Image& source = mapper_.Cache().Image(image);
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

bool ColmapHost::IsPlausible(CameraId camera, const Params& params) const {
  const ColmapMapper::Options& limits = options_.mapper;
  return !CameraWith(camera, params)
              .HasBogusParams(limits.min_focal_length_ratio, limits.max_focal_length_ratio,
                              limits.max_extra_param);
}

int ColmapHost::NumThreads() const {
  return colmap::GetEffectiveNumThreads(options_.mapper.num_threads);
}

Observations ColmapHost::PointsOf(ImageId image) const {
  const colmap::Reconstruction& source = model();
  Observations observations;
  KeypointIndex keypoint = 0;
  for (const colmap::Point2D& point : source.Image(image).Points2D()) {
    if (point.HasPoint3D())
      observations.emplace_back(keypoint, source.Point3D(point.point3D_id).xyz);
    ++keypoint;
  }
  return observations;
}

colmap::IncrementalTriangulator::Options ColmapHost::Triangulation(
    bool with_two_view_tracks) const {
  colmap::IncrementalTriangulator::Options options = options_.triangulation;
  options.ignore_two_view_tracks &= !with_two_view_tracks;
  return options;
}

// With the filter's threshold from the start, so that no filter need touch the older points.
std::vector<int> ColmapHost::Triangulate(const std::vector<ImageId>& images,
                                         bool with_two_view_tracks) {
  colmap::IncrementalTriangulator::Options options = Triangulation(with_two_view_tracks);
  for (const ImageId image : images) {
    const colmap::Camera& camera = model().Camera(model().Image(image).CameraId());
    options.create_max_angle_error = options.continue_max_angle_error =
        camera.CamFromImgThreshold(options_.mapper.filter_max_reproj_error) / kRadPerDeg;
    mapper_.TriangulateImage(options, image);
    triangulated_.insert(image);
  }
  std::vector<int> counts;
  counts.reserve(images.size());
  for (const ImageId image : images)
    counts.push_back(static_cast<int>(model().Image(image).NumPoints3D()));
  return counts;
}

void ColmapHost::Register(const RiggedImages& added) {
  for (const auto& [camera, params] : added.params) model().Camera(camera).params = params;
  WriteRigs(added.cam_from_rig, &model());
  for (const auto& [image, pose] : added.poses) {
    if (!IsRegistered(model().Image(image))) RegisterFrameOf(&mapper_, image, ToRigid(pose));
  }
}

void ColmapHost::Deregister(const std::vector<ImageId>& images) {
  for (const ImageId image : images) {
    if (IsRegistered(model().Image(image))) DeregisterFrameOf(&mapper_, image);
  }
}

bool ColmapHost::RegisterFromPoints(ImageId image) {
  colmap::Camera& camera = model().Camera(model().Image(image).CameraId());
  const Params params = camera.params;
  mapper_.ClearModifiedPoints3D();
  if (!mapper_.RegisterNextImage(options_.mapper, image)) {
    camera.params = params;
    return false;
  }
  Triangulate(ImagesOfFrame(model().Image(image)), /*with_two_view_tracks=*/true);
  mapper_.IterativeLocalRefinement(options_.local_refinements, options_.local_refinement_change,
                                   options_.mapper, options_.local_adjustment,
                                   Triangulation(/*with_two_view_tracks=*/true), image);
  return true;
}

void ColmapHost::RefinePoints(const std::map<ImageId, std::vector<KeypointIndex>>& unwanted,
                              bool with_two_view_tracks) {
  mapper_.Retriangulate(Triangulation(with_two_view_tracks));
  mapper_.CompleteAndMergeTracks(options_.triangulation);
  for (const auto& [image, keypoints] : unwanted) {
    for (const KeypointIndex keypoint : keypoints) {
      if (model().Image(image).Point2D(keypoint).HasPoint3D())
        mapper_.ObservationManager().DeleteObservation(image, keypoint);
    }
  }
  colmap::BundleAdjustmentOptions points_only;
  HoldCameras(&points_only);
  HoldPoses(&points_only);
  points_only.print_summary = false;
  SolverOptions(&points_only).max_num_iterations = kPointIterations;
  SolverOptions(&points_only).num_threads = options_.mapper.num_threads;
  if (model().NumPoints3D() > 0)
    mapper_.AdjustGlobalBundle(WithoutPriors(options_.mapper), points_only);
  mapper_.FilterPoints(options_.mapper);
}

void ColmapHost::Log(const std::string& line) const { LOG(INFO) << "semigen: " << line; }
void ColmapHost::Warn(const std::string& line) const { LOG(WARNING) << "semigen: " << line; }

}  // namespace semigen::internal
