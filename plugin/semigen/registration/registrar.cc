#include "semigen/registration/registrar.h"

#include <algorithm>
#include <exception>
#include <stdexcept>
#include <utility>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/registration/committing.h"
#include "semigen/registration/contradictions.h"
#include "semigen/registration/first_pair.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// This many of a new image's references get points with their own neighbours too, so that the
// planes it was placed on become part of the model.
constexpr std::size_t kLinkedReferences = 2;

Placement PlacementOf(const Attempt& attempt) {
  const Result& result = attempt.result;
  Placement placement{result.solver,      result.distance_source, {},
                      result.num_inliers, result.center_sigma,    result.rotation_sigma_deg,
                      std::nullopt};
  if (result.focal_sigma > 0) placement.focal_sigma = result.focal_sigma;
  for (std::size_t r = 0; r < attempt.query.references.size(); ++r) {
    const int inliers = result.inliers_per_reference[r];
    if (inliers > 0) placement.references.emplace_back(attempt.query.references[r], inliers);
  }
  std::stable_sort(placement.references.begin(), placement.references.end(),
                   [](const auto& a, const auto& b) { return a.second > b.second; });
  return placement;
}

}  // namespace

Registrar::Registrar(Host* host, Journal* journal, const RegistrationOptions& options,
                     const MapperSettings& settings)
    : host_(host),
      journal_(journal),
      options_(ToEstimatorOptions(options)),
      settings_(settings),
      graph_(*host),
      gatherer_(*host, graph_, options_),
      candidates_(graph_),
      scale_keeper_(host, graph_),
      intrinsics_guard_(graph_, options_) {
  for (const ImageId image : graph_.registered()) {
    records_[image].placed_by = PlacedBy::kInput;
    if (host->Observations(image).empty()) bare_inputs_.push_back(image);
  }
}

template <typename Step>
void Registrar::Guarded(const char* what, Step step) {
  const auto start = std::chrono::steady_clock::now();
  const auto spent_before = time_spent_;  // Steps nest.
  try {
    graph_.Sync();
    step();
  } catch (const std::exception& error) {
    host_->Log(std::string("error while ") + what + ", going on without: " + error.what());
  }
  time_spent_ = spent_before + (std::chrono::steady_clock::now() - start);
}

std::string Registrar::Label(ImageId image) const {
  return "#" + std::to_string(image) + " " + graph_[image].info.name;
}

bool Registrar::Start(bool colmap_succeeded, bool may_choose_pair) {
  bool started = colmap_succeeded;
  Guarded("starting the model", [&] {
    may_start_anew_ = true;
    if (started) {
      CorrectFirstPair();
    } else {
      started = RescueFirstPair(may_choose_pair);
    }
  });
  return started;
}

void Registrar::CorrectFirstPair() {
  // A rig's own baseline leaves no twin.
  if (graph_.registered().size() != 2) return;
  const ImageId first = graph_.registered()[0];
  const ImageId second = graph_.registered()[1];
  const auto twin =
      FirstPair(gatherer_, graph_, options_).Correct(first, second, host_->CamFromWorld(second));
  if (!twin) return;
  host_->Log("a third image chose the other planar pose for the first pair");
  active_ = true;
  DeleteAllObservations(host_, second);
  host_->SetCamFromWorld(second, *twin);
  Link(second, {first});
  records_[second].placed_by = PlacedBy::kFirstPair;
}

bool Registrar::RescueFirstPair(bool may_choose_pair) {
  if (graph_.registered().size() <= 2) {
    return (may_choose_pair || !graph_.registered().empty()) && StartAnew();
  }
  // The frames of a rig, which got too few points because each is seen twice only.
  active_ = true;
  std::size_t observations = 0;
  for (const ImageId image : graph_.registered()) {
    Link(image, graph_.References(image));
    observations += host_->Observations(image).size();
  }
  return observations >= graph_.registered().size() * options_.min_inliers;
}

