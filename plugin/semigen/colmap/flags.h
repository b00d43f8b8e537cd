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
  }

  bool enabled = false;
  RegistrationOptions options;
  // Copies share it, so that the mappers of one run, parallel or not, feed one report.
  std::shared_ptr<internal::Journal> journal;
};

}  // namespace semigen
