// Decides which intrinsics a model has, and when bundle adjustment may change them. Internal.
//
// On a few images joined by two-view points, or on any number over flat ground, bundle adjustment
// moves a focal length by tens of percent, and in forward motion the distortion runs away. So the
// cameras start from what their pairs say, and are held until the model itself fixes them.

#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "semigen/model/intrinsics_uncertainty.h"
#include "semigen/registration/attempts.h"
#include "semigen/registration/editor.h"
#include "semigen/registration/journal.h"

namespace semigen::internal {

class IntrinsicsKeeper {
 public:
  IntrinsicsKeeper(const Context& context, Editor* editor) : context_(context), editor_(*editor) {}

  // Why the model that COLMAP has made so far should be started again, if its cameras are a reason.
  std::optional<std::string> Doubt();

  // After the model has changed. It measures again only if the change could matter.
  void Update();
  // For a model that has stopped growing: whether another adjustment may now refine more.
  bool ReleasesMore();
  const HeldIntrinsics& held() const { return held_; }

  // Takes the cameras that `other` has calibrated better than this model can, if it rules out their
  // present focal length. Each is taken once. Returns whether any was.
  bool LearnFrom(const ModelCopy& other);

  // After bundle adjustment: gives an implausible camera its last plausible parameters, and holds
  // the intrinsics for a while. Returns whether it had to.
  bool RestoreImplausible();

  // Whether an accepted pose rests on a guessed focal length that its camera shares with the model,
  // and that its matches could never correct.
  bool RestsOnAGuess(const Attempt& attempt) const;

  // Whether COLMAP has just brought a camera into the model with a focal length that is ruled out.
  bool IsMiscalibrated(ImageId image) const;

  std::map<CameraId, CameraRecord> Summarize();

 private:
  std::map<CameraId, IntrinsicsUncertainty> Uncertainty() const;
  void Measure();
  bool ReleasesFocal(CameraId camera, const Determination& focal) const;

  const Context& context_;
  Editor& editor_;
  HeldIntrinsics held_;
  std::map<CameraId, IntrinsicsUncertainty> uncertainty_;
  std::size_t measured_at_size_ = 0;
  std::size_t released_at_size_ = 0;
  std::size_t held_until_size_ = 0;
  CameraParams last_plausible_;
  std::set<CameraId> learned_;
};

}  // namespace semigen::internal
