// How each image came into one model, or why it did not. Internal.

#pragma once

#include <map>
#include <string>

#include "semigen/registration/attempts.h"
#include "semigen/registration/context.h"
#include "semigen/registration/journal.h"

namespace semigen::internal {

Placement PlacementOf(const Attempt& attempt);

class History {
 public:
  // The images that are in the model by now are the input model's.
  explicit History(const Context& context);

  // For an image that has just been registered.
  void NoteArrival(ImageId image, PlacedBy by, const std::optional<Placement>& placement = {});
  void NoteAbsence(ImageId image, const std::string& reason, const std::string& detail,
                   const std::string& advice = "");
  void Clear() { entries_.clear(); }

  // Null unless the image is in the model by a pose of the estimator.
  const Placement* PlacementFor(ImageId image) const;

  bool IsInput(ImageId image) const;

  // A record for every image, as things stand.
  Records Summarize() const;

 private:
  struct Entry {
    Stay stay;
    ImageRecord record;
  };

  const Context& context_;
  std::map<ImageId, Entry> entries_;
};

}  // namespace semigen::internal
