// Uses position priors where the matches leave a distance open, and never against them. Internal.

#pragma once

#include <optional>
#include <set>
#include <vector>

#include "semigen/model/crossing.h"
#include "semigen/registration/attempts.h"

namespace semigen::internal {

class PriorKeeper {
 public:
  explicit PriorKeeper(const Context& context)
      : context_(context), locations_(context.settings.locations) {}

  bool IsInUse() const { return !locations_.empty(); }

  // Whether bundle adjustment holds this image's position.
  bool Holds(ImageId image) const { return locations_.count(image) > wild_.count(image); }

  // Accepts a refused attempt if its matches give a direction, and the priors a distance.
  void Complete(Attempt* attempt) const;

  // Around an image that has just been registered: takes wild priors out of bundle adjustment, and
  // puts back those that later images bear out.
  void Review(ImageId image);

  // Leaves the host's priors as they were, for the next model to judge.
  void Restore();

  // For the model and another, around a pair between them.
  std::optional<SpansAcross> Across(const ImagePair& pair, const ModelCopy& other) const;

 private:
  std::vector<LocatedCenter> Around(ImageId image) const;

  const Context& context_;
  const Locations& locations_;
  std::set<ImageId> wild_;
};

}  // namespace semigen::internal
