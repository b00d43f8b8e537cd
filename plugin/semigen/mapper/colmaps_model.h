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
  // It is not if no third image confirms its initial pair, or if it mostly rests on cameras that
  // have run away from their start.
  bool IsGoodStart() const;
  // It is if it mostly rests on implausible cameras, or if the pairs that disagree with it outweigh
  // those that agree.
  bool IsBeyondRepair() const;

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
