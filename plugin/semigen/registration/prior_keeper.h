// Uses position priors where the matches leave a distance open, and never against them. Internal.

#pragma once

#include <optional>
#include <vector>

#include "semigen/model/crossing.h"
#include "semigen/registration/attempts.h"

namespace semigen::internal {

class PriorKeeper {
 public:
  explicit PriorKeeper(const Context& context)
      : context_(context), locations_(context.settings.locations) {}

  // Whether bundle adjustment holds this image's position.
  bool Holds(ImageId image) const { return locations_.count(image) > 0; }

  // Accepts a refused attempt if its matches give a direction, and the priors a distance.
  void Complete(Attempt* attempt) const;

  // For an image that its matches have just registered: sets its prior aside if that is wild.
  void Review(ImageId image);

  // For the model and another, around a pair between them.
  std::optional<SpansAcross> Across(const ImagePair& pair, const ModelCopy& other) const;

 private:
  std::vector<LocatedCenter> Around(ImageId image, bool with_itself) const;

  const Context& context_;
  Locations locations_;
};

}  // namespace semigen::internal
