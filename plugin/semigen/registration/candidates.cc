#include "semigen/registration/candidates.h"

#include <algorithm>
#include <utility>

namespace semigen::internal {
namespace {

// False pairs from repeated structure rarely have more inliers than this.
constexpr int kFirmInliers = 80;
constexpr int kMaxRetries = 2;
constexpr int kMaxRemovals = 2;
// An image is tried again once its matches to the model have changed by this share.
constexpr double kWorthRetrying = 0.05;

}  // namespace

Tier TierOf(int num_inliers, DistanceSource source) {
  if (num_inliers < kFirmInliers || source == DistanceSource::kPositionPriors) return Tier::kWeak;
  return IsPlane(source) ? Tier::kPlane : Tier::kFirm;
}

bool Candidates::Any() const {
  return std::any_of(graph_.nodes().begin(), graph_.nodes().end(), [this](const auto& entry) {
    return IsOpen(entry.first) && model_.ReachOf(entry.first).num_references > 0;
  });
}

std::vector<ImageId> Candidates::Untried() const {
  std::map<ImageId, int> matches;
  std::vector<ImageId> images;
  for (const auto& [image, node] : graph_.nodes()) {
    if (!IsOpen(image)) continue;
    const ModelState::Reach reach = model_.ReachOf(image);
    if (reach.num_references == 0) continue;
    if (const auto found = states_.find(image); found != states_.end()) {
      const State& state = found->second;
      const int change = reach.num_matches - state.tried_with;
      // With few references, even a small new one may be what fixes the distance.
      const double needed = reach.num_references <= 4 ? 0 : kWorthRetrying * state.tried_with;
      if (state.removals >= kMaxRemovals || change <= needed) continue;
    }
    images.push_back(image);
    matches[image] = reach.num_matches;
  }
  std::stable_sort(images.begin(), images.end(),
                   [&matches](ImageId a, ImageId b) { return matches[a] > matches[b]; });
  return images;
}

std::vector<ImageId> Candidates::Waiting() const {
  std::vector<ImageId> images;
  for (const auto& [image, state] : states_) {
    if (state.waiting && !model_.Has(image)) images.push_back(image);
  }
  std::stable_sort(images.begin(), images.end(), [this](ImageId a, ImageId b) {
    return states_.at(a).waiting < states_.at(b).waiting;
  });
  return images;
}

std::optional<ImageId> Candidates::TakeRefused() {
  for (auto& [image, state] : states_) {
    if (model_.Has(image) || state.removals >= kMaxRemovals) continue;
    const int matches = model_.ReachOf(image).num_matches;
    if (std::exchange(state.taken_with, matches) != matches) return image;
  }
  return std::nullopt;
}

bool Candidates::AddsEvidence(const Attempt& attempt) {
  const std::vector<Match>& matches = attempt.query.problem.matches;
  const std::size_t evidence =
      matches.size() +
      std::count_if(matches.begin(), matches.end(), [](const Match& one) { return one.point; });
  State& state = states_[attempt.query.image];
  if (evidence <= state.refused_on && attempt.query.params == state.refused_params) return false;
  if (attempt.refusal.empty()) return true;
  state.refused_on = evidence;
  state.refused_params = attempt.query.params;
  return true;
}

void Candidates::NoteRefusal(ImageId image) {
  State& state = states_[image];
  state.tried_with = model_.ReachOf(image).num_matches;
  state.waiting.reset();
}

void Candidates::NoteWaiting(ImageId image, const Result& result) {
  NoteRefusal(image);
  states_[image].waiting = {TierOf(result.num_inliers, result.distance_source),
                            -result.num_inliers};
}

void Candidates::NoteRemoval(ImageId image) {
  State& state = states_[image];
  state = {-1, std::nullopt, state.taken_with, state.retries, state.removals + 1};
}

void Candidates::GrantRetries() {
  for (auto& [image, state] : states_) {
    if (model_.Has(image) || state.waiting || state.tried_with < 0) continue;
    if (state.retries++ < kMaxRetries) state.tried_with = -1;
  }
}

}  // namespace semigen::internal
