// Runs beside a mapper for the length of one model, and takes every decision of ours. Internal.
//
// Until COLMAP is stuck it changes nothing, so a model that COLMAP can finish alone comes out the
// same. An exception from the estimator or the host costs the step it occurred in, and is logged.

#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "semigen/registration/attempts.h"
#include "semigen/registration/candidates.h"
#include "semigen/registration/gathering.h"
#include "semigen/registration/intrinsics_guard.h"
#include "semigen/registration/journal.h"
#include "semigen/registration/options.h"
#include "semigen/registration/scale_keeper.h"

namespace semigen::internal {

// What the mapper's own settings mean for us.
struct MapperSettings {
  int num_threads = 1;
  // With position priors, bundle adjustment holds every distance itself.
  bool has_position_priors = false;
  bool first_pair_is_given = false;
};

class Registrar {
 public:
  // The host's model may hold images already. `host` and `journal` must outlive this.
  Registrar(Host* host, Journal* journal, const RegistrationOptions& options,
            const MapperSettings& settings);

  // After COLMAP's try at a first pair. Corrects a wrong planar twin, gives points to a pair that
  // got too few, and, if `may_choose_pair`, finds a pair where COLMAP found none. Returns whether
  // the model can go on.
  bool Start(bool colmap_succeeded, bool may_choose_pair);

  // Whether Next could have anything to try.
  bool HasCandidates();

  // After COLMAP's try at the next image, with the one that it registered, if any. Returns the
  // image that is new in the model, by its doing or ours. COLMAP adjusts the whole model after a
  // failure and tries once more; `last_try` says that this was that try.
  std::optional<ImageId> Next(std::optional<ImageId> by_colmap, bool last_try);

  // Valid after Start or Next, until the next of them.
  HeldIntrinsics IntrinsicsToHold() const;

  // Images that we took out and COLMAP put back. It takes them for shared with another model.
  int NumCountedTwice() const { return num_counted_twice_; }

  void AfterLocalAdjustment(ImageId image);
  void AfterGlobalAdjustment();

  // Logs the summary and stores the records. Returns the images that gained points from us.
  std::vector<ImageId> Finish(Journal::ModelKey model);

 private:
  template <typename Step>
  void Guarded(const char* what, Step step);

  bool RescueFirstPair(bool may_choose_pair);
  void CorrectFirstPair();
  // Replaces the first pair, if any, with one that a third image confirms.
  bool StartAnew();

  std::optional<ImageId> PlaceBest();
  bool Admit(const Attempt& attempt);
  bool Place(const Attempt& attempt);
  // Gives a newly registered image its camera, points, record and ties.
  void Integrate(const Attempt& attempt);
  void Refuse(ImageId image, const std::string& reason, const std::string& detail);
  std::string Label(ImageId image) const;

  // Makes points between a registered image and those of `neighbors` that agree with its pose.
  void Link(ImageId image, const std::vector<ImageId>& neighbors);
  // Before the first bundle adjustment, after which COLMAP drops images that have no points.
  void LinkBareInputs();
  void Reconsider();
  void TakeOut(ImageId image, const std::string& why);

  Host* host_;
  Journal* journal_;
  EstimatorOptions options_;
  MapperSettings settings_;
  ViewGraph graph_;
  Gatherer gatherer_;
  Candidates candidates_;
  ScaleKeeper scale_keeper_;
  IntrinsicsGuard intrinsics_guard_;
  Records records_;

  bool may_start_anew_ = false;
  bool active_ = false;  // Whether we have changed the model.
  std::set<std::pair<ImageId, ImageId>> linked_;
  std::set<ImageId> disputed_;    // Ours, and at odds with a neighbour that came later.
  std::set<ImageId> weak_links_;  // Ours, and the likely false step of a loop that does not close.
  std::set<ImageId> withdrawn_;   // Taken out by us, and still in the mapper's books.
  std::vector<ImageId> bare_inputs_;
  int num_counted_twice_ = 0;
  int num_attempts_ = 0;
  std::chrono::duration<double> time_spent_{};
};

}  // namespace semigen::internal
