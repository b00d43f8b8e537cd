#include "semigen/registration/registrar.h"

#include <exception>
#include <string>
#include <utility>

#include "semigen/util/text.h"

namespace semigen::internal {

Registrar::Registrar(Host* host, Journal* journal, const RegistrationOptions& options,
                     const MapperSettings& settings)
    : context_(host, options, settings),
      journal_(*journal),
      editor_(&context_),
      history_(context_),
      candidates_(context_),
      intrinsics_(context_),
      scales_(context_, &editor_),
      starter_(context_, &editor_, &history_, journal),
      reviewer_(&context_, &editor_, &history_, &candidates_),
      grower_(&context_, &editor_, &history_, &candidates_, &reviewer_, &intrinsics_, &scales_) {
  for (const ImageId image : context_.model.images()) {
    if (host->Observations(image).empty()) bare_inputs_.push_back(image);
  }
}

template <typename Step>
void Registrar::Guarded(const char* what, Step step) {
  const auto start = std::chrono::steady_clock::now();
  const auto spent_before = time_spent_;  // Steps nest.
  try {
    context_.model.Sync();
    step();
  } catch (const BrokenModel&) {
    throw;
  } catch (const std::exception& error) {
    context_.host.Log(std::string("error while ") + what + ", going on without: " + error.what());
  }
  time_spent_ = spent_before + (std::chrono::steady_clock::now() - start);
}

bool Registrar::Start(bool colmap_succeeded) {
  has_started_ = colmap_succeeded;
  Guarded("starting the model", [&] { has_started_ = starter_.Start(colmap_succeeded); });
  return has_started_;
}

HeldIntrinsics Registrar::IntrinsicsToHold() const {
  return editor_.HasActed() ? intrinsics_.ToHold() : HeldIntrinsics();
}

bool Registrar::HasCandidates() {
  bool any = false;
  Guarded("looking for candidates", [&] { any = candidates_.Any() || reviewer_.HasDisputes(); });
  return any;
}

std::optional<ImageId> Registrar::Next(std::optional<ImageId> by_colmap, bool last_try) {
  if (!last_try && !bare_inputs_.empty()) {
    Guarded("giving points to the input model", [this] { LinkBareInputs(); });
  }
  if (by_colmap) {
    if (editor_.HasActed()) Guarded("adding points", [&] { grower_.Adopt(*by_colmap); });
    return by_colmap;
  }
  if (!editor_.HasActed() && !last_try) return std::nullopt;
  std::optional<ImageId> registered;
  Guarded("starting anew", [this] { starter_.ReplaceLonePair(); });
  Guarded("registering", [&] {
    if (last_try) candidates_.GrantRetries();
    do {
      Guarded("reviewing", [this] { reviewer_.Review(); });
      registered = grower_.RegisterBest();
    } while (!registered && reviewer_.HasWeakLinks());
  });
  return registered;
}

void Registrar::LinkBareInputs() {
  for (const ImageId image : std::exchange(bare_inputs_, {})) {
    if (context_.model.Has(image)) editor_.Link(image, context_.model.References(image));
  }
}

void Registrar::AfterLocalAdjustment(ImageId image) {
  if (editor_.HasActed()) Guarded("holding a scale", [&] { scales_.HoldImage(image); });
}

void Registrar::AfterGlobalAdjustment() {
  if (editor_.HasActed()) Guarded("holding the scales", [&] { scales_.HoldModel(); });
}

std::vector<ImageId> Registrar::Finish(Journal::ModelKey model) {
  context_.model.Sync();
  const std::size_t size = context_.model.images().size();
  if (size == 0 || !has_started_) return {};
  Records records = history_.Summarize();
  int by_semigen = 0;
  int by_plane = 0;
  for (const auto& [image, record] : records) {
    by_semigen += static_cast<int>(record.placed_by >= PlacedBy::kFirstPair);
    by_plane += static_cast<int>(record.placement && IsPlane(record.placement->distance_source));
  }
  context_.host.Log(
      Format("placed %d of the model's %zu images (%d by a plane alone), %zu left out; "
             "%d attempts, %.3f s",
             by_semigen, size, by_plane, records.size() - size, grower_.num_attempts(),
             time_spent_.count()));
  journal_.Store(model, std::move(records));
  return editor_.LinkedImages();
}

}  // namespace semigen::internal
