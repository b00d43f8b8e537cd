// Grows one model as far as its matches allow. Internal.
#pragma once

#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "semigen/mapper/candidates.h"
#include "semigen/mapper/estimation.h"
#include "semigen/mapper/joining.h"
#include "semigen/mapper/lookahead.h"

namespace semigen::internal {

class Growth {
 public:
  // Called after each step that adds images. It returns whether to go on.
  using OnStep = std::function<bool()>;

  // `others` are the run's other models, which may be joined to this one. If `shares_images`, their
  // images may also be registered one at a time.
  Growth(Scene* scene, std::vector<const Model*> others, bool shares_images, Model* model);

  void Grow(const OnStep& on_step);
  // A false pair is an exception. A model that has lost several conflicts, and one for every second
  // image that it has left, has another fault, which no removal mends: its camera model may not
  // fit, or its seed may be bent. It stops growing.
  bool IsBeyondRepair() const {
    return num_lost_conflicts_ > 2 && 2 * num_lost_conflicts_ > model_.size();
  }
  // As of the last adjustment. See FitOfPairs.
  bool IsBent() const { return is_bent_; }
  // Only registers. What is in the model stays as it is.
  void GrowWithoutAdjustment(const OnStep& on_step);

 private:
  bool RegisterNextImage();
  bool JoinModels(bool is_stuck);
  void TakeOver(const Model& part);
  // An image that meets the model at both ends of a loop fits no one pose, and is refused. This
  // registers it from one end alone, so that the gap shows as a pair and can be tested.
  bool BridgeAGap();

  std::size_t NumUntilAdjustment() const;
  bool IsAdjustmentDue() const { return NumUntilAdjustment() == 0; }
  // Adjusts the whole model, closes its loops, and takes out what its pairs then contradict.
  // `newcomers` give way where nothing else decides.
  void AdjustAndRepair(const std::vector<ImageId>& newcomers = {});
  bool CloseALoop(const std::vector<PairComparison>& comparisons);
  bool ResolveAConflict(const std::vector<PairComparison>& comparisons,
                        const std::vector<ImageId>& newcomers);

  bool MayRegister(ImageId image) const;
  // Tells the candidates and the joiner that an image's frame has entered (1) or left (-1).
  void Count(ImageId image, int change);

  Scene& scene_;
  Model& model_;
  const bool shares_images_;
  Gatherer gatherer_;
  Lookahead lookahead_;
  Candidates candidates_;
  Joiner joiner_;

  std::optional<Attempt> waiting_;  // The last that was postponed, while the model stays the same.
  std::set<PairId> tried_loops_;
  std::size_t num_unadjusted_;  // The images that came since the last adjustment.
  std::size_t num_lost_conflicts_ = 0;
  bool has_open_conflict_ = false;
  bool is_bent_ = false;
};

}  // namespace semigen::internal
