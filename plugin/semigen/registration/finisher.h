// Ends a model with the adjustment, and takes out the images that it does not determine. Internal.

#pragma once

#include "semigen/model/check.h"
#include "semigen/registration/editor.h"
#include "semigen/registration/history.h"

namespace semigen::internal {

// Returns the check of what is left, which may be nothing. Fixed images stay whatever their status.
Check FinishModel(const Context& context, const CheckRequest& request, bool verified_only,
                  Editor* editor, History* history);

}  // namespace semigen::internal
