#include "semigen/colmap/editing.h"

#include <cmath>
#include <limits>
#include <utility>

#include "colmap/util/logging.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

class Editor {
 public:
  Editor(const ColmapMapper::Options& options, ColmapMapper* mapper)
      : options_(WithoutPriors(options)), mapper_(*mapper), model_(*mapper->Reconstruction()) {}

  void Deregister(const std::vector<ImageId>& images) {
    for (const ImageId image : images) {
      if (IsRegistered(model_.Image(image))) DeregisterFrameOf(&mapper_, image);
    }
  }

  void Place(const RiggedImages& placed) {
    for (const auto& [camera, params] : placed.params) model_.Camera(camera).params = params;
    for (const auto& [image, pose] : placed.poses) {
      const auto in_rig = placed.cam_from_rig.find(model_.Image(image).CameraId());
      if (in_rig != placed.cam_from_rig.end()) SetCamFromRig(&model_, image, in_rig->second);
    }
    for (const auto& [image, pose] : placed.poses) {
      const bool is_new = !IsRegistered(model_.Image(image));
      SetCamFromWorld(&model_, image, ToRigid(pose));
      if (is_new) RegisterFrameOf(&mapper_, image);
    }
  }

  void AddPoints(const NewPoints& points) {
    auto next = points.observations.begin();
    for (std::size_t i = 0; i < points.positions.size(); ++i) {
      colmap::Track track;
      track.Reserve(points.track_lengths[i]);
      for (std::uint32_t k = 0; k < points.track_lengths[i]; ++k, ++next)
        track.AddElement((*next)[0], (*next)[1]);
      mapper_.ObservationManager().AddPoint3D(points.positions[i], track);
    }
  }

  // With the filter's threshold from the start, so that no filter need touch the older points.
  void Triangulate(colmap::IncrementalTriangulator::Options triangulation, ImageId image,
                   bool with_two_view_tracks) {
    const colmap::Camera& camera = model_.Camera(model_.Image(image).CameraId());
    triangulation.ignore_two_view_tracks &= !with_two_view_tracks;
    triangulation.create_max_angle_error = triangulation.continue_max_angle_error =
        camera.CamFromImgThreshold(options_.filter_max_reproj_error) / kRadPerDeg;
    mapper_.TriangulateImage(triangulation, image);
  }

  void DeleteObservations(ImageId image, const std::vector<KeypointIndex>& keypoints) {
    for (const KeypointIndex keypoint : keypoints) {
      if (model_.Image(image).Point2D(keypoint).HasPoint3D())
        mapper_.ObservationManager().DeleteObservation(image, keypoint);
    }
  }

  void RefinePoints() {
    if (model_.NumPoints3D() == 0) return;
    colmap::BundleAdjustmentOptions points_only;
    HoldCameras(&points_only);
    HoldPoses(&points_only);
    points_only.print_summary = false;
    SolverOptions(&points_only).max_num_iterations = kPointIterations;
    SolverOptions(&points_only).num_threads = options_.num_threads;
    mapper_.ObservationManager().FilterObservationsWithNegativeDepth();
    if (model_.NumPoints3D() > 0) mapper_.AdjustGlobalBundle(options_, points_only);
    mapper_.FilterPoints(options_);
  }

 private:
  const ColmapMapper::Options options_;
  ColmapMapper& mapper_;
  colmap::Reconstruction& model_;
};

}  // namespace

RiggedImages ReadImages(const colmap::Reconstruction& model, const std::vector<ImageId>& ids) {
  RiggedImages images;
  for (const ImageId id : ids) {
    const colmap::Image& image = model.Image(id);
    if (!IsRegistered(image)) continue;
    images.poses[id] = ToPose(image.CamFromWorld());
    images.params.try_emplace(image.CameraId(), model.Camera(image.CameraId()).params);
    images.cam_from_rig.merge(ReadRigOf(image));
  }
  return images;
}

RiggedImages ReadImages(const colmap::Reconstruction& model) {
  const auto& ids = model.RegImageIds();
  return ReadImages(model, {ids.begin(), ids.end()});
}

PointsOf PointsIn(const colmap::Reconstruction& model) {
  return [&model](ImageId image) {
    Observations observations;
    if (!model.ExistsImage(image)) return observations;
    KeypointIndex keypoint = 0;
    for (const colmap::Point2D& point : model.Image(image).Points2D()) {
      if (point.HasPoint3D())
        observations.emplace_back(keypoint, model.Point3D(point.point3D_id).xyz);
      ++keypoint;
    }
    return observations;
  };
}

Seed SeedFrom(const colmap::Reconstruction& model, Seed::Origin origin, std::string name) {
  return {origin, ReadImages(model), model.NumPoints3D() > 0 ? PointsIn(model) : nullptr,
          std::move(name)};
}

void ApplyEdit(const ModelEdit& edit, const ColmapMapper::Options& options,
               colmap::IncrementalTriangulator::Options triangulation, ColmapMapper* mapper) {
  // The core has judged the cameras. COLMAP would give an unusual one no points.
  triangulation.min_focal_length_ratio = std::numeric_limits<double>::min();
  triangulation.max_focal_length_ratio = triangulation.max_extra_param = INFINITY;
  Editor editor(options, mapper);
  editor.Deregister(edit.removed);
  editor.Place(edit.placed);
  editor.AddPoints(edit.points);
  if (edit.refines_points) editor.RefinePoints();
  for (const auto& [image, with_two_view_tracks] : edit.triangulated)
    editor.Triangulate(triangulation, image, with_two_view_tracks);
  if (!edit.refines_points) return;
  mapper->Retriangulate(triangulation);
  mapper->CompleteAndMergeTracks(triangulation);
  for (const auto& [image, keypoints] : edit.static_keypoints)
    editor.DeleteObservations(image, keypoints);
  editor.RefinePoints();
}

Log ColmapLog() {
  return {[](const std::string& line) { LOG(INFO) << "semigen: " << WithHookedCommands(line); },
          [](const std::string& line) { LOG(WARNING) << "semigen: " << WithHookedCommands(line); }};
}

std::string WithHookedCommands(std::string line) {
  for (const std::string command : {"merge`", "check`"}) {
    const std::string usual = "`semigen " + command;
    const std::size_t at = line.find(usual);
    if (at != std::string::npos) line.replace(at, usual.size(), "`colmap semigen_" + command);
  }
  return line;
}

}  // namespace semigen::internal
