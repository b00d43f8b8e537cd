// Keeps the records of a hooked COLMAP's models until it has written them. Internal.

#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <utility>

#include "semigen/mapper/records.h"

namespace semigen::internal {

// Mappers that run in parallel may share one.
class Journal {
 public:
  // Tells models apart. The model's address will do.
  using ModelKey = std::uintptr_t;

  void Store(ModelKey model, ModelRecord record);

  // For a model that now has the images `registered`. If it has been merged with others since it
  // was stored, the records of its images come from those.
  ModelRecord Find(ModelKey model, const Poses& registered) const;

 private:
  mutable std::mutex mutex_;
  std::map<ModelKey, ModelRecord> models_;
  Records placed_;  // The latest of each image.
  Records left_out_;
};

}  // namespace semigen::internal
