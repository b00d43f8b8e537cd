// What ties a model to the world. Internal.
//
// A model's datum is its place, its turn and its scale in the world. It is seven unknowns of the
// adjustment. Position priors and control points each have their own, since a receiver's GPS is
// metres off as a whole, and in other coordinates. The two share their scale and their up.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "semigen/priors/control_points.h"
#include "semigen/priors/priors.h"

namespace semigen::internal {

// As the user gave it.
struct DatumEvidence {
  UsablePriors priors = {};
  Control control = {};
};

// A control point that one model sees.
struct SeenPoint {
  std::size_t index;  // In Control::points.
  Location location;
  Eigen::Vector3d in_model;
  std::map<ImageId, Eigen::Vector2d> marks = {};
  double mark_error_px = 0;  // The root mean square.
};

// As one model's adjustment takes it: without blunders, and with every variance. The similarities
// are where the unknowns start, and what they lack is not used.
struct Datum {
  const std::optional<Similarity>& WorldFromModel() const {
    return control_from_model ? control_from_model : priors_from_model;
  }

  std::optional<Similarity> priors_from_model = {};
  Locations locations = {};
  std::map<ImageId, Eigen::Vector3d> gravity = {};
  double gravity_sigma_rad = 0;

  std::optional<Similarity> control_from_model = {};
  std::vector<SeenPoint> points = {};  // Their marks count even without that.
  double mark_sigma_px = 1;

  std::optional<double> scale = {};  // Of the world over the model, if a constant rig fixes it.
};

struct Blunder {
  std::string kind;    // As in docs/georeferencing.md.
  std::string detail;  // A sentence.
};

}  // namespace semigen::internal
