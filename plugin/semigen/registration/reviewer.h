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

  // Makes one repair, if one is called for. The model then needs a global adjustment. `newcomer`
  // gives way where nothing else decides.
  bool Repair(std::optional<ImageId> newcomer);

  void TakeOut(ImageId image, const std::string& why);

 private:
  bool CloseALoop(const std::vector<PairComparison>& comparisons, const PosedImages& model);
  bool Resolve(const Conflict& conflict, std::optional<ImageId> newcomer);

  Context& context_;
  Editor& editor_;
  History& history_;
  Candidates& candidates_;
  bool is_due_ = false;
  std::set<std::pair<Stay, Stay>> tried_to_close_;
};

}  // namespace semigen::internal
