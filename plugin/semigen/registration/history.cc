#include "semigen/registration/history.h"

#include <algorithm>

namespace semigen::internal {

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

History::History(const Context& context) : context_(context) {
  for (const ImageId image : context.model.images()) NoteArrival(image, PlacedBy::kInput);
}

void History::NoteArrival(ImageId image, PlacedBy by, const std::optional<Placement>& placement) {
  entries_[image] = {context_.model.StayOf(image), {by, placement, "", ""}};
}

void History::NoteAbsence(ImageId image, const std::string& reason, const std::string& detail,
                          const std::string& advice) {
  entries_[image] = {kNotRegistered, {PlacedBy::kNobody, {}, reason, detail, advice}};
}

const Placement* History::PlacementFor(ImageId image) const {
  const auto found = entries_.find(image);
  if (found == entries_.end() || found->second.stay != context_.model.StayOf(image)) return nullptr;
  const std::optional<Placement>& placement = found->second.record.placement;
  return placement ? &*placement : nullptr;
}

bool History::IsInput(ImageId image) const {
  const auto found = entries_.find(image);
  return found != entries_.end() && found->second.record.placed_by == PlacedBy::kInput;
}

Records History::Summarize() const {
  Records records;
  for (const auto& [image, node] : context_.graph.nodes()) {
    const auto found = entries_.find(image);
    const bool is_known = found != entries_.end();
    if (is_known && found->second.stay == context_.model.StayOf(image)) {
      records[image] = found->second.record;
    } else if (context_.model.Has(image)) {
      records[image].placed_by = PlacedBy::kColmap;
    } else {
      const bool is_out_of_reach = context_.model.ReachOf(image).num_references == 0;
      records[image].reason = is_known ? kDroppedByColmap
                              : node.neighbors.empty()
                                  ? (node.has_lost_pairs ? kContradicted : kNoVerifiedPair)
                              : is_out_of_reach ? kNoRegisteredNeighbor
                                                : kNotTried;
    }
  }
  return records;
}

}  // namespace semigen::internal
