#include "semigen/registration/reviewer.h"

#include <algorithm>
#include <utility>

#include "semigen/registration/contradictions.h"

namespace semigen::internal {

void Reviewer::NoteAttempt(const Attempt& attempt) {
  if (const auto culprit = FindWeakLink(attempt, history_)) weak_links_.insert(*culprit);
}

void Reviewer::NoteDisagreement(ImageId image, const std::vector<ImageId>& neighbors) {
  for (const ImageId neighbor : neighbors) {
    if (history_.PlacementFor(neighbor) != nullptr &&
        context_.model.StayOf(neighbor) < context_.model.StayOf(image)) {
      disputed_.insert(neighbor);
    }
  }
}

void Reviewer::Review() {
  for (const ImageId image : std::exchange(weak_links_, {})) {
    const Placement* placement = history_.PlacementFor(image);
    if (placement == nullptr) continue;
    const auto references = placement->references;
    TakeOut(image, "its pairs are the weakest in a loop that does not close");
    for (const auto& [reference, inliers] : references) context_.graph.SetAside(image, reference);
  }
  for (const ImageId image : std::exchange(disputed_, {})) {
    if (history_.PlacementFor(image) == nullptr) continue;
    if (const auto why = FindContradiction(context_, image)) TakeOut(image, *why);
  }
}

std::optional<ImageId> Reviewer::MainReference(ImageId image) const {
  if (const Placement* placement = history_.PlacementFor(image)) {
    return placement->references[0].first;
  }
  if (history_.IsInput(image)) return std::nullopt;
  const ModelState& model = context_.model;
  std::vector<ImageId> images = model.References(image);
  const auto is_later = [&](ImageId other) { return model.StayOf(other) > model.StayOf(image); };
  images.erase(std::remove_if(images.begin(), images.end(), is_later), images.end());
  images.push_back(image);
  const Snapshot snapshot = model.Copy(images);
  images.pop_back();
  const auto most = std::max_element(images.begin(), images.end(), [&](ImageId a, ImageId b) {
    return snapshot.SharedPoints(image, a).size() < snapshot.SharedPoints(image, b).size();
  });
  return most == images.end() ? std::nullopt : std::optional(*most);
}

void Reviewer::TakeOut(ImageId image, const std::string& why) {
  const ViewGraph& graph = context_.graph;
  // Images that were registered mainly from this one share its error, whoever registered them.
  std::vector<ImageId> dependents;
  for (const ImageId member : graph.FrameOf(image)) {
    for (const ImageId other : context_.model.References(member)) {
      if (MainReference(other) == member) dependents.push_back(other);
    }
  }
  context_.host.Log(graph.Label(image) + " taken out: " + why);
  editor_.Withdraw(image);
  for (const ImageId member : graph.FrameOf(image)) {
    candidates_.NoteRemoval(member);
    history_.NoteAbsence(member, kContradicted, why);
  }
  for (const ImageId other : dependents) {
    if (context_.model.Has(other)) TakeOut(other, "it was registered from " + graph.Label(image));
  }
}

}  // namespace semigen::internal
