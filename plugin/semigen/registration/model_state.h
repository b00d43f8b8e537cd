// Which images are in the host's model, and what follows from that. Internal.

#pragma once

#include <map>
#include <memory>
#include <set>
#include <unordered_map>
#include <utility>
#include <vector>

#include "semigen/estimators/focal.h"
#include "semigen/model/crossing.h"
#include "semigen/model/snapshot.h"
#include "semigen/registration/host.h"
#include "semigen/view_graph/pair_comparison.h"
#include "semigen/view_graph/survey.h"

namespace semigen::internal {

// One stay of an image in the model. What is known about an image is filed under its stay, and so
// lapses by itself when the image leaves, whoever removes it.
using Stay = int;
inline constexpr Stay kNotRegistered = -1;

class ModelState {
 public:
  ModelState(const Host& host, const ViewGraph& graph);

  // Catches up with what the host has registered or dropped.
  void Sync();

  const std::vector<ImageId>& images() const { return images_; }  // Sorted.
  bool Has(ImageId image) const { return stays_.count(image) > 0; }
  // Rises with each registration.
  Stay StayOf(ImageId image) const;

  // An image's registered neighbours, and its matches to them.
  struct Reach {
    int num_references = 0;
    int num_matches = 0;
  };
  Reach ReachOf(ImageId image) const;

  // The registered neighbours, most matches first.
  std::vector<ImageId> References(ImageId image) const;

  // Why the image's frame cannot be registered through this one image, or null.
  const char* FrameObstacle(ImageId image) const;

  // How many registered images use each camera that is in use.
  const std::map<CameraId, int>& camera_users() const { return camera_users_; }
  bool UsesCameraOf(ImageId image) const {
    return camera_users_.count(graph_[image].info.camera) > 0;
  }
  CameraParams ParamsInUse() const;

  // Null until semigen first acts.
  void SetSurvey(std::shared_ptr<const Survey> survey) { survey_ = std::move(survey); }
  const Survey* survey() const { return survey_.get(); }
  const Calibration* calibration() const { return survey_ ? &survey_->calibration : nullptr; }
  // The calibration's if there is one yet, and else the database's.
  const Params& StartingParams(CameraId camera) const;
  // Whether no prior, no input model and no pairs say what a camera's focal length is.
  bool IsGuess(CameraId camera) const;

  // A camera that registered images use is taken as it is in the model, so that a new image cannot
  // spoil it. Any other starts afresh, whatever failed attempts have left in the model.
  Params ParamsOf(ImageId image) const;
  Focal FocalOf(ImageId image) const;

  PosedImages Poses(const std::vector<ImageId>& images) const;
  Snapshot Copy(const std::vector<ImageId>& images) const;
  ModelCopy CopyWithCameras(const std::vector<ImageId>& images) const;

 private:
  const Host& host_;
  const ViewGraph& graph_;
  std::vector<ImageId> images_;
  std::vector<ImageId> listed_;  // The same, in the host's order.
  std::unordered_map<ImageId, Stay> stays_;
  std::map<CameraId, int> camera_users_;
  // Those that came with an input model, and with another focal length than the database has.
  std::set<CameraId> given_cameras_;
  std::shared_ptr<const Survey> survey_;
  Stay next_stay_ = 0;
};

}  // namespace semigen::internal
