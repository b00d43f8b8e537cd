// Grows one model as far as its matches allow. Internal.
#pragma once

#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "semigen/registration/candidates.h"
#include "semigen/registration/estimation.h"
#include "semigen/registration/joining.h"

namespace semigen::internal {

class Mapper {
 public:
  // Called after each step that adds images. It returns whether to go on.
  using OnStep = std::function<bool()>;

  // `others` are the run's other models, which may be joined to this one.
  Mapper(Scene* scene, Storage* storage, const std::vector<Model>& others, Model* model);

  // Whether any image or model outside has a pair with this one.
  bool HasWork() const;

  void Grow(const OnStep& on_step);
  // Only registers. What is in the model stays as it is.
  void GrowWithoutAdjustment(const OnStep& on_step);

  int num_attempts() const { return num_attempts_; }

 private:
  bool RegisterNextImage();
  bool RegisterWithColmap(const Query& query);
  // Adjusts the whole model, and takes out what its pairs then contradict. `newcomers` give way
  // where nothing else decides.
  void AdjustAndTest(const std::vector<ImageId>& newcomers = {});
  bool CloseALoop(const std::vector<PairComparison>& comparisons);
  bool DropALoser(const std::vector<PairComparison>& comparisons,
                  const std::vector<ImageId>& newcomers);
  bool JoinModels(bool is_stuck);
  // An image that meets the model at both ends of a loop fits no one pose, and is refused. This
  // registers it from one end alone, so that the gap shows as a pair and can be tested.
  bool BridgeAGap();

  bool MayRegister(ImageId image) const;
  // Tells the candidates and the joiner that an image's frame has entered (1) or left (-1).
  void Count(ImageId image, int change);

  Scene& scene_;
  Storage& storage_;
  const std::vector<Model>& others_;
  Model& model_;
  Gatherer gatherer_;
  Candidates candidates_;
  Joiner joiner_;

  std::optional<Attempt> waiting_;  // The last that was postponed, while the model stays the same.
  std::set<PairId> tried_loops_;
  std::size_t num_unadjusted_;  // The images that came since the last adjustment.
  bool has_open_conflict_ = false;
  int num_attempts_ = 0;
};

}  // namespace semigen::internal
