// What the estimator takes and gives: rays, references, options and the result. Public.

#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "semigen/geometry/pose.h"
#include "semigen/solvers/solvers.h"

namespace semigen {

// The largest problem that EstimatePose takes.
inline constexpr std::size_t kMaxMatches = 1000000;
inline constexpr std::size_t kMaxReferences = 10000;

// A keypoint, unprojected. Any camera model will do.
struct Ray {
  // In the camera's frame, of any length.
  Eigen::Vector3d direction = Eigen::Vector3d::UnitZ();
  // Pixels per radian at this keypoint: about the focal length.
  double pixels_per_rad = 0;
};

struct Reference {
  Pose cam_from_world;
  // World points that this reference sees, matched to the query or not. Planes among them can fix
  // the scale. May be empty.
  std::vector<Eigen::Vector3d> points;
};

struct Match {
  Ray query;
  Ray reference;
  int reference_index = 0;
  // The world point of the reference's keypoint, if it has one.
  std::optional<Eigen::Vector3d> point;
  // Any number that names the query's keypoint, or negative. A keypoint that is matched in two
  // references is triangulated between them, and serves as a 3D point.
  std::int64_t query_keypoint = -1;
};

struct Problem {
  std::vector<Reference> references;
  std::vector<Match> matches;
  // Whether the query's rays were made with a guess for its focal length.
  bool estimate_focal = false;
};

// Which minimal solvers make the hypotheses. All but kHybrid are for comparisons. With an unknown
// focal length, kH5 and kH45 mean sH5f, and kE5Plus1 means Ef6+1. The last is the hybrid
// without the sH solvers.
enum class SolverSet { kHybrid, kH5, kH45, kE5Plus1, kWithoutHomographies };

struct EstimatorOptions {
  // The largest error of an inlier.
  double max_error_px = 4;
  // The fewest distinct inliers of an accepted pose.
  int min_inliers = 15;
  // The largest standard deviations of an accepted pose. The centre's is a fraction of the
  // baseline to the references, at the estimated focal length. The focal length's is a fraction
  // of itself.
  double max_center_sigma = 0.05;
  double max_rotation_sigma_deg = 1;
  double max_focal_sigma = 0.05;
  // Whether a plane alone may fix the scale.
  bool allow_plane_only = true;
  // Sampling stops once a better pose would have been drawn with this probability.
  double confidence = 0.999;
  int min_iterations = 24;
  int max_iterations = 10000;
  SolverSet solvers = SolverSet::kHybrid;
  // The same seed gives the same result, whatever the order of the matches.
  std::uint64_t seed = 0;
};

enum class Verdict {
  kAccepted,
  kTooFewMatches,
  kTooFewInliers,
  kDistanceUndetermined,
  kRotationUndetermined,
  kFocalUndetermined,
  kAmbiguous,          // Another pose explains the matches about as well.
  kContradictsPoints,  // The image's 3D points are not where its 2D-2D matches put them.
  kPlaneOnly,          // Only a plane fixes the scale, and the options forbid that.
};

// What fixed the scale, which is the distance from the query to its references.
enum class DistanceSource {
  kNone,
  kReferences,      // Epipolar matches to references that are not in line with the query.
  kPoints,          // Matches with 3D points.
  kSharedPlane,     // One plane under the matches to two or more references.
  kModelPlane,      // Planes among Reference::points.
  kPositionPriors,  // Only a mapper has those.
};

// Stable names in snake case, such as "distance_undetermined" and "model_plane".
const char* Name(Verdict verdict);
const char* Name(DistanceSource source);

inline bool IsPlane(DistanceSource source) {
  return source == DistanceSource::kSharedPlane || source == DistanceSource::kModelPlane;
}

struct Result {
  Verdict verdict = Verdict::kTooFewMatches;
  // One line for people: what the pose rests on, or why it was refused.
  std::string reason;

  // After a refusal, the rest describes the best pose found, if any. Do not use that pose.
  Pose cam_from_world;
  double focal_scale = 1;  // As in Solution.
  Solver solver = Solver::kNone;
  DistanceSource distance_source = DistanceSource::kNone;
  // A plane under the matches to two or more references, if there is one.
  std::optional<Plane> plane;

  std::vector<bool> inliers;               // One for each match.
  std::vector<int> inliers_per_reference;  // 0 where no more agree than would by chance.
  int num_inliers = 0;
  int num_iterations = 0;

  // Of the rotation (a left-multiplied rotation vector, radians), the centre (world frame) and the
  // log of the focal length. It allows for error in the references' poses.
  Eigen::Matrix<double, 7, 7> covariance = Eigen::Matrix<double, 7, 7>::Zero();
  // Its largest standard deviations, in the units of EstimatorOptions.
  double center_sigma = std::numeric_limits<double>::infinity();
  double rotation_sigma_deg = std::numeric_limits<double>::infinity();
  double focal_sigma = 0;

  bool Accepted() const { return verdict == Verdict::kAccepted; }
};

}  // namespace semigen
