// Runs beside a mapper for the length of one model, and calls on each step in turn. Internal.
//
// Until COLMAP is stuck it changes nothing, so a model that COLMAP can finish alone comes out the
// same. An exception from the estimator or the host costs the step it occurred in, and is logged.
// Only a BrokenModel goes further.

#pragma once

#include <chrono>
#include <optional>
#include <vector>

#include "semigen/registration/grower.h"
#include "semigen/registration/starter.h"

namespace semigen::internal {

class Registrar {
 public:
  // The host's model may hold images already. `host` and `journal` must outlive this.
  Registrar(Host* host, Journal* journal, const RegistrationOptions& options,
            const MapperSettings& settings);

  // After COLMAP's try at a first pair. Corrects a wrong planar pose, gives points to a pair that
  // got too few, and finds a pair where COLMAP found none. Returns whether
  // the model can go on.
  bool Start(bool colmap_succeeded);

  // Whether Next could have anything to try.
  bool HasCandidates();

  // After COLMAP's try at the next image, with the one that it registered, if any. Returns the
  // image that is new in the model, whoever registered it. COLMAP adjusts the whole model after a
  // failure and tries once more; `last_try` says that this was that try.
  std::optional<ImageId> Next(std::optional<ImageId> by_colmap, bool last_try);

  // Valid after Start or Next, until the next of them.
  HeldIntrinsics IntrinsicsToHold() const;

  // As in Editor.
  int NumCountedTwice() const { return editor_.NumCountedTwice(); }

  void AfterLocalAdjustment(ImageId image);
  void AfterGlobalAdjustment();

  // Logs the summary and stores the records. Returns the images that semigen gave points.
  std::vector<ImageId> Finish(Journal::ModelKey model);

 private:
  template <typename Step>
  void Guarded(const char* what, Step step);

  // Before the first bundle adjustment, after which COLMAP drops images that have no points.
  void LinkBareInputs();

  Context context_;
  Journal& journal_;
  Editor editor_;
  History history_;
  Candidates candidates_;
  IntrinsicsGuard intrinsics_;
  ScaleKeeper scales_;
  Starter starter_;
  Reviewer reviewer_;
  Grower grower_;

  std::vector<ImageId> bare_inputs_;
  bool has_started_ = true;
  std::chrono::duration<double> time_spent_{};
};

}  // namespace semigen::internal
