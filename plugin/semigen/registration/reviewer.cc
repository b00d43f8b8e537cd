#include "semigen/registration/reviewer.h"

#include <algorithm>
#include <array>
#include <utility>

#include "semigen/model/loop_closure.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// Pairs that do not fit are worth a look from this share of the weight that holds their images
// together. Lighter ones are in every model with a repeated pattern.
constexpr double kTellingShare = 0.1;
constexpr std::size_t kMaxComparedReferences = 6;

}  // namespace

bool Reviewer::Contradicts(ImageId image) const {
  std::vector<ImageId> images = context_.model.References(image);
  images.resize(std::min(images.size(), kMaxComparedReferences));
  images.push_back(image);
  const PosedImages model = context_.model.Poses(images);
  images.pop_back();
  double balance = 0;
  for (const ImageId other : images) {
    const PairComparison one = ComparePair(context_.Pairs(), model, std::minmax(image, other));
    balance += one.fit == Fit::kDisagrees ? -one.num_inliers : one.num_inliers;
  }
  // With no pair left, it was registered by matches that have been set aside.
  return images.empty() ? context_.graph.FrameOf(image).size() == 1 : balance < 0;
}

void Reviewer::NoteDisagreement(ImageId image, const std::vector<ImageId>& neighbors) {
  int against = 0;
  for (const Neighbor& neighbor : context_.graph[image].neighbors) {
    if (std::count(neighbors.begin(), neighbors.end(), neighbor.image) > 0) {
      against += neighbor.num_matches;
    }
  }
  is_due_ |= against > kTellingShare * context_.model.ReachOf(image).num_matches;
}

bool Reviewer::Repair(const std::vector<ImageId>& newcomers) {
  is_due_ = false;
  const PosedImages model = context_.model.Poses(context_.model.images());
  std::vector<PairComparison> comparisons = ComparePairs(context_.Pairs(), model);
  for (PairComparison& one : comparisons) {
    // Bundle adjustment has had its say on such a pair already.
    if (one.fit == Fit::kNear && editor_.Holds(one.pair)) one.fit = Fit::kFits;
  }
  if (CloseALoop(comparisons, model)) return true;
  const std::vector<Conflict> conflicts =
      FindConflicts(Weigh(comparisons, context_.graph, model, Fit::kNear));
  has_open_conflict_ = !conflicts.empty();
  return std::any_of(conflicts.begin(), conflicts.end(),
                     [&](const Conflict& conflict) { return Resolve(conflict, newcomers); });
}

bool Reviewer::CloseALoop(const std::vector<PairComparison>& comparisons,
                          const PosedImages& model) {
  const ModelState& state = context_.model;
  for (const Conflict& gap :
       FindConflicts(Weigh(comparisons, context_.graph, model, Fit::kFits), kTellingShare)) {
    const auto [first, second] = gap.opposing[0];
    if (!tried_to_close_.emplace(state.StayOf(first), state.StayOf(second)).second) continue;
    const std::optional<LoopClosure> closure =
        CloseLoop(state.Copy(state.images()), context_.graph, comparisons, gap.opposing);
    if (!closure) continue;
    context_.host.Log("closing a loop between " + context_.graph.Label(first) + " and " +
                      context_.graph.Label(second));
    editor_.Move(closure->motion);
    for (const auto& [pair, pose] : closure->pairs) editor_.Tie(pair, pose);
    return true;
  }
  return false;
}

bool Reviewer::Resolve(const Conflict& conflict, const std::vector<ImageId>& newcomers) {
  const auto [first, second] = conflict.opposing[0];
  const std::string why = "the pair of " + context_.graph[first].info.name + " and " +
                          context_.graph[second].info.name +
                          Format(" contradicts its place, with %.0f matches against %.0f",
                                 conflict.opposition, conflict.support);
  if (!conflict.IsLost()) {
    const std::array<ImageId, 2> ends = {first, second};
    const auto latest =
        std::find_first_of(newcomers.rbegin(), newcomers.rend(), ends.begin(), ends.end());
    if (latest == newcomers.rend()) return false;
    TakeOut(*latest, why);
    return true;
  }
  const auto has_input = [this](const std::vector<ImageId>& images) {
    return std::any_of(images.begin(), images.end(),
                       [this](ImageId image) { return history_.IsInput(image); });
  };
  const std::vector<ImageId>& side =
      has_input(conflict.smaller_side) ? conflict.larger_side : conflict.smaller_side;
  if (has_input(side) || side.size() + 2 > context_.model.images().size()) return false;
  for (const ImageId image : side) {
    if (context_.model.Has(image)) TakeOut(image, why);
  }
  for (const auto& [a, b] : conflict.supporting) context_.graph.SetAside(a, b);
  return true;
}

void Reviewer::TakeOut(ImageId image, const std::string& why) {
  context_.host.Log(context_.graph.Label(image) + " taken out: " + why);
  editor_.Withdraw(image);
  for (const ImageId member : context_.graph.FrameOf(image)) {
    candidates_.NoteRemoval(member);
    history_.NoteAbsence(member, kContradicted, why);
  }
}

}  // namespace semigen::internal
