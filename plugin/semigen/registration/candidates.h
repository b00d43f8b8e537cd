// Which image to try next, and when to try one again. Internal.

#pragma once

#include <map>
#include <optional>
#include <vector>

#include "semigen/estimators/estimator.h"
#include "semigen/registration/attempts.h"

namespace semigen::internal {

// Accepted poses go into the model in this order. One that waits may gain better evidence.
enum class Tier { kFirm, kPlane, kWeak };
Tier TierOf(int num_inliers, DistanceSource source);

class Candidates {
 public:
  explicit Candidates(const Context& context)
      : graph_(context.graph), model_(context.model), reserved_(context.reserved) {}

  // Whether any image outside the model has a neighbour inside.
  bool Any() const;

  // Those whose references have changed since their last try, most matches first.
  std::vector<ImageId> Untried() const;

  // Those that were accepted and told to wait, best first.
  std::vector<ImageId> Waiting() const;

  // The next refused image that has not been given here with the references that it has now.
  std::optional<ImageId> TakeRefused();

  // Whether an attempt knows more than each that refused its image: more matches, more of them with
  // points, or a better camera. Otherwise an accepted pose would only be the luckier draw.
  bool AddsEvidence(const Attempt& attempt);

  void NoteRefusal(ImageId image);
  void NoteWaiting(ImageId image, const Result& result);
  // For an image that was in the model and was taken out. The second time is final.
  void NoteRemoval(ImageId image);

  // The model has changed enough that a refused image may fare better, up to a few times.
  void GrantRetries();

 private:
  struct State {
    int tried_with = -1;                          // The matches to registered images at the time.
    std::optional<std::pair<Tier, int>> waiting;  // With its inliers, negated.
    int taken_with = -1;
    int retries = 0;
    int removals = 0;
    std::size_t refused_on = 0;  // The most matches and points that were not enough.
    Params refused_params = {};
  };

  bool IsOpen(ImageId image) const { return !model_.Has(image) && reserved_.count(image) == 0; }

  const ViewGraph& graph_;
  const ModelState& model_;
  const std::set<ImageId>& reserved_;
  std::map<ImageId, State> states_;
};

}  // namespace semigen::internal
