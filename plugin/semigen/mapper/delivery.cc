#include "semigen/mapper/delivery.h"

#include <algorithm>
#include <limits>
#include <set>
#include <utility>

#include "semigen/mapper/coordinates.h"
#include "semigen/mapper/edits.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

std::string CountPlaced(const Scene& scene, const Model& model) {
  int by_semigen = 0;
  int by_plane = 0;
  for (const auto& [image, record] : model.records) {
    by_semigen += static_cast<int>(record.placed_by >= PlacedBy::kFirstPair);
    by_plane += static_cast<int>(record.placement && IsPlane(record.placement->distance_source));
  }
  return Format("placed %d of the model's %zu images (%d by a plane alone), %zu left out",
                by_semigen, model.size(), by_plane, scene.graph.nodes().size() - model.size());
}

bool HasFixedImages(const Scene& scene, const Model& model) {
  return std::any_of(model.poses.begin(), model.poses.end(),
                     [&](const auto& entry) { return scene.graph[entry.first].info.fixed; });
}

Georeference GeoreferenceOf(const Scene& scene, const FinishedModel& finished) {
  if (HasFixedImages(scene, finished.model))
    return {std::nullopt, {"its fixed images keep it in their own coordinates"}};
  if (finished.check && finished.check->georeference) return *finished.check->georeference;
  if (scene.locations.empty() && scene.evidence.control.points.empty())
    return {std::nullopt, {"it could not be aligned, as no position prior is usable"}};
  return {std::nullopt, {"its poses could not be adjusted"}};
}

// Moves the model into the world if it can, and tells the user what stood in the way.
void PlaceInWorld(const Scene& scene, const FinishedModel& finished, MappedModel* mapped) {
  ModelRecord& record = mapped->record;
  const Georeference& found = record.georeference.emplace(GeoreferenceOf(scene, finished));
  for (const Blunder& blunder : found.blunders) scene.log.warn(blunder.detail);
  if (found.IsPoor()) {
    scene.log.warn(Format("The model of %zu images with ", finished.model.size()) +
                   scene.graph[finished.model.poses.begin()->first].info.name + " is " +
                   (found.world_from_model ? "poorly" : "not") +
                   " georeferenced: " + found.doubts[0] + ".");
  }
  if (!found.world_from_model) return;
  mapped->after_edit = found.world_from_model;
  record.is_in_input_frame = false;
  const Control& control = scene.evidence.control;
  if (found.is_on_control) {
    record.system_and_offset.emplace(control.coordinate_system, control.offset);
  } else {
    record.origin = scene.evidence.priors.origin;
  }
}

}  // namespace

bool IsLarge(const Scene& scene, const Model& model) {
  const std::size_t least = scene.settings.min_model_size;
  return model.size() >= std::min(least, scene.graph.nodes().size() / 2);
}

bool Delivery::Wants(const Model& model) const {
  const auto has_it = [&](const FinishedModel& kept) { return kept.model.HasAllOf(model); };
  if (model.size() == 0 || std::any_of(kept_.begin(), kept_.end(), has_it)) return false;
  if (kept_.empty() || model.size() > kept_.front().model.size()) return true;
  const bool has_room = kept_.size() < MaxNumModels() || model.size() > kept_.back().model.size();
  return has_room && (IsLarge(scene_, model) || !InputOf(model).poses.empty());
}

std::size_t Delivery::MaxNumModels() const {
  const auto is_input = [](const Seed& seed) { return seed.origin == Seed::Origin::kInput; };
  const bool is_merge = std::count_if(seeds_.begin(), seeds_.end(), is_input) > 1;
  return is_merge ? std::numeric_limits<std::size_t>::max() : scene_.settings.max_num_models;
}

void Delivery::Add(FinishedModel finished) {
  scene_.log.info(CountPlaced(scene_, finished.model));
  for (const auto& [image, record] : finished.model.records) {
    if (record.reason == kUndetermined || record.reason == kNotVerified)
      last_loss_ = record.detail + ". " + record.advice;
  }
  if (!Wants(finished.model)) return;
  const auto is_within = [&](const FinishedModel& kept) {
    return finished.model.HasAllOf(kept.model);
  };
  kept_.erase(std::remove_if(kept_.begin(), kept_.end(), is_within), kept_.end());
  const auto is_smaller = [&](const FinishedModel& kept) {
    return kept.model.size() < finished.model.size();
  };
  const auto place = std::find_if(kept_.begin(), kept_.end(), is_smaller);
  kept_.insert(place, std::move(finished));
  if (kept_.size() > MaxNumModels()) kept_.pop_back();
}

std::vector<MappedModel> Delivery::Models() const {
  std::vector<MappedModel> models;
  std::set<std::size_t> edited_seeds;
  for (const FinishedModel& finished : kept_) {
    std::optional<std::size_t> seed = SeedOf(finished.model);
    if (seed && !edited_seeds.insert(*seed).second) seed.reset();
    models.push_back(Describe(finished, seed));
  }
  return models;
}

MappedModel Delivery::Snapshot(const Model& model) const {
  const std::optional<PriorFit> fit = FitPriors(CentersOf(model.poses), scene_.locations);
  const bool is_aligned = fit && !HasFixedImages(scene_, model);
  return {std::nullopt,
          std::nullopt,
          EditFrom(scene_, no_seed_, model, /*has_moved=*/true),
          is_aligned ? fit->priors_from_model : ToOutput(scene_, model, InputOf(model)),
          {}};
}

std::optional<std::size_t> Delivery::SeedOf(const Model& model) const {
  std::optional<std::size_t> best;
  std::pair<std::size_t, std::ptrdiff_t> most;  // Of two that gave as many, the smaller.
  for (std::size_t seed = 0; seed < seeds_.size(); ++seed) {
    const Poses& poses = seeds_[seed].images.poses;
    const auto is_given = [&](const auto& entry) { return model.IsFromSeed(entry.first); };
    const std::pair<std::size_t, std::ptrdiff_t> given(
        std::count_if(poses.begin(), poses.end(), is_given),
        -static_cast<std::ptrdiff_t>(poses.size()));
    if (given.first == 0 || given <= most) continue;
    best = seed;
    most = given;
  }
  return best;
}

const PosedImages& Delivery::InputOf(const Model& model) const {
  const std::optional<std::size_t> seed = SeedOf(model);
  return (seed && seeds_[*seed].origin == Seed::Origin::kInput ? seeds_[*seed] : no_seed_).images;
}

MappedModel Delivery::Describe(const FinishedModel& finished,
                               std::optional<std::size_t> seed) const {
  const Model& model = finished.model;
  const Seed& base = seed ? seeds_[*seed] : no_seed_;
  MappedModel mapped{seed, std::nullopt, EditFrom(scene_, base, model, finished.has_moved),
                     std::nullopt, Summarize(scene_, finished)};
  const bool is_as_colmap_left_it =
      seed && base.origin == Seed::Origin::kColmap && !finished.has_moved;
  if (is_as_colmap_left_it && !scene_.IsToBeGeoreferenced()) return mapped;

  const PosedImages& input = InputOf(model);
  if (seed) mapped.before_edit = FromSeed(base.images, model);
  mapped.after_edit = ToOutput(scene_, model, input);
  mapped.record.is_in_input_frame = !input.poses.empty();
  if (scene_.IsToBeGeoreferenced()) PlaceInWorld(scene_, finished, &mapped);
  return mapped;
}

}  // namespace semigen::internal
