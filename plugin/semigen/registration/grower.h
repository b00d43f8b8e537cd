// Chooses the next image, and brings it into the model with its points. Internal.

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "semigen/registration/adjuster.h"
#include "semigen/registration/candidates.h"
#include "semigen/registration/editor.h"
#include "semigen/registration/history.h"
#include "semigen/registration/reviewer.h"

namespace semigen::internal {

class Grower {
 public:
  Grower(Context* context, Editor* editor, History* history, Candidates* candidates,
         Reviewer* reviewer, const Adjuster& adjuster)
      : context_(*context),
        editor_(*editor),
        history_(*history),
        candidates_(*candidates),
        reviewer_(*reviewer),
        adjuster_(adjuster) {}

  // Registers the candidate with the best evidence, if any is accepted.
  std::optional<ImageId> RegisterBest();

  // An image that meets the model at two ends of a loop fits no one pose, and is refused. This
  // registers one such image from one end alone, for the reviewer to close the loop or object.
  std::optional<ImageId> RegisterAtOneEnd();

  // For an image that COLMAP has registered: gives it points with semigen's images, or takes it
  // out again. Returns whether it stays.
  bool Adopt(ImageId image);

  int num_attempts() const { return num_attempts_; }

 private:
  bool Admit(Attempt* made);
  void Refuse(ImageId image, const std::string& reason, const std::string& detail);
  bool Commit(const Attempt& attempt);
  // Gives a newly registered image its record and its points.
  void Integrate(const Attempt& attempt);
  void Link(ImageId image, const std::vector<ImageId>& neighbors);

  Context& context_;
  Editor& editor_;
  History& history_;
  Candidates& candidates_;
  Reviewer& reviewer_;
  const Adjuster& adjuster_;
  int num_attempts_ = 0;
};

}  // namespace semigen::internal
