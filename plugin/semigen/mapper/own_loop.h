// The mapper's single steps, for a loop that someone else drives. Internal.
#pragma once

#include <functional>
#include <optional>
#include <set>

#include "semigen/mapper/model.h"

namespace semigen::internal {

// The caller's reconstruction, which is read only around the image in question.
struct LiveModel {
  // Those of the images that are registered, with their cameras and rigs.
  std::function<RiggedImages(const std::vector<ImageId>&)> read;
  PointsOf points_of;
};

struct Step {
  ImageRecord record;  // It says whether the image is placed, or why not.
  ModelEdit edit = {};
};

struct FirstStep {
  PairId images;
  ModelEdit edit;
};

// Its construction reads the whole database. A host keeps it from call to call, so that the cost of
// a step depends only on the image's surroundings.
class OwnLoop {
 public:
  // `database` must outlive this. Of `options`, only max_error stays in force, for the view graph.
  OwnLoop(const Database& database, const RegistrationOptions& options, MapperSettings settings,
          Log log);

  // Two frames that a third image confirms, and that this has not started from before.
  std::optional<FirstStep> Start(const RegistrationOptions& options);
  // Throws std::invalid_argument for an image that is unknown or registered.
  Step Register(const RegistrationOptions& options, const LiveModel& live, ImageId image);

  // How the images that these steps have placed came by their poses.
  const Records& records() const { return records_; }

 private:
  Model Surroundings(const LiveModel& live, ImageId image) const;
  ModelEdit Place(const Model& model, const std::vector<ImageId>& images);

  Scene scene_;
  std::map<CameraId, std::vector<ImageId>> images_of_;
  std::set<ImageId> started_from_;
  Records records_;
};

// Adjusts and judges a model, and takes out what it does not determine. The edit is in the model's
// own coordinates. `earlier` are OwnLoop's records. Throws std::invalid_argument for a model of
// fewer than two images.
MappedModel FinishOwnModel(const Database& database, const RegistrationOptions& options,
                           const MapperSettings& settings, const Log& log, const Seed& seed,
                           const Records& earlier);

}  // namespace semigen::internal
