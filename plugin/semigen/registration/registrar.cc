#include "semigen/registration/registrar.h"

#include <algorithm>
#include <exception>
#include <string>
#include <utility>

#include "semigen/registration/finisher.h"
#include "semigen/util/text.h"

namespace semigen::internal {

Registrar::Registrar(Host* host, Journal* journal, const RegistrationOptions& options,
                     const MapperSettings& settings)
    : context_(host, options, settings),
      journal_(*journal),
      editor_(&context_),
      history_(context_),
      candidates_(context_),
      intrinsics_(context_, &editor_),
      priors_(context_),
      scales_(context_, &editor_, priors_),
      starter_(context_, &editor_, &history_, journal),
      reviewer_(&context_, &editor_, &history_, &candidates_),
      grower_(&context_, &editor_, &history_, &candidates_, &reviewer_, &intrinsics_, &scales_,
              priors_),
      joiner_(&context_, &editor_, &history_, &scales_, priors_, *journal),
      schedule_(context_),
      input_params_(context_.model.ParamsInUse()),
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
    if (is_active_) intrinsics_.Update();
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
    std::optional<std::string> doubt = intrinsics_.Doubt();
    if (!doubt && size == 2) doubt = "no third image confirms its first pair";
    if (!doubt && IsBroken()) doubt = "its pairs contradict it";
    if (doubt) context_.host.Log("COLMAP's model is in doubt: " + *doubt);
    if (doubt && starter_.StartAnew()) size_before_restart_ = size;
  }
  if (intrinsics_.RestoreImplausible()) AdjustGlobally();
  intrinsics_.Update();
}

void Registrar::ProtectInput() {
  input_is_protected_ = true;
  const ModelState& model = context_.model;
  std::vector<ImageId> bare;
  for (const ImageId image : model.images()) {
    if (context_.host.Observations(image).empty()) bare.push_back(image);
  }
  ReviewPriors(model.images());
  is_active_ = scales_.ConstrainInput();
  for (const ImageId image : bare) editor_.Link(image, model.References(image));
  if (is_active_) intrinsics_.Update();
}

Adjustment Registrar::HowToAdjust() const {
  // COLMAP stops on the gradient alone. Two-view points leave the cost flat along some scales, and
  // there it would use all of its iterations for nothing.
  constexpr double kLocalTolerance = 1e-4;
  constexpr double kGlobalTolerance = 1e-5;
  if (!is_active_) return {};
  return {intrinsics_.held(), kLocalTolerance, kGlobalTolerance};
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
  is_stuck_ = !registered;
  if (registered) {
    is_reviewed_ = false;
    schedule_.NoteChange();
  }
  if (is_active_) Guarded("measuring the intrinsics", [this] { intrinsics_.Update(); });
  return registered;
}

std::optional<ImageId> Registrar::Grow(bool last_try) {
  if (last_try) candidates_.GrantRetries();
  if (reviewer_.IsDue()) Repair();
  while (true) {
    if (const auto image = grower_.RegisterBest()) return image;
    if (!last_try) return std::nullopt;
    if (const auto image = Join(true)) return image;
    if (intrinsics_.ReleasesMore()) {
      AdjustGlobally();
      candidates_.GrantRetries();
      is_reviewed_ = false;
      continue;
    }
    if (!is_reviewed_) {
      if (editor_.ReplenishPoints()) AdjustGlobally();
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
    if (is_stuck) LearnIntrinsics();
    // Many small models are joined before one adjustment, until they have doubled this one.
    const std::size_t size = context_.model.images().size();
    std::vector<ImageId> joined;
    while (joined.size() < size) {
      const std::vector<ImageId> more = joiner_.JoinOne(is_stuck);
      if (more.empty()) break;
      joined.insert(joined.end(), more.begin(), more.end());
    }
    if (joined.empty()) break;
    Settle(joined);
    all.insert(all.end(), joined.begin(), joined.end());
  }
  const auto stays = [this](ImageId image) { return context_.model.Has(image); };
  const auto newcomer = std::find_if(all.rbegin(), all.rend(), stays);
  return newcomer == all.rend() ? std::nullopt : std::optional(*newcomer);
}

void Registrar::LearnIntrinsics() {
  for (const ModelCopy* other : joiner_.Due(true)) {
    if (!intrinsics_.LearnFrom(*other)) continue;
    has_taken_over_ = is_active_ = true;
    is_reviewed_ = false;
    AdjustGlobally();
    candidates_.GrantRetries();
  }
}

void Registrar::Settle(const std::vector<ImageId>& joined) {
  has_taken_over_ = is_active_ = true;
  ReviewPriors(joined);
  intrinsics_.Update();
  AdjustGlobally();
  if (intrinsics_.ReleasesMore()) AdjustGlobally();
  joiner_.LinkAcross();
  schedule_.NoteChange();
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
          scales_.Ties(), joiner_.Summarize()};
}

