// Takes images out of the model again when later ones contradict them. Internal.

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

  void NoteAttempt(const Attempt& attempt);
  void NoteDisagreement(ImageId image, const std::vector<ImageId>& neighbors);

  bool HasDisputes() const { return !disputed_.empty(); }
  bool HasWeakLinks() const { return !weak_links_.empty(); }

  void Review();
  // With the images that were registered from it.
  void TakeOut(ImageId image, const std::string& why);

 private:
  std::optional<ImageId> MainReference(ImageId image) const;

  Context& context_;
  Editor& editor_;
  History& history_;
  Candidates& candidates_;
  std::set<ImageId> disputed_;    // At odds with a neighbour that came later.
  std::set<ImageId> weak_links_;  // The likely false step of a loop that does not close.
};

}  // namespace semigen::internal
