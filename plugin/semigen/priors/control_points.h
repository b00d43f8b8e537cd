// Ground control points, with their marks in the photos. Internal.
#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "semigen/priors/control_list.h"
#include "semigen/priors/positions.h"

namespace semigen::internal {

struct ControlPoint {
  struct Mark {
    std::string image_name;
    Eigen::Vector2d pixel;
    int line = 0;
  };

  std::string name;
  Location location;
  std::vector<Mark> marks = {};
  bool is_check = false;  // It is only measured.
};

struct Control {
  std::vector<ControlPoint> points = {};
  std::string coordinate_system = {};                // Empty for a site's own.
  Eigen::Vector3d offset = Eigen::Vector3d::Zero();  // Which the points' positions are less.
  std::vector<std::string> warnings = {};
  std::string doubt = {};  // Of a host that can compare the list's place with the photos' GPS.
};

// The user's other two flags.
struct ControlOptions {
  std::vector<std::string> check_points = {};
  // The standard deviation in metres: none, one, or the horizontal and the vertical one.
  std::vector<double> accuracy = {};
};

// The width and the height of each photo by its name, or zeros if they are not known yet.
using PhotoSizes = std::map<std::string, std::array<int, 2>>;

// `list` is in metres. Throws std::invalid_argument, with the line and the cause.
Control CollectControlPoints(const ControlList& list, const ControlOptions& options,
                             const PhotoSizes& photos);

}  // namespace semigen::internal
