// What the estimator for two reconstructions takes and gives. Public.
//
// In each array of two, index 0 belongs to the first reconstruction and index 1 to the second.

#pragma once

#include <Eigen/Core>
#include <array>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "semigen/estimators/problem.h"

namespace semigen {

// Named `b_from_a`, it maps a point of frame a to scale * rotation * point + translation.
struct Similarity {
  double scale = 1;
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  Eigen::Vector3d translation = Eigen::Vector3d::Zero();

  Eigen::Vector3d operator*(const Eigen::Vector3d& point) const {
    return scale * (rotation * point) + translation;
  }

  // From a camera's cam_from_a to its cam_from_b.
  Pose Carry(const Pose& cam_from_a) const {
    return Pose::FromCenter(cam_from_a.rotation * rotation.transpose(),
                            *this * cam_from_a.Center());
  }
};

struct CrossMatch {
  std::array<Ray, 2> rays;
  // The point of each keypoint in its own reconstruction, if it has one.
  std::array<std::optional<Eigen::Vector3d>, 2> points;
};

// The verified matches between an image of each reconstruction.
struct CrossPair {
  std::array<int, 2> images;  // Into SimilarityProblem::images.
  std::vector<CrossMatch> matches;
};

struct SimilarityProblem {
  // An image that both reconstructions have is listed in both, with its pairs to either.
  std::array<std::vector<Reference>, 2> images;
  std::vector<CrossPair> pairs;
};

struct SimilarityResult {
  Verdict verdict = Verdict::kTooFewMatches;
  // One line for people: what the similarity rests on, or why it was refused.
  std::string reason;

  // After a refusal, the rest describes the best similarity found, if any. Do not use it.
  Similarity first_from_second;
  DistanceSource distance_source = DistanceSource::kNone;
  // A mask for each pair. A pair that does not agree has no inliers.
  std::vector<std::vector<bool>> inliers;
  int num_inliers = 0;

  // Standard deviations. The centre's is that of the best pair's second image, as a fraction of
  // the pair's baseline, and the scale's is a fraction of itself.
  double center_sigma = std::numeric_limits<double>::infinity();
  double rotation_sigma_deg = std::numeric_limits<double>::infinity();
  double scale_sigma = std::numeric_limits<double>::infinity();

  bool Accepted() const { return verdict == Verdict::kAccepted; }
};

}  // namespace semigen
