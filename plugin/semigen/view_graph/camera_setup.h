// A database's cameras, and which image has which, as something that can be changed. Internal.

#pragma once

#include <map>
#include <utility>
#include <vector>

#include "semigen/view_graph/database.h"

namespace semigen::internal {

struct CameraSetup {
  explicit CameraSetup(const Database& database) {
    for (const CameraInfo& camera : database.Cameras()) cameras[camera.id] = camera;
    for (const ImageInfo& image : database.Images()) images[image.id] = image;
  }

  std::map<CameraId, CameraInfo> cameras;
  std::map<ImageId, ImageInfo> images;
};

// The same matches under another setup.
class WithSetup : public DatabaseView {
 public:
  WithSetup(const Database& source, CameraSetup setup)
      : DatabaseView(&source), setup_(std::move(setup)) {}

  std::vector<CameraInfo> Cameras() const override { return Listed(setup_.cameras); }
  std::vector<ImageInfo> Images() const override { return Listed(setup_.images); }

 private:
  template <typename Id, typename Value>
  static std::vector<Value> Listed(const std::map<Id, Value>& by_id) {
    std::vector<Value> values;
    values.reserve(by_id.size());
    for (const auto& [id, value] : by_id) values.push_back(value);
    return values;
  }

  CameraSetup setup_;
};

}  // namespace semigen::internal
