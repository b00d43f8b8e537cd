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
    if (is_placed || is_taken_out) ever_placed_.insert(image);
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

std::shared_ptr<const Survey> Journal::SurveyFor(const ViewGraph& graph,
                                                 const std::function<Survey()>& make) {
  std::vector<ImageId> images;
  for (const auto& [image, node] : graph.nodes()) images.push_back(image);
  std::unique_lock lock(mutex_);
  if (surveys_.count(images) > 0) return surveys_[images];
  lock.unlock();
  auto survey = std::make_shared<const Survey>(make());
  lock.lock();
  return surveys_[images] = survey;
}

void Journal::KeepHandedOver(std::shared_ptr<const void> model) {
  const std::scoped_lock lock(mutex_);
  handed_over_.push_back(std::move(model));
}

std::vector<std::shared_ptr<const void>> Journal::HandedOver() const {
  const std::scoped_lock lock(mutex_);
  return handed_over_;
}

bool Journal::HasModels() const {
  const std::scoped_lock lock(mutex_);
  return !models_.empty();
}

void Journal::Offer(Part part) {
  const auto is_within = [&part](const std::shared_ptr<const Part>& other) {
    return std::all_of(other->model.images.begin(), other->model.images.end(),
                       [&part](const auto& entry) { return part.model.Has(entry.first); });
  };
  const std::scoped_lock lock(mutex_);
  parts_.erase(std::remove_if(parts_.begin(), parts_.end(), is_within), parts_.end());
  parts_.push_back(std::make_shared<const Part>(std::move(part)));
}

std::vector<std::shared_ptr<const Part>> Journal::PartsWithin(const ViewGraph& graph) const {
  const auto is_in_graph = [&graph](const auto& entry) {
    return graph.nodes().count(entry.first) > 0;
  };
  std::vector<std::shared_ptr<const Part>> parts;
  const std::scoped_lock lock(mutex_);
  for (const std::shared_ptr<const Part>& part : parts_) {
    const auto& images = part->model.images;
    if (std::all_of(images.begin(), images.end(), is_in_graph)) parts.push_back(part);
  }
  return parts;
}

bool Journal::ClaimFirstPair(ImageId first, ImageId second) {
  const std::scoped_lock lock(mutex_);
  return ever_placed_.count(first) == 0 && ever_placed_.count(second) == 0 &&
         claimed_.emplace(std::minmax(first, second)).second;
}

}  // namespace semigen::internal