bool Registrar::StartAnew() {
  may_start_anew_ = false;
  const FirstPair chooser(gatherer_.Afresh(), graph_, options_);
  const std::vector<ImageId>& pair = graph_.registered();
  std::optional<FirstPair::Choice> choice;
  if (pair.size() == 2) choice = chooser.Propose(pair[0], pair[1]);
  if (!choice && !settings_.first_pair_is_given) choice = chooser.Choose(journal_);
  if (!choice) return false;

  host_->Log("starting from " + Label(choice->first) + " and " + Label(choice->second));
  active_ = true;
  host_->Restart();
  graph_.Sync();
  records_.clear();
  linked_.clear();
  host_->RegisterPair(choice->first, choice->second, choice->second_from_first);
  graph_.Sync();
  for (const ImageId image : graph_.registered()) {
    host_->SetIntrinsics(image, {true});
    records_[image].placed_by = PlacedBy::kFirstPair;
  }
  for (const ImageId image : graph_.registered()) Link(image, graph_.References(image));
  return true;
}

HeldIntrinsics Registrar::IntrinsicsToHold() const {
  return active_ ? intrinsics_guard_.ToHold() : HeldIntrinsics();
}

bool Registrar::HasCandidates() {
  bool any = false;
  Guarded("looking for candidates", [&] { any = candidates_.Any() || !disputed_.empty(); });
  return any;
}

std::optional<ImageId> Registrar::Next(std::optional<ImageId> by_colmap, bool last_try) {
  if (!last_try && !bare_inputs_.empty())
    Guarded("giving points to the input model", [this] { LinkBareInputs(); });
  if (by_colmap && !active_) return by_colmap;
  std::optional<ImageId> placed = by_colmap;
  Guarded("registering", [&] {
    if (by_colmap) {
      const std::vector<ImageId>& frame = graph_.FrameOf(*by_colmap);
      num_counted_twice_ += static_cast<int>(withdrawn_.erase(frame[0]) * frame.size());
      for (const ImageId image : frame) {
        records_[image] = {PlacedBy::kColmap, {}, "", ""};
        std::vector<ImageId> ours = graph_.References(image);
        const auto not_ours = [this](ImageId other) { return !records_[other].placement; };
        ours.erase(std::remove_if(ours.begin(), ours.end(), not_ours), ours.end());
        Link(image, ours);
      }
    } else if (active_ || last_try) {
      // COLMAP has calibrated the cameras on this pair alone, which is rarely right.
      if (may_start_anew_ && graph_.registered().size() == 2) {
        Guarded("starting anew", [this] { StartAnew(); });
      }
      if (last_try) candidates_.GrantRetries();
      do {
        Guarded("reconsidering", [this] { Reconsider(); });
        placed = PlaceBest();
      } while (!placed && !weak_links_.empty());
    }
  });
  return placed;
}

std::optional<ImageId> Registrar::PlaceBest() {
  std::map<ImageId, Attempt> waiting;
  const std::vector<ImageId> untried = candidates_.Untried();
  // The first candidate is usually the one. Attempts past the one that is placed leave no trace,
  // so the outcome does not depend on the number of threads.
  for (auto next = untried.begin(); next != untried.end();) {
    const std::ptrdiff_t threads = next == untried.begin() ? 1 : std::max(1, settings_.num_threads);
    const std::vector<ImageId> batch(next, next + std::min(threads, untried.end() - next));
    next += static_cast<std::ptrdiff_t>(batch.size());
    for (Attempt& attempt : TryImages(batch, gatherer_, graph_, options_)) {
      const ImageId image = attempt.query.image;
      if (!Admit(attempt)) continue;
      if (TierOf(attempt.result) == Tier::kFirm) {
        if (Place(attempt)) return image;
        continue;
      }
      candidates_.NoteWaiting(image, attempt.result);
      // Only the best is needed again, and each holds all of an image's matches.
      if (candidates_.Waiting().front() == image) waiting = {{image, std::move(attempt)}};
    }
  }
  for (const ImageId image : candidates_.Waiting()) {
    if (waiting.count(image) == 0) {
      waiting[image] = std::move(TryImages({image}, gatherer_, graph_, options_)[0]);
      if (!Admit(waiting[image])) continue;
    }
    if (Place(waiting[image])) return image;
  }
  return std::nullopt;
}

