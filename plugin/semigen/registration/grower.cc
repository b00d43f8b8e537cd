#include "semigen/registration/grower.h"

#include <algorithm>
#include <exception>
#include <map>
#include <set>
#include <utility>

#include "semigen/registration/prior_scale.h"

namespace semigen::internal {
namespace {

// This many of a new image's references get points with their own neighbours too, so that the
// planes it was registered on become part of the model.
constexpr std::size_t kLinkedReferences = 2;

// The sets of `images` that pairs among them join, in the order of their first members.
std::vector<std::vector<ImageId>> GroupByPairs(const std::vector<ImageId>& images,
                                               const ViewGraph& graph) {
  std::set<ImageId> left(images.begin(), images.end());
  std::vector<std::vector<ImageId>> groups;
  for (const ImageId first : images) {
    if (left.erase(first) == 0) continue;
    std::vector<ImageId>& group = groups.emplace_back(1, first);
    for (std::size_t next = 0; next < group.size(); ++next) {
      for (const Neighbor& neighbor : graph[group[next]].neighbors) {
        if (left.erase(neighbor.image) > 0) group.push_back(neighbor.image);
      }
    }
  }
  return groups;
}

}  // namespace

std::optional<ImageId> Grower::RegisterBest() {
  std::map<ImageId, Attempt> waiting;
  const std::vector<ImageId> untried = candidates_.Untried();
  // The first candidate is usually the one. Attempts past the one that is registered leave no
  // trace, so the outcome does not depend on the number of threads.
  for (auto next = untried.begin(); next != untried.end();) {
    const std::ptrdiff_t threads =
        next == untried.begin() ? 1 : std::max(1, context_.settings.num_threads);
    const std::vector<ImageId> batch(next, next + std::min(threads, untried.end() - next));
    next += static_cast<std::ptrdiff_t>(batch.size());
    for (Attempt& attempt : TryImages(batch, context_)) {
      const ImageId image = attempt.query.image;
      if (!Admit(&attempt)) continue;
      if (TierOf(attempt.result.num_inliers, attempt.result.distance_source) == Tier::kFirm) {
        if (Commit(attempt)) return image;
        continue;
      }
      candidates_.NoteWaiting(image, attempt.result);
      // Only the best is needed again, and each holds all of an image's matches.
      if (candidates_.Waiting().front() == image) waiting = {{image, std::move(attempt)}};
    }
  }
  for (const ImageId image : candidates_.Waiting()) {
    if (waiting.count(image) == 0) {
      waiting[image] = std::move(TryImages({image}, context_)[0]);
      if (!Admit(&waiting[image])) continue;
    }
    if (Commit(waiting[image])) return image;
  }
  return std::nullopt;
}

std::optional<ImageId> Grower::RegisterAtOneEnd() {
  while (const std::optional<ImageId> image = candidates_.TakeRefused()) {
    const std::vector<std::vector<ImageId>> ends =
        GroupByPairs(context_.model.References(*image), context_.graph);
    for (std::size_t k = 0; ends.size() > 1 && k < 2; ++k) {
      Attempt attempt = TryImage(*image, ends[k], context_);
      if (attempt.refusal.empty() && !adjuster_.RestsOnAGuess(attempt) && Commit(attempt))
        return image;
    }
  }
  return std::nullopt;
}

bool Grower::Adopt(ImageId image) {
  editor_.NoteRegisteredByColmap(image);
  if (adjuster_.IsMiscalibrated(image)) {
    editor_.Withdraw(image);
    history_.NoteAbsence(image, kContradicted, "COLMAP gave it a focal length that is ruled out");
    return false;
  }
  if (reviewer_.Contradicts(image)) {
    context_.host.Log(context_.graph.Label(image) +
                      " taken out: its pairs contradict COLMAP's pose");
    editor_.Withdraw(image);
    history_.NoteAbsence(image, kContradicted, "its pairs contradict the pose that COLMAP gave it");
    return false;
  }
  for (const ImageId member : context_.graph.FrameOf(image)) {
    history_.NoteArrival(member, PlacedBy::kColmap);
    std::vector<ImageId> references = context_.model.References(member);
    const auto is_colmaps = [this](ImageId other) { return !history_.PlacementFor(other); };
    references.erase(std::remove_if(references.begin(), references.end(), is_colmaps),
                     references.end());
    Link(member, references);
  }
  return true;
}

bool Grower::Admit(Attempt* made) {
  ++num_attempts_;
  CompleteFromPriors(context_, made);
  const Attempt& attempt = *made;
  if (!candidates_.AddsEvidence(attempt)) {
    candidates_.NoteRefusal(attempt.query.image);
    return false;
  }
  if (attempt.refusal.empty() && adjuster_.RestsOnAGuess(attempt)) {
    Refuse(attempt.query.image, Name(Verdict::kFocalUndetermined),
           "its camera's focal length is a guess, and the scene cannot correct it");
    return false;
  }
  if (!attempt.refusal.empty()) Refuse(attempt.query.image, attempt.refusal, attempt.result.reason);
  return attempt.refusal.empty();
}

void Grower::Refuse(ImageId image, const std::string& reason, const std::string& detail) {
  context_.host.Log(context_.graph.Label(image) + " refused (" + reason + "): " + detail);
  candidates_.NoteRefusal(image);
  history_.NoteAbsence(image, reason, detail);
}

bool Grower::Commit(const Attempt& attempt) {
  const ImageId image = attempt.query.image;
  try {
    candidates_.NoteRefusal(image);  // If COLMAP drops it, the same evidence is not tried again.
    editor_.Register(attempt);
    Integrate(attempt);
    return true;
  } catch (const BrokenModel&) {
    throw;
  } catch (const std::exception& error) {
    if (context_.model.Has(image)) reviewer_.TakeOut(image, "its registration failed halfway");
    Refuse(image, kError, error.what());
    return false;
  }
}

void Grower::Integrate(const Attempt& attempt) {
  const ImageId image = attempt.query.image;
  const ModelState& model = context_.model;
  const std::vector<ImageId>& frame = context_.graph.FrameOf(image);
  const Placement placement = PlacementOf(attempt);
  for (const ImageId member : frame) history_.NoteArrival(member, PlacedBy::kEstimator, placement);

  std::vector<ImageId> references;
  std::string line =
      context_.graph.Label(image) + " placed: " + attempt.result.reason + ", references";
  for (const auto& [reference, inliers] : placement.references) {
    references.push_back(reference);
    line += " #" + std::to_string(reference);
  }
  context_.host.Log(line);
  for (const ImageId member : frame) Link(member, model.References(member));
  for (std::size_t r = 0; r < std::min(references.size(), kLinkedReferences); ++r) {
    Link(references[r], model.References(references[r]));
  }
}

void Grower::Link(ImageId image, const std::vector<ImageId>& neighbors) {
  reviewer_.NoteDisagreement(image, editor_.Link(image, neighbors));
}

}  // namespace semigen::internal
