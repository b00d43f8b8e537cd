// Where a model lies in the world, and how well that is known. Internal.
//
// Lengths are in the world's units, which are metres for GPS and control points.

#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "semigen/adjustment/free_solution.h"
#include "semigen/adjustment/screening.h"

namespace semigen::internal {

struct Georeference {
  // Of a position prior or a control point.
  struct Tie {
    Eigen::Vector3d residual;  // The model's position less the stated one. NaN without a height.
    bool is_used;
  };
  struct Camera {
    Eigen::Vector3d center;
    Eigen::Vector2d bounds;  // At 95%: the horizontal and the vertical one.
    std::optional<Tie> prior = {};
  };
  struct Point {
    std::string name;
    bool is_check;
    Eigen::Vector3d position;     // As stated.
    std::optional<Tie> tie = {};  // If the model sees it.
    std::size_t num_marks = 0;
    double mark_error_px = 0;
  };

  bool IsPoor() const { return !doubts.empty(); }

  std::optional<Similarity> world_from_model = {};
  std::vector<std::string> doubts = {};  // Why it is poor, or why there is none.
  std::vector<Blunder> blunders = {};
  bool is_on_control = false;
  // The standard deviations that the control points were given: horizontal and vertical.
  Eigen::Vector2d control_sigmas = Eigen::Vector2d::Zero();
  std::map<ImageId, Camera> cameras = {};
  std::vector<Point> points = {};
};

// `solution` is of the model's network with the screening's datum.
Georeference MeasureGeoreference(const PairSource& source, const PosedImages& model,
                                 const DatumEvidence& evidence, const Screening& screening,
                                 const FreeSolution& solution);

// The root mean square of the residuals that count: of those that are used, and of check points.
struct ResidualSize {
  std::size_t count = 0;
  double horizontal = 0;
  double vertical = 0;  // NaN if none has a height.
};
enum class TieKind { kPosition, kControl, kCheck };
ResidualSize SizeOfResiduals(const Georeference& georeference, TieKind kind);

// As part of a line for people. It starts with "georeferenced", "poorly" or "not".
std::string Summary(const Georeference& georeference);

}  // namespace semigen::internal
