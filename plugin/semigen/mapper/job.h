// What a host asks of the mapper, and what it gets back. Internal.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "semigen/estimators/similarity_problem.h"
#include "semigen/mapper/records.h"
#include "semigen/priors/datum.h"
#include "semigen/view_graph/camera_setup.h"
#include "semigen/view_graph/shortfall.h"

namespace semigen::internal {

// COLMAP's filter_max_reproj_error, the larger of its tri_min_angle and filter_min_tri_angle, and
// its tri_ignore_two_view_tracks.
struct PointSettings {
  double max_error_px = 4;
  double min_parallax_deg = 1.5;
  bool ignore_two_view_tracks = true;
};

// The options of COLMAP's mapper that the core follows, under their own names.
struct MapperSettings {
  UsablePriors priors = {};  // All that the database has. A model is always checked against them.
  bool use_prior_position = false;
  std::vector<ImageId> init_image_ids = {};
  int min_model_size = 10;
  int max_num_models = 50;  // 1 unless multiple_models is set.
  int max_model_overlap = 20;
  int snapshot_frames_freq = 0;
  PointSettings points = {};
  // For a host that knows how sure it is of which images share one. By default, choose_camera_model
  // says.
  std::optional<bool> may_split_cameras = {};
  Control control = {};
  Shortfalls shortfalls = {};  // Of the run's images that have no usable pair.
};

// Rigs have the reconstruction's scale, and so belong with its poses.
struct RiggedImages : PosedImages {
  std::map<CameraId, Pose> cam_from_rig = {};  // Not of a rig's reference camera.
};

// Gives the 3D points that a reconstruction has at the keypoints of one of its images.
using Observations = std::vector<std::pair<KeypointIndex, Eigen::Vector3d>>;
using PointsOf = std::function<Observations(ImageId)>;

// A reconstruction that the mapper starts from.
struct Seed {
  enum class Origin {
    kColmap,  // COLMAP's mapper has just made it. It stays as it is unless there is cause.
    kPart,    // This run has mapped it from a part of the database.
    kInput,   // The user's. It is kept whatever its size, and the result is in its coordinates.
  };

  Origin origin = Origin::kColmap;
  RiggedImages images;
  PointsOf points_of = {};  // Empty if it has no points.
  std::string name = {};    // Of its folder, for the report.
};

struct NewPoints {
  std::vector<Eigen::Vector3d> positions;
  std::vector<std::uint32_t> track_lengths;
  std::vector<std::array<std::uint32_t, 2>> observations;  // Images and keypoints, track by track.
};

// What turns a reconstruction into a mapped model. A host takes these steps in order, on whole
// frames. The core makes the points of a new reconstruction, and COLMAP's triangulator continues
// those of an old one.
struct ModelEdit {
  std::vector<ImageId> removed;
  RiggedImages placed;  // The images that are new or have moved.
  NewPoints points;
  // For each image to triangulate, whether it gets two-view tracks whatever COLMAP's option says.
  std::map<ImageId, bool> triangulated;
  // Whether the points are refined and filtered: the old ones before triangulating, and all of them
  // after their tracks are completed. Poses and cameras are held.
  bool refines_points = false;
  std::map<ImageId, std::vector<KeypointIndex>> static_keypoints;  // These lose their points.

  // Those whose points may be new, and need colours.
  std::vector<ImageId> ImagesWithNewPoints() const {
    std::vector<ImageId> images;
    for (const auto& [image, with_two_view_tracks] : triangulated) images.push_back(image);
    if (points.positions.empty()) return images;
    for (const auto& [image, pose] : placed.poses) images.push_back(image);
    return images;
  }
};

// A point whose cameras are held converges in this many iterations, from a triangulation.
inline constexpr int kPointIterations = 2;

struct MappedModel {
  // The host edits this seed's reconstruction, or else an empty one. No two models have one seed.
  std::optional<std::size_t> seed;
  // It is edited near the origin, since COLMAP's solvers lose their digits elsewhere.
  std::optional<Similarity> before_edit;
  ModelEdit edit;
  std::optional<Similarity> after_edit;
  ModelRecord record;
};

struct Log {
  std::function<void(const std::string&)> info = [](const std::string& /*line*/) {};
  // A sentence that the user should see without reading the log.
  std::function<void(const std::string&)> warn = [](const std::string& /*line*/) {};
};

// COLMAP's callbacks, for the steps that are not COLMAP's.
struct Observer {
  Log log;
  std::function<void()> on_initial_pair = [] {};
  std::function<void(std::size_t)> on_next_image = [](std::size_t /*model_size*/) {};
  std::function<void(const MappedModel&)> on_snapshot = [](const MappedModel& /*model*/) {};
  // If so, no more images are added, and the models are finished as they are.
  std::function<bool()> should_stop = [] { return false; };
};

struct Job {
  std::vector<Seed> seeds = {};
  // Whether models are started among the images that none has. Only then may a model also register
  // another's images one at a time, and not only join it as a whole.
  bool start_new = true;
  // Otherwise images are only added, and nothing that is in a model moves.
  bool adjust = true;
  Observer observer = {};
  // Whether the seeds are only adjusted. No image is then added or taken out.
  bool keeps_images = false;
};

struct Mapping {
  std::vector<MappedModel> models;  // The largest first.
  std::string why_no_model;         // In sentences, unless the run was cut short.
  bool is_cut_short = false;
  // If they are not the database's. The host then edits empty reconstructions that have these.
  std::optional<CameraSetup> cameras = {};
};

}  // namespace semigen::internal
