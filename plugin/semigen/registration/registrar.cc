#include "semigen/registration/registrar.h"

#include <algorithm>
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
      adjuster_(context_, &editor_),
      starter_(context_, &editor_, &history_, journal),
      reviewer_(&context_, &editor_, &history_, &candidates_),
      grower_(&context_, &editor_, &history_, &candidates_, &reviewer_, adjuster_),
      joiner_(&context_, &editor_, &history_, *journal),
      verified_only_(options.verified_only),
      has_input_(!context_.model.images().empty()) {}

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

void Registrar::SurveyGraph() {
  ModelState& model = context_.model;
  if (model.survey() != nullptr) return;
  model.SetSurvey(journal_.SurveyFor(context_.graph, [&] {
    CameraParams given = has_input_ ? model.ParamsInUse() : CameraParams();
    for (const auto& [id, camera] : context_.graph.cameras()) given.emplace(id, camera.params);
    Survey survey = SurveyViewGraph(context_.host, given, context_.options);
    for (const auto& [id, estimate] : survey.calibration) {
      if (!estimate.contradicts) continue;
      context_.host.Log(
          Format("camera %u: its pairs rule out a focal length of %.0f, and give %.0f", id,
                 context_.graph.Camera(id).Focal(given.at(id)), estimate.focal));
    }
    context_.host.Log(
        Format("set aside %zu pairs of static matches, and %zu that their cycles refute",
               survey.static_pairs.size(), survey.refuted_pairs.size()));
    return survey;
  }));
  context_.database.Exclude(model.survey()->static_matches);
  for (const auto* pairs : {&model.survey()->static_pairs, &model.survey()->refuted_pairs}) {
    for (const auto& [first, second] : *pairs) context_.graph.SetAside(first, second);
  }
}

bool Registrar::Start(bool colmap_succeeded) {
  has_started_ = colmap_succeeded;
  Guarded("starting the model", [&] {
    if (colmap_succeeded || !starter_.MayStart()) return;
    SurveyGraph();
    has_started_ = is_active_ = has_taken_over_ =
        starter_.StartAnew() || starter_.LinkFirstFrames();
  });
  return has_started_;
}

bool Registrar::IsBroken() {
  if (!is_broken_) {
    const PosedImages poses = context_.model.Poses(context_.model.images());
    is_broken_ = !CheckPairs(context_.host, poses, context_.options).findings.empty();
  }
  return *is_broken_;
}

void Registrar::TakeOver() {
  has_taken_over_ = is_active_ = true;
  SurveyGraph();
  editor_.DeleteStaticObservations(context_.model.images());
  const std::size_t size = context_.model.images().size();
  if (!has_input_) {
    std::optional<std::string> doubt = adjuster_.Doubt();
    if (!doubt && size == 2) doubt = "no third image confirms its first pair";
    if (!doubt && IsBroken()) doubt = "its pairs contradict it";
    if (doubt) context_.host.Log("COLMAP's model is in doubt: " + *doubt);
    if (doubt && !starter_.StartAnew()) context_.host.Log("no other start was found");
  }
  adjuster_.AdjustAll();
}

void Registrar::ProtectInput() {
  input_is_protected_ = true;
  const ModelState& model = context_.model;
  std::vector<ImageId> bare;
  for (const ImageId image : model.images()) {
    if (context_.host.Observations(image).empty()) bare.push_back(image);
  }
  // COLMAP's bundle adjustment holds an image's scale only by tracks through three views.
  const Snapshot snapshot = model.Copy(model.images());
  std::vector<int> in_tracks(model.images().size(), 0);
  snapshot.ForEachTrack([&](const Snapshot::Sighting* track, std::size_t length) {
    for (std::size_t i = 0; i < length && length > 2; ++i) ++in_tracks[track[i].image];
  });
  is_active_ = *std::min_element(in_tracks.begin(), in_tracks.end()) < context_.options.min_inliers;
  for (const ImageId image : bare) editor_.Link(image, model.References(image));
}

bool Registrar::HasCandidates() {
  bool any = false;
  Guarded("looking for work", [&] {
    any = candidates_.Any() || joiner_.IsDue(true) || (is_active_ ? !is_reviewed_ : IsBroken());
  });
  return any;
}

std::optional<ImageId> Registrar::Next(std::optional<ImageId> by_colmap, bool last_try) {
  if (has_input_ && !input_is_protected_) {
    Guarded("reading the input model", [this] { ProtectInput(); });
  }
  if (by_colmap) is_broken_.reset();
  if (!is_active_ && (by_colmap || !last_try)) return by_colmap;
  std::optional<ImageId> registered = by_colmap;
  if (by_colmap) {
    Guarded("adding points", [&] {
      if (!grower_.Adopt(*by_colmap)) registered.reset();
    });
  }
  if (!registered && HasCandidates()) {
    if (!has_taken_over_) Guarded("taking over", [this] { TakeOver(); });
    Guarded("registering", [&] { registered = Grow(last_try); });
  }
  if (registered) is_reviewed_ = false;
  return registered;
}

