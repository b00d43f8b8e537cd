#include "semigen/estimators/matches/validation.h"

#include <Eigen/LU>
#include <cmath>
#include <set>
#include <stdexcept>
#include <string>

namespace semigen::internal {
namespace {

// Beyond these, squares leave the range of the numbers that we compute with.
constexpr double kMaxCoordinate = 1e15;
constexpr double kMinPixelsPerRad = 1e-3;
constexpr double kMaxPixelsPerRad = 1e9;
constexpr double kMinErrorPx = 1e-6;
constexpr double kMaxErrorPx = 1e6;

void Require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

void Require(bool holds, const char* what, std::size_t index, const char* message) {
  if (!holds) throw std::invalid_argument(what + (" " + std::to_string(index)) + ": " + message);
}

void RequireAtMost(std::size_t count, std::size_t limit, const char* what) {
  if (count <= limit) return;
  throw std::invalid_argument(std::to_string(count) + " " + what + " are more than the limit of " +
                              std::to_string(limit));
}

bool InRange(const Eigen::Vector3d& vector) {
  return (vector.array().abs() < kMaxCoordinate).all();
}

bool IsDirection(const Ray& ray) {
  return InRange(ray.direction) && ray.direction.squaredNorm() > 1e-30;
}

bool HasScale(const Ray& ray) {
  return ray.pixels_per_rad >= kMinPixelsPerRad && ray.pixels_per_rad <= kMaxPixelsPerRad;
}

bool IsRotation(const Eigen::Matrix3d& matrix) {
  return (matrix * matrix.transpose() - Eigen::Matrix3d::Identity()).norm() < 1e-4 &&
         matrix.determinant() > 0;
}

void ValidateImages(const std::vector<Reference>& images, const char* what) {
  for (std::size_t i = 0; i < images.size(); ++i) {
    Require(IsRotation(images[i].cam_from_world.rotation), what, i,
            "the rotation is not a rotation matrix");
    Require(InRange(images[i].cam_from_world.translation), what, i,
            "the translation is not finite, or beyond 1e15");
    for (const Eigen::Vector3d& point : images[i].points) {
      Require(InRange(point), what, i, "a point is not finite, or beyond 1e15");
    }
  }
}

void ValidateSide(const Ray& ray, const std::optional<Eigen::Vector3d>& point, const char* what,
                  std::size_t index) {
  Require(IsDirection(ray), what, index, "a ray is zero or not finite");
  Require(HasScale(ray), what, index, "pixels_per_rad must be between 1e-3 and 1e9");
  Require(!point || InRange(*point), what, index, "the point is not finite, or beyond 1e15");
}

}  // namespace

void Validate(const EstimatorOptions& options) {
  Require(options.max_error_px >= kMinErrorPx && options.max_error_px <= kMaxErrorPx,
          "max_error_px must be between 1e-6 and 1e6");
  Require(options.min_inliers >= 6, "min_inliers must be at least 6");
  Require(options.max_center_sigma > 0 && options.max_center_sigma <= 1,
          "max_center_sigma must be above 0 and at most 1");
  Require(options.max_rotation_sigma_deg > 0 && options.max_rotation_sigma_deg <= 45,
          "max_rotation_sigma_deg must be above 0 and at most 45");
  Require(options.max_focal_sigma > 0 && options.max_focal_sigma <= 1,
          "max_focal_sigma must be above 0 and at most 1");
  Require(options.confidence > 0 && options.confidence < 1, "confidence must be between 0 and 1");
  Require(options.min_iterations >= 0, "min_iterations must not be negative");
  Require(options.max_iterations >= 1 && options.max_iterations >= options.min_iterations,
          "max_iterations must be at least 1 and at least min_iterations");
}

void Validate(const Problem& problem) {
  RequireAtMost(problem.matches.size(), kMaxMatches, "matches");
  RequireAtMost(problem.references.size(), kMaxReferences, "references");
  ValidateImages(problem.references, "reference");
  for (std::size_t i = 0; i < problem.matches.size(); ++i) {
    const Match& match = problem.matches[i];
    Require(match.reference_index >= 0 &&
                static_cast<std::size_t>(match.reference_index) < problem.references.size(),
            "match", i, "the reference index is out of range");
    ValidateSide(match.query, std::nullopt, "match", i);
    ValidateSide(match.reference, match.point, "match", i);
  }
}

void Validate(const SimilarityProblem& problem) {
  ValidateImages(problem.images[0], "the first reconstruction's image");
  ValidateImages(problem.images[1], "the second reconstruction's image");
  std::size_t num_matches = 0;
  for (const CrossPair& pair : problem.pairs) num_matches += pair.matches.size();
  RequireAtMost(num_matches, kMaxMatches, "matches");
  std::set<std::array<int, 2>> seen;
  for (std::size_t i = 0; i < problem.pairs.size(); ++i) {
    const CrossPair& pair = problem.pairs[i];
    Require(seen.insert(pair.images).second, "pair", i, "an earlier pair has the same images");
    for (int side = 0; side < 2; ++side) {
      Require(pair.images[side] >= 0 &&
                  static_cast<std::size_t>(pair.images[side]) < problem.images[side].size(),
              "pair", i, "an image index is out of range");
      for (const CrossMatch& match : pair.matches) {
        ValidateSide(match.rays[side], match.points[side], "pair", i);
      }
    }
  }
}

}  // namespace semigen::internal
