// What the hook adds to COLMAP's command line. COLMAP 3.10 includes this file as C++14.
#pragma once

#include <string>

#include "semigen/colmap/flags.h"

namespace semigen {

// `colmap semigen_merge` and `colmap semigen_check`.
int RunMergeCommand(int argc, char** argv);
int RunCheckCommand(int argc, char** argv);

// While one of these lives with the flag on, the first Ctrl-C or SIGTERM only asks the mapper to
// finish what it has. The signal takes its effect when this ends, and a second one at once.
class MapperCommand {
 public:
  MapperCommand(const MapperFlags& flags, const std::string& output_path);
  ~MapperCommand();
  MapperCommand(const MapperCommand&) = delete;
  MapperCommand& operator=(const MapperCommand&) = delete;

  static bool IsInterrupted();
  static std::string OutputPath();  // Empty outside such a command.
};

}  // namespace semigen