std::optional<ImageId> Registrar::Grow(bool last_try) {
  if (last_try) candidates_.GrantRetries();
  if (reviewer_.IsDue()) Repair();
  while (true) {
    if (const auto image = grower_.RegisterBest()) return image;
    if (!last_try) return std::nullopt;
    if (const auto image = Join(true)) return image;
    if (adjuster_.IsStale()) {
      adjuster_.AdjustAll();
      candidates_.GrantRetries();
      continue;
    }
    if (!is_reviewed_) {
      editor_.ReplenishPoints();
      if (Repair()) continue;
    }
    const std::vector<ImageId> newcomers = BridgeGaps();
    if (newcomers.empty()) return std::nullopt;
    for (const ImageId image : newcomers) {
      if (context_.model.Has(image)) return image;
    }
  }
}

std::vector<ImageId> Registrar::BridgeGaps() {
  std::vector<ImageId> newcomers;
  while (const std::optional<ImageId> image = grower_.RegisterAtOneEnd()) {
    newcomers.push_back(*image);
    Repair();
    if (!reviewer_.HasOpenConflict()) return newcomers;
  }
  if (!newcomers.empty()) Repair(newcomers);
  return newcomers;
}

std::optional<ImageId> Registrar::Join(bool is_stuck) {
  std::vector<ImageId> all;
  while (joiner_.IsDue(is_stuck)) {
    SurveyGraph();
    // A wrong focal length bends the model so that no similarity fits.
    if (is_stuck && adjuster_.cameras().empty()) adjuster_.Measure();
    for (const Part* other : joiner_.Due(is_stuck)) {
      if (is_stuck && adjuster_.LearnFrom(*other)) AfterJoins();
    }
    // Many small models are joined before one adjustment, until they have doubled this one.
    const std::size_t size = context_.model.images().size();
    std::vector<ImageId> joined;
    while (joined.size() < size) {
      const std::vector<ImageId> more = joiner_.JoinOne(is_stuck);
      if (more.empty()) break;
      joined.insert(joined.end(), more.begin(), more.end());
    }
    if (joined.empty()) break;
    AfterJoins();
    all.insert(all.end(), joined.begin(), joined.end());
  }
  const auto stays = [this](ImageId image) { return context_.model.Has(image); };
  const auto newcomer = std::find_if(all.rbegin(), all.rend(), stays);
  return newcomer == all.rend() ? std::nullopt : std::optional(*newcomer);
}

void Registrar::AfterJoins() {
  has_taken_over_ = is_active_ = true;
  adjuster_.AdjustAll();
  joiner_.LinkAcross();
  candidates_.GrantRetries();
  Repair();
}

void Registrar::JoinModels(const std::string& name) {
  name_ = name;
  Guarded("reading the input model", [this] { ProtectInput(); });
  Guarded("joining models", [this] { Join(true); });
}

Part Registrar::AsPart(const std::string& name) const {
  return {name, context_.model.CopyWithCameras(context_.model.images()), history_.Summarize(),
          adjuster_.cameras(), joiner_.Summarize()};
}

void Registrar::Offer(const std::string& name) {
  if (adjuster_.cameras().empty())
    Guarded("measuring the cameras", [this] { adjuster_.Measure(); });
  journal_.Offer(AsPart(name));
}

bool Registrar::Repair(const std::vector<ImageId>& newcomers) {
  bool has_changed = false;
  while (reviewer_.Repair(newcomers)) {
    has_changed = true;
    adjuster_.AdjustAll();
    candidates_.GrantRetries();
  }
  is_reviewed_ = true;
  return has_changed;
}

std::optional<ImageId> Registrar::NextWithoutAdjustment() {
  may_adjust_ = false;
  std::optional<ImageId> registered;
  Guarded("registering", [&] {
    if (!candidates_.Any()) return;
    SurveyGraph();
    if (adjuster_.cameras().empty()) adjuster_.Measure();
    candidates_.GrantRetries();
    registered = grower_.RegisterBest();
  });
  return registered;
}

void Registrar::AfterLocalAdjustment(ImageId image) {
  if (is_active_) {
    Guarded("adjusting", [&] {
      editor_.DeleteStaticObservations(context_.graph.FrameOf(image));
      if (adjuster_.IsDue()) adjuster_.AdjustAll();
    });
  }
  if (joiner_.HasOthers()) Guarded("joining models", [this] { Join(false); });
}

std::vector<ImageId> Registrar::Finish(Journal::ModelKey model) {
  context_.model.Sync();
  if (context_.model.images().empty() || !has_started_) return {};
  // With all its images, since another model may bring what they lack.
  if (context_.model.images().size() + 2 <= context_.graph.nodes().size()) {
    Guarded("keeping the model for a join", [this] { Offer(name_); });
  }
  std::optional<Check> check;
  Guarded("finishing the model", [&] {
    const bool is_ours = is_active_ || !context_.settings.locations.empty();
    check = adjuster_.Finish(!may_adjust_ ? Adjust::kNever
                             : is_ours    ? Adjust::kAlways
                                          : Adjust::kIfAstray,
                             verified_only_, &history_, &journal_);
  });
  const std::size_t size = context_.model.images().size();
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
  ModelRecord record{std::move(records)};
  Guarded("describing the cameras",
          [&] { record.cameras = adjuster_.Summarize(adjuster_.cameras()); });
  Guarded("adding the remaining points", [this] { editor_.AddRemainingPoints(); });
  record.check = std::move(check);
  record.joins = joiner_.Summarize();
  journal_.Store(model, std::move(record));
  return editor_.LinkedImages();
}

}  // namespace semigen::internal
