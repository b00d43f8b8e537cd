// Starts a model where COLMAP's first pair is missing, wrong or leads nowhere. Internal.

#pragma once

#include "semigen/registration/editor.h"
#include "semigen/registration/history.h"

namespace semigen::internal {

class Starter {
 public:
  Starter(const Context& context, Editor* editor, History* history, Journal* journal)
      : context_(context), editor_(*editor), history_(*history), journal_(*journal) {}

  // As Registrar::Start.
  bool Start(bool colmap_succeeded);

  // For a model that COLMAP could not take past its first pair. It has then calibrated the cameras
  // on that pair alone, which is rarely right.
  void ReplaceLonePair();

 private:
  void CorrectFirstPair();
  bool LinkFirstFrames();
  // Replaces the first pair, if any, with one that a third image confirms.
  bool StartAnew();

  const Context& context_;
  Editor& editor_;
  History& history_;
  Journal& journal_;
  bool may_start_anew_ = false;
};

}  // namespace semigen::internal
