// Asks a model's network what its cameras lack. Internal.
//
// A candidate is a set of unknowns that the model holds or does not have. With the gradient g of
// the cost along them, and their information S once the poses and points are eliminated,
//
//     g' S^-1 g / 2
//
// is the cost that freeing them would save (Rao's score test). That takes no new solution.
//
// With enough matches every camera is significantly wrong. So a candidate must also explain a good
// share of the keypoints' errors, and it is judged by how far it would move the poses.

#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "semigen/adjustment/model_network.h"
#include "semigen/quality/residual_field.h"

namespace semigen::internal {

// Where two explain the same, the earlier is taken.
enum class Candidate {
  kCalibration,  // The focal length and the distortion that the camera model has.
  kMount,        // A camera's pose in its rig.
  kPrincipalPoint,
  kRadial,  // One more term than the model has.
  kAspect,
  kTangential,
  // These differ from image to image.
  kZoom,
  kShift,
  kShutter,
};

struct CameraMisfit {
  // A model that is bent by half the limits of its poses has some beyond them.
  bool IsHarmful() const { return movement > 0.5; }
  bool Has(Candidate candidate) const;

  std::vector<Candidate> candidates;  // Those that are needed. The first explains the most.
  std::set<CameraId> cameras;
  double share = 0;     // What they explain, over the keypoints' errors.
  double movement = 0;  // Of the poses, in the limits of bounds.h. A tenth of them move further.
  CameraParams params = {};              // As one step would leave them.
  std::map<ImageId, double> zooms = {};  // The logs of factors on those focal lengths.
  double largest_mount_turn_rad = 0;
  std::set<ImageId> only_images = {};  // If just these have another focal length than their camera.
};

struct CameraTest {
  std::optional<CameraMisfit> misfit;
  std::map<CameraId, ResidualField> residuals;
};

// At the network's poses and cameras, which it leaves as they are. Throws std::runtime_error if the
// network cannot be solved.
CameraTest TestCameras(const PairSource& source, ModelNetwork* model);

}  // namespace semigen::internal
