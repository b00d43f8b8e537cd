// Runs the adjustment on the host's model, and commits its result. Internal.
//
// COLMAP's bundle adjustment knows only reprojection errors. In a thin model it lets scales slip
// and focal lengths run away. So once semigen has changed a model, this takes its place.

#pragma once

#include <map>
#include <optional>
#include <string>

#include "semigen/model/check.h"
#include "semigen/registration/editor.h"
#include "semigen/registration/history.h"

namespace semigen::internal {

class Adjuster {
 public:
  // The cameras that are in the model by now are the input model's.
  Adjuster(const Context& context, Editor* editor)
      : context_(context), editor_(*editor), start_(context.model.ParamsInUse()) {}

  void AdjustAll();
  // Whether AdjustAll would have anything new to work on, and whether enough has come for it.
  bool IsStale() const { return adjusted_ != context_.model.images(); }
  bool IsDue() const;

  // Judges the model, and takes out the images that it does not determine, which may be all. Those
  // that determine each other are handed over as a model of their own. Fixed images always stay.
  Check Finish(Adjust adjust, bool verified_only, History* history, Journal* journal);

  // Why the model that COLMAP has made so far should be started again, if its cameras are a reason.
  std::optional<std::string> Doubt() const;
  // Starts from another model's camera if that one has calibrated it better, and rules out the
  // present focal length. Returns whether there was any.
  bool LearnFrom(const Part& other);
  // Whether an accepted pose rests on a guessed focal length that its camera shares with the model,
  // and that its matches could never correct.
  bool RestsOnAGuess(const Attempt& attempt) const;
  // Whether COLMAP has just brought a camera into the model with a focal length that is ruled out.
  bool IsMiscalibrated(ImageId image) const;

  // Of the last adjustment of the whole model.
  const std::map<CameraId, CameraStatus>& cameras() const { return cameras_; }
  std::map<CameraId, CameraRecord> Summarize(
      const std::map<CameraId, CameraStatus>& in_model) const;

  // Measures the cameras, and changes nothing.
  void Measure() { cameras_ = Run(Adjust::kNever).cameras; }

 private:
  void HandOver(std::vector<ImageId> images, Status worst, const History& history,
                Journal* journal) const;
  AdjustmentRequest Request(Adjust adjust) const;
  Assessment Run(Adjust adjust) const;

  const Context& context_;
  Editor& editor_;
  CameraParams start_;  // Where it is not the model's starting parameters.
  std::vector<ImageId> adjusted_;
  std::map<CameraId, CameraStatus> cameras_;
};

}  // namespace semigen::internal
