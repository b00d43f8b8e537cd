#include "semigen/registration/journal.h"

#include <algorithm>

namespace semigen::internal {

void Journal::Store(ModelKey model, Records records) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [image, record] : records) {
    if (record.placed_by != PlacedBy::kNobody) ever_placed_.insert(image);
  }
  // An address comes up again only after its model was discarded.
  const auto same = [model](const auto& entry) { return entry.first == model; };
  models_.erase(std::remove_if(models_.begin(), models_.end(), same), models_.end());
  models_.emplace_back(model, std::move(records));
}

std::optional<ImageRecord> Journal::Find(ModelKey model, ImageId image, bool registered) const {
  const std::scoped_lock lock(mutex_);
  std::optional<ImageRecord> result;
  for (const auto& [key, records] : models_) {
    const auto found = records.find(image);
    if (found == records.end()) continue;
    if ((found->second.placed_by != PlacedBy::kNobody) != registered) {
      if (!registered && !result) result = {PlacedBy::kNobody, {}, kDroppedByColmap, ""};
      continue;
    }
    if (key == model) return found->second;
    result = found->second;
  }
  return result;
}

bool Journal::HasModels() const {
  const std::scoped_lock lock(mutex_);
  return !models_.empty();
}

bool Journal::ClaimFirstPair(ImageId first, ImageId second) {
  const std::scoped_lock lock(mutex_);
  return ever_placed_.count(first) == 0 && ever_placed_.count(second) == 0 &&
         claimed_.emplace(std::minmax(first, second)).second;
}

}  // namespace semigen::internal
