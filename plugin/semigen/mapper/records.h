// What became of each image, camera and join of a model. Internal.

#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "semigen/estimators/problem.h"
#include "semigen/quality/check.h"
#include "semigen/view_graph/calibration.h"

namespace semigen::internal {

// What a pose of the estimator rests on.
struct Placement {
  Solver solver = Solver::kNone;
  DistanceSource distance_source = DistanceSource::kNone;
  std::vector<std::pair<ImageId, int>> references;  // With their inliers, most first.
  int num_inliers = 0;
  double center_sigma = 0;
  double rotation_sigma_deg = 0;
  std::optional<double> focal_sigma;  // If the focal length was estimated.
};

enum class PlacedBy { kNobody, kInput, kColmap, kFirstPair, kEstimator };

struct ImageRecord {
  bool IsPlaced() const { return placed_by != PlacedBy::kNobody; }

  PlacedBy placed_by = PlacedBy::kNobody;
  std::optional<Placement> placement = {};
  // For an image that was left out: a Verdict's name or one of those below, and a line for people.
  std::string reason = {};
  std::string detail = {};
  std::string advice = {};  // If it is not the usual one for the reason.
};

inline ImageRecord LeftOut(std::string reason, std::string detail) {
  return {PlacedBy::kNobody, {}, std::move(reason), std::move(detail)};
}

inline constexpr const char* kNoVerifiedPair = "no_verified_pair";
inline constexpr const char* kNoRegisteredNeighbor = "no_registered_neighbor";
inline constexpr const char* kInOtherModel = "in_other_model";
inline constexpr const char* kContradicted = "contradicted";
inline constexpr const char* kUndetermined = "undetermined";
inline constexpr const char* kNotVerified = "not_verified";
inline constexpr const char* kUnsupportedFrame = "unsupported_frame";
inline constexpr const char* kDroppedByColmap = "dropped_by_colmap";
inline constexpr const char* kNotTried = "not_tried";
inline constexpr const char* kError = "error";

using Records = std::map<ImageId, ImageRecord>;

// What is known of a camera.
struct CameraRecord {
  std::string model;
  std::size_t num_images = 0;  // In the model.
  // The id and the model that its images have in the database, if cameras were chosen.
  std::optional<std::pair<CameraId, std::string>> in_database;
  std::optional<double> prior;  // This and the next two are of the focal length.
  std::optional<CameraEstimate> from_pairs;
  std::optional<double> in_model;
  std::optional<CameraStatus> status;
  Params params = {};  // In the model.
};

// What came of a try to join another model.
struct JoinRecord {
  std::string name;
  std::vector<ImageId> images;
  bool is_joined = false;
  Verdict verdict = Verdict::kAccepted;
  DistanceSource distance_source = DistanceSource::kNone;
  std::string detail;
};

struct ModelRecord {
  Records images;
  std::map<CameraId, CameraRecord> cameras = {};
  std::optional<Check> check = {};
  std::vector<JoinRecord> joins = {};
  std::vector<ImagePair> rejected_pairs = {};     // Most matches first.
  std::optional<Georeference> georeference = {};  // If one was asked for.
  std::optional<Eigen::Vector3d> origin = {};  // If it is aligned to GPS, as UsablePriors has it.
  // If it is aligned to control points, as Control has them.
  std::optional<std::pair<std::string, Eigen::Vector3d>> system_and_offset = {};
  bool is_in_input_frame = false;
  bool ignores_priors = false;  // The database has position priors, and it was mapped without them.
  bool is_cut_short = false;    // The run was stopped before its end.
};

}  // namespace semigen::internal
