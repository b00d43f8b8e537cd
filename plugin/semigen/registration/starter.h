// Starts a model where COLMAP's first pair is missing, wrong or leads nowhere. Internal.

#pragma once

#include "semigen/registration/editor.h"
#include "semigen/registration/history.h"

namespace semigen::internal {

class Starter {
 public:
  Starter(const Context& context, Editor* editor, History* history, Journal* journal)
      : context_(context), editor_(*editor), history_(*history), journal_(*journal) {}

  // Whether COLMAP, having failed at a first pair, is not to be waited for.
  bool MayStart() const;

  // Replaces the model, if there is one, with a pair that a third image confirms.
  bool StartAnew();

  // For the first frames of a rig, which got too few points because each is seen twice only.
  bool LinkFirstFrames();

 private:
  const Context& context_;
  Editor& editor_;
  History& history_;
  Journal& journal_;
};

}  // namespace semigen::internal
