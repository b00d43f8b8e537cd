#include "semigen/mapper/candidates.h"

#include <algorithm>
#include <tuple>

#include "semigen/view_graph/conflicts.h"

namespace semigen::internal {

namespace {

// Both of an image's retries with the same matches, and of its removals. So the loop ends.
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

void Candidates::NoteWhetherOpen(ImageId image) {
  if (states_.at(image).IsOpen()) {
    open_.insert(image);
  } else {
    open_.erase(image);
  }
}

void Candidates::Count(ImageId image, int change) {
  State& own = states_[image];
  own.is_registered = change > 0;
  own.removals += static_cast<int>(change < 0);
  own.tried_with = -1;
  own.waiting.reset();
  NoteWhetherOpen(image);
  CountPairs(image, change);
}

void Candidates::CountPairs(ImageId image, int change) {
  for (const auto& [neighbor, num_matches] : graph_[image].neighbors) {
    states_[neighbor].num_references += change;
    states_[neighbor].num_matches += change * num_matches;
    states_[neighbor].weight += change * graph_.WeightOf(image, neighbor).weight;
    NoteWhetherOpen(neighbor);
  }
}

std::optional<ImageId> Candidates::Next(const Filter& is_allowed) const {
  std::optional<ImageId> best;
  std::tuple<bool, Tier, double> best_rank;
  for (const ImageId image : open_) {
    const State& state = states_.at(image);
    std::tuple rank(false, Tier::kFirm, -state.weight);
    if (!IsUntried(state)) {
      if (!state.waiting) continue;
      rank = {true, state.waiting->first, state.waiting->second};
    }
    if ((best && rank >= best_rank) || !is_allowed(image)) continue;
    best = image;
    best_rank = rank;
  }
  return best;
}

std::vector<ImageId> Candidates::After(ImageId next, int least_matches, std::size_t most,
                                       const Filter& is_allowed) const {
  if (most == 0) return {};
  std::map<ImageId, double> weights;
  for (const ImageId image : open_) {
    const State& state = states_.at(image);
    if (IsUntried(state) && is_allowed(image)) weights[image] = state.weight;
  }
  std::vector<ImageId> order;
  for (ImageId last = next; order.size() < most; order.push_back(last)) {
    weights.erase(last);
    for (const Neighbor& neighbor : graph_[last].neighbors) {
      const auto found = weights.find(neighbor.image);
      if (found != weights.end()) found->second += graph_.WeightOf(last, neighbor.image).weight;
    }
    const auto is_lighter = [](const auto& a, const auto& b) { return a.second < b.second; };
    const auto best = std::max_element(weights.begin(), weights.end(), is_lighter);
    if (best == weights.end() || states_.at(best->first).num_matches < least_matches) break;
    last = best->first;
  }
  return order;
}

std::optional<ImageId> Candidates::NextRefused(const Filter& is_allowed) {
  for (const ImageId image : open_) {
    if (!is_allowed(image)) continue;
    State& state = states_.at(image);
    if (std::exchange(state.given_with, state.num_matches) != state.num_matches) return image;
  }
  return std::nullopt;
}

void Candidates::Refuse(ImageId image) {
  State& state = states_.at(image);
  // New references have not been adjusted yet, so they are worth one more retry.
  if (state.tried_with >= 0 && state.num_matches > state.tried_with)
    state.retries = std::min(state.retries, kMaxRepeats - 1);
  state.tried_with = state.num_matches;
  state.waiting.reset();
}

void Candidates::Postpone(ImageId image, const Result& result) {
  State& state = states_.at(image);
  state.tried_with = state.num_matches;
  state.waiting = {TierOf(result.num_inliers, result.distance_source), -result.num_inliers};
}

void Candidates::GrantRetries() {
  for (const ImageId image : open_) {
    State& state = states_.at(image);
    if (!state.waiting && state.tried_with >= 0 && state.retries++ < kMaxRepeats)
      state.tried_with = -1;
  }
}

}  // namespace semigen::internal
