// Reads the text of OpenDroneMap's gcp_list.txt. Internal.
#pragma once

#include <Eigen/Core>
#include <string>
#include <vector>

namespace semigen::internal {

struct ControlList {
  struct Line {
    int number;
    Eigen::Vector3d position;  // Its z is NaN if it has no height.
    Eigen::Vector2d pixel;
    std::vector<std::string> rest;  // The image's name, which spaces may have split, and a label.
  };

  // Such as "gcp_list.txt, line 3: ", for the start of a message.
  std::string Where(int line) const { return path + ", line " + std::to_string(line) + ": "; }

  std::string path;
  std::string coordinate_system;
  int header_line = 0;
  std::vector<Line> lines = {};
};

// Both throw std::invalid_argument, with the line and the cause.
ControlList ParseControlList(const std::string& text, const std::string& path);
// For a host that cannot convert coordinates. It refuses a list that is plainly not in metres.
void RequireMetres(const ControlList& list);

}  // namespace semigen::internal
