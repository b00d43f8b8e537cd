#include "semigen/mapper/candidates.h"

#include <algorithm>

namespace semigen::internal {

namespace {

// Both of an image's retries with the same matches, and of its removals.
constexpr int kMaxRepeats = 2;
// An image is tried again once its matches to the model have grown by this share.
constexpr double kWorthRetrying = 0.05;

}  // namespace

Tier TierOf(int num_inliers, DistanceSource source) {
  if (num_inliers < kFirmInliers || source == DistanceSource::kPositionPriors) return Tier::kWeak;
  return IsPlane(source) ? Tier::kPlane : Tier::kFirm;
}

bool Candidates::State::IsOpen() const {
  return !is_registered && num_references > 0 && removals < kMaxRepeats;
}

// With few references, even a small new one may be what fixes the distance.
bool Candidates::IsUntried(const State& state) {
  const double needed = state.num_references <= 4 ? 0 : kWorthRetrying * state.tried_with;
  return state.num_matches - state.tried_with > needed;
}

void Candidates::Count(ImageId image, int change) {
  State& own = states_[image];
  own.is_registered = change > 0;
  own.removals += static_cast<int>(change < 0);
  own.tried_with = -1;
  own.waiting.reset();
  own.refused_evidence = 0;
  CountPairs(image, change);
}

void Candidates::CountPairs(ImageId image, int change) {
  for (const auto& [neighbor, num_matches] : graph_[image].neighbors) {
    states_[neighbor].num_references += change;
    states_[neighbor].num_matches += change * num_matches;
    const PairWeight& pair = graph_.WeightOf(image, neighbor);
    states_[neighbor].weight += change * pair.weight;
    states_[neighbor].num_in_forest += pair.standing >= 1 ? change : 0;
  }
}

std::optional<ImageId> Candidates::Next(const Filter& is_allowed) const {
  std::optional<ImageId> best;
  std::tuple<bool, Tier, bool, double> best_rank;
  for (const auto& [image, state] : states_) {
    if (!state.IsOpen()) continue;
    std::tuple rank(false, Tier::kFirm, state.num_in_forest == 0, -state.weight);
    if (!IsUntried(state)) {
      if (!state.waiting) continue;
      rank = {true, state.waiting->first, false, state.waiting->second};
    }
    if ((best && rank >= best_rank) || !is_allowed(image)) continue;
    best = image;
    best_rank = rank;
  }
  return best;
}

std::optional<ImageId> Candidates::NextRefused(const Filter& is_allowed) {
  for (auto& [image, state] : states_) {
    if (!state.IsOpen() || !is_allowed(image)) continue;
    if (std::exchange(state.given_with, state.num_matches) != state.num_matches) return image;
  }
  return std::nullopt;
}

bool Candidates::AddsEvidence(const Query& query) const {
  const State& state = states_.at(query.image);
  return query.evidence > state.refused_evidence || query.params != state.refused_params;
}

void Candidates::Refuse(const Query& query) {
  State& state = states_.at(query.image);
  state.tried_with = state.num_matches;
  state.waiting.reset();
  state.refused_evidence = std::max(state.refused_evidence, query.evidence);
  state.refused_params = query.params;
}

void Candidates::Postpone(ImageId image, const Result& result) {
  State& state = states_.at(image);
  state.tried_with = state.num_matches;
  state.waiting = {TierOf(result.num_inliers, result.distance_source), -result.num_inliers};
}

void Candidates::GrantRetries() {
  for (auto& [image, state] : states_) {
    if (state.IsOpen() && !state.waiting && state.tried_with >= 0 && state.retries++ < kMaxRepeats)
      state.tried_with = -1;
  }
}

}  // namespace semigen::internal
