// Finds the images of semigen that later ones contradict. Internal.

#pragma once

#include <optional>
#include <string>

#include "semigen/registration/attempts.h"
#include "semigen/registration/history.h"

namespace semigen::internal {

// Estimates a registered image again, from all the neighbours that it has by now. Says why it
// should leave the model, if they put it elsewhere or cannot agree.
std::optional<std::string> FindContradiction(const Context& context, ImageId image);

// When an image's references fall into two camps, it closes a loop in which some pair is false.
// Returns the image of semigen's on that loop whose placement is far weaker than either camp, if
// any.
std::optional<ImageId> FindWeakLink(const Attempt& attempt, const History& history);

}  // namespace semigen::internal
