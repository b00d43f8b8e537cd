#include "semigen/registration/journal.h"

#include <algorithm>

namespace semigen::internal {

void Journal::Store(ModelKey model, ModelRecord stored) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [image, record] : stored.images) {
    const bool is_placed = record.placed_by != PlacedBy::kNobody;
    latest_[{image, is_placed}] = record;
    const bool is_taken_out = record.reason == kUndetermined || record.reason == kNotVerified;
    if (is_taken_out)
      why_no_model_ =
          "each image was taken out, the last because " + record.detail + ". " + record.advice;
  }
  // An address comes up again only after its model was discarded.
  models_[model] = std::move(stored);
}

std::optional<ImageRecord> Journal::Find(ModelKey model, ImageId image, bool registered) const {
  const std::scoped_lock lock(mutex_);
  if (const auto own = models_.find(model); own != models_.end()) {
    const auto found = own->second.images.find(image);
    if (found != own->second.images.end() &&
        (found->second.placed_by != PlacedBy::kNobody) == registered) {
      return found->second;
    }
  }
  if (const auto found = latest_.find({image, registered}); found != latest_.end())
    return found->second;
  if (registered || latest_.count({image, true}) == 0) return std::nullopt;
  return ImageRecord{PlacedBy::kNobody, {}, kDroppedByColmap, ""};
}

ModelRecord Journal::Find(ModelKey model) const {
  const std::scoped_lock lock(mutex_);
  const auto found = models_.find(model);
  return found == models_.end() ? ModelRecord() : found->second;
}

std::string Journal::WhyNoModel() const {
  const std::scoped_lock lock(mutex_);
  return why_no_model_;
}

void Journal::NoteWhyNoModel(const std::string& why) {
  const std::scoped_lock lock(mutex_);
  why_no_model_ = why;
}

std::vector<bool> FindRedundant(const std::vector<std::set<ImageId>>& models) {
  std::vector<bool> redundant(models.size(), false);
  for (std::size_t i = 0; i < models.size(); ++i) {
    for (std::size_t j = 0; j < models.size() && !redundant[i]; ++j) {
      redundant[i] =
          std::pair(models[i].size(), i) < std::pair(models[j].size(), j) &&
          std::includes(models[j].begin(), models[j].end(), models[i].begin(), models[i].end());
    }
  }
  return redundant;
}

}  // namespace semigen::internal
