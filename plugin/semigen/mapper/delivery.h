// Collects a run's finished models, and says which of them the user gets. Internal.
#pragma once

#include <string>
#include <vector>

#include "semigen/mapper/finishing.h"

namespace semigen::internal {

// As in COLMAP, half of all images are enough for a model whatever min_model_size says.
bool IsLarge(const Scene& scene, const Model& model);

class Delivery {
 public:
  Delivery(const Scene& scene, const std::vector<Seed>& seeds) : scene_(scene), seeds_(seeds) {}

  // Whether the model would be kept, and has an image that each kept one lacks. The largest and
  // the user's inputs are kept whatever their size.
  bool Wants(const Model& model) const;
  void Add(FinishedModel finished);

  // The kept models, the largest first.
  std::vector<MappedModel> Models() const;
  // A model as it is now, to be built from nothing.
  MappedModel Snapshot(const Model& model) const;
  // Why the last image was taken out of a model, if one was.
  const std::string& last_loss() const { return last_loss_; }

 private:
  // A merge has no limit, so that no input is lost.
  std::size_t MaxNumModels() const;
  // The seed that has given the model the most images.
  std::optional<std::size_t> SeedOf(const Model& model) const;
  // Empty unless that seed is an input.
  const PosedImages& InputOf(const Model& model) const;
  MappedModel Describe(const FinishedModel& finished, std::optional<std::size_t> seed) const;

  const Scene& scene_;
  const std::vector<Seed>& seeds_;
  const Seed no_seed_ = {};
  std::vector<FinishedModel> kept_;
  std::string last_loss_;
};

}  // namespace semigen::internal