bool Registrar::Admit(const Attempt& attempt) {
  ++num_attempts_;
  if (attempt.refusal.empty() && intrinsics_guard_.RestsOnAGuess(attempt)) {
    Refuse(attempt.query.image, Name(Verdict::kFocalUndetermined),
           "its camera's focal length is a guess, and the scene cannot correct it");
    return false;
  }
  if (!attempt.refusal.empty()) Refuse(attempt.query.image, attempt.refusal, attempt.result.reason);
  if (const auto culprit = FindWeakLink(attempt, records_)) weak_links_.insert(*culprit);
  return attempt.refusal.empty();
}

void Registrar::Refuse(ImageId image, const std::string& reason, const std::string& detail) {
  host_->Log(Label(image) + " refused (" + reason + "): " + detail);
  candidates_.NoteRefusal(image);
  records_[image] = {PlacedBy::kNobody, {}, reason, detail};
}

bool Registrar::Place(const Attempt& attempt) {
  const ImageId image = attempt.query.image;
  const Result& result = attempt.result;
  const std::vector<ImageId>& frame = graph_.FrameOf(image);
  try {
    if (withdrawn_.erase(frame[0]) > 0) {
      host_->Reinstate(image, result.cam_from_world);
    } else if (!Register(host_, attempt.query, result)) {
      throw std::runtime_error("COLMAP did not take the pose");
    }
    active_ = true;
    candidates_.NoteRefusal(image);  // If COLMAP drops it, the same evidence is not tried again.
    Integrate(attempt);
    return true;
  } catch (const std::exception& error) {
    graph_.Sync();
    if (graph_[image].registered) TakeOut(image, "its registration failed halfway");
    Refuse(image, kError, error.what());
    return false;
  }
}

void Registrar::Integrate(const Attempt& attempt) {
  const ImageId image = attempt.query.image;
  const Result& result = attempt.result;
  const std::vector<ImageId>& frame = graph_.FrameOf(image);
  const Placement placement = PlacementOf(attempt);
  for (const ImageId member : frame) {
    DeleteAllObservations(host_, member);
    Intrinsics intrinsics = graph_.IntrinsicsOf(member);
    if (member == image) intrinsics.focal_scale = result.focal_scale;
    if (intrinsics.from_database) host_->SetIntrinsics(member, intrinsics);
    records_[member] = {PlacedBy::kEstimator, placement, "", ""};
  }
  graph_.Sync();
  intrinsics_guard_.Note(attempt);

  std::vector<ImageId> references;
  std::string line = Label(image) + " placed: " + result.reason + ", references";
  for (const auto& [reference, inliers] : placement.references) {
    references.push_back(reference);
    line += " #" + std::to_string(reference);
  }
  host_->Log(line);
  for (const ImageId member : frame) {
    for (const Neighbor& neighbor : graph_[member].neighbors) {
      linked_.erase(std::minmax(member, neighbor.image));
    }
  }
  for (const ImageId member : frame) Link(member, graph_.References(member));
  for (std::size_t r = 0; r < std::min(references.size(), kLinkedReferences); ++r) {
    Link(references[r], graph_.References(references[r]));
  }
  if (IsPlane(result.distance_source) && !settings_.has_position_priors) {
    scale_keeper_.Tie(image, references);
  }
}

void Registrar::Link(ImageId image, const std::vector<ImageId>& neighbors) {
  std::vector<ImageId> fresh;
  for (const ImageId neighbor : neighbors) {
    if (linked_.insert(std::minmax(image, neighbor)).second) fresh.push_back(neighbor);
  }
  if (fresh.empty()) return;
  const Query query = gatherer_.Matches(image, fresh);
  const Result checked = CheckPose(query.problem, host_->CamFromWorld(image), options_);
  AddInlierPoints(host_, query, checked.inliers, options_.max_error_px);
  for (std::size_t r = 0; r < query.references.size(); ++r) {
    const ImageId neighbor = query.references[r];
    if (checked.inliers_per_reference[r] == 0 && records_[neighbor].placement &&
        graph_[neighbor].order < graph_[image].order) {
      disputed_.insert(neighbor);
    }
  }
}

