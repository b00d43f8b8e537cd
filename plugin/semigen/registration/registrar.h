// Runs beside a mapper for the length of one model, and calls on each step in turn. Internal.
//
// Until COLMAP is stuck it changes nothing, so a model that COLMAP can finish alone comes out the
// same. An exception from the estimator or the host costs the step it occurred in, and is logged.
// Only a BrokenModel goes further.

#pragma once

#include <chrono>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "semigen/registration/grower.h"
#include "semigen/registration/joiner.h"
#include "semigen/registration/starter.h"

namespace semigen::internal {

// Ceres' function tolerance for the local bundle adjustments of an active Registrar's mapper,
// unless the user has set one. COLMAP stops on the gradient alone. Two-view points leave the cost
// flat along some scales, and there it would use all of its iterations for nothing.
inline constexpr double kLocalTolerance = 1e-4;

class Registrar {
 public:
  // The host's model may hold images already. `host` and `journal` must outlive this.
  Registrar(Host* host, Journal* journal, const RegistrationOptions& options,
            const MapperSettings& settings);

  // After COLMAP's try at a first pair. Gives points to a pair that got too few, and finds a pair
  // where COLMAP found none. Returns whether the model can go on.
  bool Start(bool colmap_succeeded);

  // Whether Next could have anything to try.
  bool HasCandidates();

  // After COLMAP's try at the next image, with the one that it registered, if any. Returns the
  // image that is new in the model, whoever registered it. COLMAP adjusts the whole model after a
  // failure and tries once more; `last_try` says that this was that try.
  std::optional<ImageId> Next(std::optional<ImageId> by_colmap, bool last_try);

  // In place of Next, for a caller that adjusts nothing. What is in the model stays as it is.
  std::optional<ImageId> NextWithoutAdjustment();

  // For a host that merges stored models. It first offers each under a name, with a Registrar that
  // it uses for nothing else. It then continues one, and calls JoinModels before Next.
  void Offer(const std::string& name);
  void JoinModels(const std::string& name);
  // Those that COLMAP must not register, by MapperSettings::leaves_other_models_alone.
  const std::set<ImageId>& reserved_images() const { return context_.reserved; }

  // Whether semigen has changed the model. From then on it adjusts the whole model itself. The
  // mapper must skip its global bundle adjustments, and hold the intrinsics in its local ones.
  // Any call may change this.
  bool is_active() const { return is_active_; }

  // As in Editor.
  int NumCountedTwice() const { return editor_.NumCountedTwice(); }

  // Not around an image that semigen placed. That pose is refined already, and may rest on a plane,
  // on which bundle adjustment has no hold.
  bool WantsLocalAdjustment(ImageId image) const { return history_.PlacementFor(image) == nullptr; }
  void AfterLocalAdjustment(ImageId image);

  // Logs the summary and stores the records. Returns the images that semigen gave points.
  std::vector<ImageId> Finish(Journal::ModelKey model);

 private:
  template <typename Step>
  void Guarded(const char* what, Step step);

  void SurveyGraph();
  // Whether the pairs contradict the model. Asked again, it answers from memory.
  bool IsBroken();
  std::optional<ImageId> Grow(bool last_try);
  // Registers an image whose references disagree, so that the gap shows as a pair and can be
  // judged. Where that is a tie, further such images may break it. Returns all that were tried.
  std::vector<ImageId> BridgeGaps();
  // Joins every model that is due. Returns one of the images that came, if any did.
  std::optional<ImageId> Join(bool is_stuck);
  // Adjusts and reviews the model.
  void AfterJoins();
  Part AsPart(const std::string& name) const;
  bool Repair(const std::vector<ImageId>& newcomers = {});
  // When COLMAP is first stuck. Its model stays if there is no reason to doubt it.
  void TakeOver();
  // Before the first bundle adjustment, which would let a thin model slip.
  void ProtectInput();

  Context context_;
  Journal& journal_;
  Editor editor_;
  History history_;
  Candidates candidates_;
  Adjuster adjuster_;
  Starter starter_;
  Reviewer reviewer_;
  Grower grower_;
  Joiner joiner_;

  std::string name_;
  bool verified_only_;
  bool may_adjust_ = true;
  bool has_input_;
  bool input_is_protected_ = false;
  // Until then, the model is as COLMAP alone would have made it.
  bool is_active_ = false;
  bool has_taken_over_ = false;
  bool is_reviewed_ = false;
  std::optional<bool> is_broken_;
  bool has_started_ = true;
  std::chrono::duration<double> time_spent_{};
};

}  // namespace semigen::internal
