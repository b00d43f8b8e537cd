// The plugin's part of COLMAP's mapper options.
//
// COLMAP 3.10 includes this file as C++14, and a change to it recompiles much of COLMAP.

#pragma once

#include <memory>
#include <string>

#include "semigen/registration/options.h"

namespace semigen {
namespace internal {
class Journal;
}  // namespace internal

struct MapperFlags {
  MapperFlags();

  // Logs what is out of range.
  bool Check() const;

  // Calls add(name, pointer, help) for each command-line option.
  template <typename Add>
  void Declare(Add add) {
    add("Mapper.semi_generalized", &enabled,
        "Register images from 2D-2D matches when they see too few 3D points.");
    RegistrationOptions::ForEach([&](const char* name, auto member, const char* help) {
      add(std::string("SemiGeneralized.") + name, &(options.*member), help);
    });
    add("gcp_path", &gcp_path, "A gcp_list.txt as for OpenDroneMap, in metres.");
    add("gcp_check_points", &gcp_check_points, "The labels of the points that are only measured.");
    add("gcp_accuracy", &gcp_accuracy, "Their standard deviation in metres, or two of them: H,V.");
  }

  bool enabled = false;
  RegistrationOptions options;
  std::string gcp_path;
  std::string gcp_check_points;  // This and the next are lists, with commas.
  std::string gcp_accuracy;
  // Copies share it, so that the mappers of one run, parallel or not, feed one report.
  std::shared_ptr<internal::Journal> journal;
};

}  // namespace semigen