void Registrar::LinkBareInputs() {
  active_ = true;
  for (const ImageId image : std::exchange(bare_inputs_, {})) {
    if (graph_[image].registered) Link(image, graph_.References(image));
  }
}

void Registrar::Reconsider() {
  for (const ImageId image : std::exchange(weak_links_, {})) {
    const std::optional<Placement> placement = records_[image].placement;
    if (!graph_[image].registered || !placement) continue;
    TakeOut(image, "its pairs are the weakest in a loop that does not close");
    for (const auto& [reference, inliers] : placement->references) graph_.Unpair(image, reference);
  }
  for (const ImageId image : std::exchange(disputed_, {})) {
    if (!graph_[image].registered || !records_[image].placement) continue;
    if (const auto why = FindContradiction(*host_, gatherer_, graph_, options_, image)) {
      TakeOut(image, *why);
    }
  }
}

void Registrar::TakeOut(ImageId image, const std::string& why) {
  host_->Log(Label(image) + " taken out: " + why);
  host_->Withdraw(image);
  graph_.Sync();
  withdrawn_.insert(graph_.FrameOf(image)[0]);
  for (const ImageId member : graph_.FrameOf(image)) {
    candidates_.NoteRemoval(member);
    records_[member] = {PlacedBy::kNobody, {}, kContradicted, why};
  }
  // Images that were placed mainly from this one share its error.
  for (const ImageId member : graph_.FrameOf(image)) {
    for (const Neighbor& neighbor : graph_[member].neighbors) {
      const std::optional<Placement>& placement = records_[neighbor.image].placement;
      if (graph_[neighbor.image].registered && placement &&
          placement->references[0].first == member) {
        TakeOut(neighbor.image, "it was placed from " + Label(member));
      }
    }
  }
}

void Registrar::AfterLocalAdjustment(ImageId image) {
  if (active_) Guarded("holding a distance", [&] { scale_keeper_.HoldImage(image); });
}

void Registrar::AfterGlobalAdjustment() {
  if (active_) Guarded("holding distances", [&] { scale_keeper_.HoldModel(); });
}

std::vector<ImageId> Registrar::Finish(Journal::ModelKey model) {
  graph_.Sync();
  if (graph_.registered().empty()) return {};
  int ours = 0;
  int by_plane = 0;
  for (const auto& [image, node] : graph_.nodes()) {
    ImageRecord& record = records_[image];
    const bool was_placed = record.placed_by != PlacedBy::kNobody;
    if (node.registered && !was_placed) {
      record = {PlacedBy::kColmap, {}, "", ""};
    } else if (!node.registered && (was_placed || record.reason.empty())) {
      const char* reason = was_placed                 ? kDroppedByColmap
                           : node.neighbors.empty()   ? kNoVerifiedPair
                           : node.num_references == 0 ? kNoRegisteredNeighbor
                                                      : kNotTried;
      record = {PlacedBy::kNobody, {}, reason, ""};
    }
    ours += static_cast<int>(record.placed_by >= PlacedBy::kFirstPair);
    by_plane += static_cast<int>(record.placement && IsPlane(record.placement->distance_source));
  }
  host_->Log(Format(
      "placed %d of the model's %zu images (%d by a plane alone), %zu left out; "
      "%d attempts, %.3f s",
      ours, graph_.registered().size(), by_plane,
      graph_.nodes().size() - graph_.registered().size(), num_attempts_, time_spent_.count()));
  journal_->Store(model, records_);
  std::set<ImageId> touched;
  for (const auto& [first, second] : linked_) {
    for (const ImageId image : {first, second}) {
      if (graph_[image].registered) touched.insert(image);
    }
  }
  return {touched.begin(), touched.end()};
}

}  // namespace semigen::internal
