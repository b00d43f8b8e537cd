#include "semigen/report/journal.h"

namespace semigen::internal {

void Journal::Store(ModelKey model, ModelRecord record) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [image, one] : record.images)
    (one.IsPlaced() ? placed_ : left_out_)[image] = one;
  // An address comes up again only after its model was discarded.
  models_[model] = std::move(record);
}

ModelRecord Journal::Find(ModelKey model, const Poses& registered) const {
  const std::scoped_lock lock(mutex_);
  ModelRecord record = models_.count(model) > 0 ? models_.at(model) : ModelRecord();
  record.images.insert(left_out_.begin(), left_out_.end());
  for (const auto& [image, placed] : placed_) {
    const bool is_registered = registered.count(image) > 0;
    ImageRecord& own = record.images.emplace(image, placed).first->second;
    if (own.IsPlaced() != is_registered)
      own = is_registered ? placed : LeftOut(kDroppedByColmap, "");
  }
  return record;
}

}  // namespace semigen::internal
