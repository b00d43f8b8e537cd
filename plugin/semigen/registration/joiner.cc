#include "semigen/registration/joiner.h"

#include <algorithm>
#include <set>
#include <utility>

#include "semigen/estimators/joining/decision.h"
#include "semigen/registration/candidates.h"
#include "semigen/registration/prior_scale.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxPairsAcross = 48;

int SumMatches(const std::vector<ImagePair>& pairs) {
  int sum = 0;
  for (const ImagePair& pair : pairs) sum += pair.num_matches;
  return sum;
}

std::vector<ImageId> ImagesOf(const Part& part) {
  std::vector<ImageId> images;
  images.reserve(part.model.images.size());
  for (const auto& [image, copy] : part.model.images) images.push_back(image);
  return images;
}

}  // namespace

Joiner::Joiner(Context* context, Editor* editor, History* history, const Journal& journal)
    : context_(*context), editor_(*editor), history_(*history) {
  for (const std::shared_ptr<const Part>& part : journal.PartsWithin(context_.graph)) {
    others_.push_back({part});
    if (!context_.settings.leaves_other_models_alone) continue;
    for (const ImageId image : ImagesOf(*part)) {
      if (!context_.model.Has(image)) context_.reserved.insert(image);
    }
  }
}

std::vector<ImagePair> Joiner::DuePairs(const Other& other, bool is_stuck) const {
  const std::vector<ImageId>& own = context_.model.images();
  const ModelCopy& model = other.part->model;
  if (other.record && other.record->is_joined) return {};
  const auto is_own = [this](const auto& entry) { return context_.model.Has(entry.first); };
  const auto shared =
      static_cast<std::size_t>(std::count_if(model.images.begin(), model.images.end(), is_own));
  if (shared == own.size() || shared == model.images.size()) return {};
  std::vector<ImagePair> pairs = PairsAcross(context_.graph, own, model);
  const int matches = SumMatches(pairs);
  const bool is_due =
      is_stuck ? matches != other.tried_with || !other.was_stuck : matches > 2 * other.tried_with;
  if (!is_due) pairs.clear();
  return pairs;
}

std::vector<const Part*> Joiner::Due(bool is_stuck) const {
  std::vector<const Part*> models;
  for (const Other& other : others_) {
    if (!DuePairs(other, is_stuck).empty()) models.push_back(other.part.get());
  }
  return models;
}

std::vector<ImageId> Joiner::JoinOne(bool is_stuck) {
  std::vector<std::pair<Other*, std::vector<ImagePair>>> due;
  for (Other& other : others_) {
    std::vector<ImagePair> pairs = DuePairs(other, is_stuck);
    if (!pairs.empty()) due.emplace_back(&other, std::move(pairs));
  }
  std::stable_sort(due.begin(), due.end(), [](const auto& a, const auto& b) {
    return SumMatches(a.second) > SumMatches(b.second);
  });
  for (auto& [other, pairs] : due) {
    const Part& part = *other->part;
    other->tried_with = SumMatches(pairs);
    other->was_stuck = is_stuck;
    pairs.resize(std::min(pairs.size(), kMaxPairsAcross));
    std::set<ImageId> edge;
    for (const ImagePair& pair : pairs) edge.insert(pair.first);
    const ModelCopy own = context_.model.CopyWithCameras({edge.begin(), edge.end()});
    const Crossing crossing =
        GatherCrossing(context_.database, context_.graph, {&own, &part.model}, pairs);
    const SimilarityResult result = DecideSimilarity(
        crossing.problem, SpansFromPriors(context_, pairs[0], part.model), context_.options);
    if (result.Accepted() && !is_stuck &&
        TierOf(result.num_inliers, result.distance_source) != Tier::kFirm) {
      continue;
    }
    other->record = {part.name,      ImagesOf(part),         false,
                     result.verdict, result.distance_source, result.reason};
    context_.host.Log(Format("the model of %zu images with ", part.model.images.size()) +
                      context_.graph.Label(pairs[0].second) +
                      (result.Accepted() ? " is joined: " : " stays apart: ") + result.reason);
    if (!result.Accepted()) continue;
    std::vector<ImageId> joined = Commit(part, crossing, result);
    other->record->is_joined = !joined.empty();
    if (!joined.empty()) return joined;
  }
  return {};
}

std::vector<ImageId> Joiner::Commit(const Part& part, const Crossing& crossing,
                                    const SimilarityResult& result) {
  std::vector<ImageId> joined = editor_.Join(part.model, crossing, result);
  for (const ImageId image : joined) {
    const auto found = part.records.find(image);
    if (found == part.records.end()) continue;
    history_.NoteArrival(image, found->second.placed_by, found->second.placement);
  }
  for (const ImageId image : ImagesOf(part)) context_.reserved.erase(image);
  unlinked_.push_back(joined);
  return joined;
}

void Joiner::LinkAcross() {
  for (const std::vector<ImageId>& joined : std::exchange(unlinked_, {})) {
    const auto is_inside = [&](ImageId other) {
      return std::binary_search(joined.begin(), joined.end(), other);
    };
    for (const ImageId image : joined) {
      if (!context_.model.Has(image)) continue;
      std::vector<ImageId> across = context_.model.References(image);
      across.erase(std::remove_if(across.begin(), across.end(), is_inside), across.end());
      editor_.Link(image, across);
    }
  }
}

std::vector<JoinRecord> Joiner::Summarize() const {
  std::vector<JoinRecord> records;
  for (const Other& other : others_) {
    const std::vector<ImageId> images = ImagesOf(*other.part);
    const bool is_inside = std::all_of(images.begin(), images.end(),
                                       [this](ImageId image) { return context_.model.Has(image); });
    if (!other.record || (is_inside && !other.record->is_joined)) continue;
    records.push_back(*other.record);
    for (const JoinRecord& earlier : other.part->joins) {
      if (other.record->is_joined && earlier.is_joined) records.push_back(earlier);
    }
  }
  return records;
}

}  // namespace semigen::internal
