// Seeded problems for the estimator, with known truth.

#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "semigen/estimators/estimator.h"
#include "support/minimal_scenes.h"

namespace semigen::queries {

// Cameras of 1600 x 1200 pixels stand about 10 above the ground z = 0, and look down.
inline constexpr double kFocalPx = 1000;

enum class Layout {
  kScattered,  // References 1.5 to 4 away, in different directions.
  kStrip,      // On a line through the query, at steps of 3, on alternating sides.
  kOneSpot,    // All at one centre, turned differently.
};

// The height of the ground at a place.
using Ground = std::function<double(const Eigen::Vector2d&)>;

struct Recipe {
  Layout layout = Layout::kScattered;
  std::vector<int> matches = {200, 200, 200};  // For each reference. No point is matched twice.
  // Points lie up to this far above or below the ground.
  double relief = 0;
  Ground ground = [](const Eigen::Vector2d&) { return 0.0; };
  double tilt_deg = 0;  // Of all cameras.
  double wobble_deg = 4;
  double noise_px = 0.5;
  double outlier_share = 0;
  std::vector<int> random_references;  // Those whose matches are all outliers.
  // The focal length that the query's rays are made with, over the true one. 0 if it is known.
  double focal_guess = 0;
  int num_points = 0;  // Matches to the first reference that carry their 3D point.
  // Further points, each matched in all references that see it, under one keypoint of the query.
  int num_tracks = 0;
  // Points that the first reference sees, on its side away from the query.
  int num_model_points = 0;
  // Standard deviations, on each axis, of the error in the references' poses. The matches are made
  // from the true poses. The centre's is a fraction of the baseline.
  double reference_rotation_sigma_deg = 0;
  double reference_center_sigma = 0;
};

struct Query {
  Problem problem;
  Pose cam_from_world;
  double focal_scale = 1;
  double baseline = 0;  // To the first reference.
  std::vector<bool> is_inlier;

  double CenterError(const Result& result) const {
    return (result.cam_from_world.Center() - cam_from_world.Center()).norm() / baseline;
  }
  double RotationErrorDeg(const Result& result) const;
  // Within 3 degrees, and a tenth of the baseline.
  bool IsRight(const Result& result) const;
};

Query Make(const Recipe& recipe, std::uint64_t seed);

// The same query in the world X -> scale * (rotation * X) + translation.
Query Transform(Query query, const Pose& motion, double scale);

// Mixtures of every kind that should be refused, and of every kind that should be accepted, with up
// to 70% outliers.
Query MakeHopeless(std::uint64_t seed);
Query MakeWellPosed(std::uint64_t seed);

// The pixel, from the image's middle, if the camera sees the point.
std::optional<Eigen::Vector2d> Project(const Pose& cam_from_world, const Eigen::Vector3d& point);

// A camera that looks straight down, then is tilted about its x axis and turned at random.
Eigen::Matrix3d LookingDown(double tilt_deg, double wobble_deg, minimal::Random* random);

}  // namespace semigen::queries
