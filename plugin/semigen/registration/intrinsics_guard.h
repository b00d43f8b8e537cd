// Keeps bundle adjustment from calibrating cameras on evidence that cannot. Internal.
//
// On a few images joined by two-view points, or any number over flat ground, it moves a focal
// length by tens of percent. The planes of neighbouring pairs then tilt apart, and scale drifts.

#pragma once

#include <map>

#include "semigen/registration/attempts.h"

namespace semigen::internal {

// What bundle adjustment should leave alone for now.
struct HeldIntrinsics {
  bool focal = false;
  bool distortion = false;
};

class IntrinsicsGuard {
 public:
  explicit IntrinsicsGuard(const Context& context)
      : graph_(context.graph), model_(context.model), options_(context.options) {}

  // Whether an accepted pose rests on a guessed focal length that its camera shares with the model,
  // and that its matches could never correct.
  bool RestsOnAGuess(const Attempt& attempt) const;

  // For each image that semigen registers.
  void Note(const Attempt& attempt);

  HeldIntrinsics ToHold() const;

 private:
  bool CanBeatAPrior() const;

  const ViewGraph& graph_;
  const ModelState& model_;
  const EstimatorOptions& options_;
  // The frames that semigen registered, by stay, and whether their matches fix a focal length.
  struct Evidence {
    ImageId image;
    bool calibrates;
  };
  std::map<Stay, Evidence> evidence_;
};

}  // namespace semigen::internal
