// Compares the growing model with its pairs, and repairs what disagrees. Internal.
//
// A pair that does not fit closes a loop. If drift explains the gap, the loop is closed. If not,
// then some pair on it is false, and the lighter side of the conflict gives way.

#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "semigen/registration/candidates.h"
#include "semigen/registration/editor.h"
#include "semigen/registration/history.h"

namespace semigen::internal {

class Reviewer {
 public:
  Reviewer(Context* context, Editor* editor, History* history, Candidates* candidates)
      : context_(*context), editor_(*editor), history_(*history), candidates_(*candidates) {}

  // Whether most of what an image's best pairs say is against its pose.
  bool Contradicts(ImageId image) const;

  // For an image whose matches to `neighbors` do not fit.
  void NoteDisagreement(ImageId image, const std::vector<ImageId>& neighbors);
  bool IsDue() const { return is_due_; }

  // Makes one repair, if one is called for. The model then needs a global adjustment. `newcomers`
  // give way where nothing else decides.
  bool Repair(const std::vector<ImageId>& newcomers);
  // Whether the last call left pairs that contradict each other, with neither side the heavier.
  bool HasOpenConflict() const { return has_open_conflict_; }

  void TakeOut(ImageId image, const std::string& why);

 private:
  bool CloseALoop(const std::vector<PairComparison>& comparisons, const PosedImages& model);
  bool Resolve(const Conflict& conflict, const std::vector<ImageId>& newcomers);

  Context& context_;
  Editor& editor_;
  History& history_;
  Candidates& candidates_;
  bool is_due_ = false;
  bool has_open_conflict_ = false;
  std::set<std::pair<Stay, Stay>> tried_to_close_;
};

}  // namespace semigen::internal
