// A model that COLMAP's mapper has just made, and how far it can be trusted. Internal.
#pragma once

#include <optional>
#include <set>

#include "semigen/mapper/finishing.h"

namespace semigen::internal {

class ColmapsModel {
 public:
  // `seed` must outlive this.
  ColmapsModel(const Scene& scene, const Seed& seed);

  const Model& model() const { return model_; }

  // Whether it needs no adjustment. This judges it, once.
  bool IsGoodAsItIs();

  enum class Condition {
    kGoodStart,
    // No third image confirms its initial pair, or it mostly rests on cameras that have run away,
    // or its pairs contradict a part of it. What misled COLMAP there has often bent the rest too.
    kNoGoodStart,
    // It mostly rests on implausible cameras, or most of its pairs do not fit it.
    kBeyondRepair,
  };
  Condition Examine() const;

  // With all its poses as they are. `grown` says why other images and models stayed outside.
  FinishedModel Unchanged(const Model& grown);

 private:
  const std::optional<Check>& Judged();
  bool MostlyRestsOn(const std::set<CameraId>& cameras) const;

  const Scene* scene_;
  const Seed* seed_;
  Model model_;
  std::set<CameraId> implausible_;
  std::set<CameraId> bad_cameras_;  // Those, and the ones that have run away.
  bool is_judged_ = false;
  std::optional<Check> check_;
};

}  // namespace semigen::internal
