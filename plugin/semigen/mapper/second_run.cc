#include "semigen/mapper/second_run.h"

#include <algorithm>
#include <set>

namespace semigen::internal {
namespace {

// The other findings are faults of the data, such as look-alikes or a lens. A second run would
// have them too, even if it did not show them.
bool IsFaultOfGrowth(const Finding& finding) {
  return finding.kind == "break" || finding.kind == "scale_step" || finding.kind == "displaced";
}

bool MayBeSpoiltBySeed(const MappedModel& model) {
  const ModelRecord& record = model.record;
  if (!record.check || record.check->IsSound() || model.edit.placed.poses.empty()) return false;
  const auto is_colmaps = [](const auto& one) { return one.second.placed_by == PlacedBy::kColmap; };
  const std::vector<Finding>& findings = record.check->findings;
  return std::any_of(record.images.begin(), record.images.end(), is_colmaps) &&
         std::all_of(findings.begin(), findings.end(), IsFaultOfGrowth);
}

std::size_t NumUnblamed(const Check& check) {
  std::set<ImageId> blamed;
  for (const Finding& finding : check.findings)
    blamed.insert(finding.blamed.begin(), finding.blamed.end());
  const auto is_unblamed = [&](const auto& entry) { return blamed.count(entry.first) == 0; };
  return std::count_if(check.images.begin(), check.images.end(), is_unblamed);
}

// Such a model has only taken the other side in a conflict of the data.
bool IsOpenToLookAlike(const Check& check) {
  const auto is_open = [](const auto& one) { return one.second.cause == Cause::kLookAlike; };
  return std::any_of(check.images.begin(), check.images.end(), is_open);
}

bool IsBetter(const Mapping& second, const Check& of_first) {
  if (second.models.empty() || second.is_cut_short) return false;
  const std::optional<Check>& check = second.models[0].record.check;
  return check && check->IsSound() && !IsOpenToLookAlike(*check) &&
         check->images.size() >= NumUnblamed(of_first);
}

}  // namespace

Mapping RetryWithoutSeeds(Mapping first, const std::function<Mapping()>& map_without_seeds,
                          const Log& log) {
  if (first.models.empty() || first.is_cut_short || !MayBeSpoiltBySeed(first.models[0]))
    return first;
  log.warn("The model that grew from COLMAP's is suspect. Mapping starts again without COLMAP's.");
  Mapping second = map_without_seeds();
  if (IsBetter(second, first.models[0].record.check.value())) return second;
  log.warn("That run was no better, so the models of the one before stay.");
  return first;
}

}  // namespace semigen::internal
