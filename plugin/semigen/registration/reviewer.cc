#include "semigen/registration/reviewer.h"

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

void Reviewer::TakeOut(ImageId image, const std::string& why) {
  const ViewGraph& graph = context_.graph;
  context_.host.Log(graph.Label(image) + " taken out: " + why);
  editor_.Withdraw(image);
  for (const ImageId member : graph.FrameOf(image)) {
    candidates_.NoteRemoval(member);
    history_.NoteAbsence(member, kContradicted, why);
  }
  // Images that were registered mainly from this one share its error.
  for (const ImageId member : graph.FrameOf(image)) {
    for (const Neighbor& neighbor : graph[member].neighbors) {
      const Placement* placement = history_.PlacementFor(neighbor.image);
      if (placement != nullptr && placement->references[0].first == member) {
        TakeOut(neighbor.image, "it was registered from " + graph.Label(member));
      }
    }
  }
}

}  // namespace semigen::internal