void Registrar::Offer(const std::string& name) {
  scales_.ConstrainInput();
  journal_.Offer(AsPart(name));
}

bool Registrar::Repair(const std::vector<ImageId>& newcomers) {
  bool has_changed = false;
  while (reviewer_.Repair(newcomers)) {
    has_changed = true;
    scales_.Renew();
    intrinsics_.Update();
    AdjustGlobally();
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
    intrinsics_.Update();
    candidates_.GrantRetries();
    registered = grower_.RegisterBest();
  });
  return registered;
}

void Registrar::AfterLocalAdjustment(ImageId image) {
  if (is_active_) HoldAround(image);
  if (priors_.IsInUse()) {
    Guarded("weighing the position priors", [&] { ReviewPriors(context_.graph.FrameOf(image)); });
  }
  if (joiner_.HasOthers()) Guarded("joining models", [this] { Join(false); });
}

void Registrar::ReviewPriors(const std::vector<ImageId>& images) {
  for (const ImageId image : images) priors_.Review(image);
}

void Registrar::HoldAround(ImageId image) {
  Guarded("holding a scale", [&] {
    editor_.DeleteStaticObservations(context_.graph.FrameOf(image));
    scales_.HoldImage(image);
    const std::size_t size = context_.model.images().size();
    const bool is_overdue = size <= size_before_restart_ && 10 * size >= 11 * size_at_adjustment_;
    if (intrinsics_.RestoreImplausible() || is_overdue) AdjustGlobally();
  });
}

bool Registrar::WantsGlobalAdjustment() {
  if (!is_active_) return true;
  Guarded("planning an adjustment", [this] {
    skips_adjustment_ = !schedule_.Allows(is_stuck_, intrinsics_.held());
    if (!skips_adjustment_) schedule_.Before(intrinsics_.held());
  });
  return !skips_adjustment_;
}

void Registrar::AfterGlobalAdjustment() {
  if (!is_active_ || std::exchange(skips_adjustment_, false)) return;
  Guarded("holding the scales", [this] { AfterAdjustment(); });
}

void Registrar::AdjustGlobally() {
  schedule_.Before(intrinsics_.held());
  editor_.AdjustGlobally(HowToAdjust());
  AfterAdjustment();
}

void Registrar::AfterAdjustment() {
  size_at_adjustment_ = context_.model.images().size();
  if (intrinsics_.RestoreImplausible()) editor_.AdjustGlobally(HowToAdjust());
  schedule_.After();
  editor_.DeleteStaticObservations(context_.model.images());
  scales_.HoldModel();
}

std::vector<ImageId> Registrar::Finish(Journal::ModelKey model) {
  context_.model.Sync();
  if (context_.model.images().empty() || !has_started_) return {};
  if (is_active_ && schedule_.HasChanged()) Guarded("adjusting", [this] { AdjustGlobally(); });
  std::optional<Check> check;
  Guarded("finishing the model", [&] {
    CheckRequest request{context_.settings.locations, input_params_,
                         !may_adjust_ ? Adjust::kNever : is_active_ ? Adjust::kAlways : Adjust::kIfAstray};
    for (const auto& [camera, users] : context_.model.camera_users()) {
      request.start.emplace(camera, context_.model.StartingParams(camera));
    }
    check = FinishModel(context_, request, verified_only_, &editor_, &history_);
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
  ModelRecord record{std::move(records), size};
  Guarded("describing the cameras", [&] { record.cameras = intrinsics_.Summarize(); });
  Guarded("adding the remaining points", [this] { editor_.AddRemainingPoints(); });
  record.check = std::move(check);
  Guarded("restoring the position priors", [this] { priors_.Restore(); });
  record.joins = joiner_.Summarize();
  if (size > 0 && size + 2 <= context_.graph.nodes().size()) {
    Guarded("keeping the model for a join", [this] { journal_.Offer(AsPart(name_)); });
  }
  journal_.Store(model, std::move(record));
  return editor_.LinkedImages();
}

}  // namespace semigen::internal
