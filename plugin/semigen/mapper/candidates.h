// Which image to try next, and when to try one again. Internal.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "semigen/estimators/problem.h"
#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

// Accepted poses go into the model in this order. One that waits may gain better evidence.
enum class Tier { kFirm, kPlane, kWeak };
Tier TierOf(int num_inliers, DistanceSource source);

class Candidates {
 public:
  using Filter = std::function<bool(ImageId)>;

  explicit Candidates(const ViewGraph& graph) : graph_(graph) {}

  // For each image that enters (1) or leaves (-1) the model. One that has left twice stays out.
  void Count(ImageId image, int change);
  // Only its pairs.
  void CountPairs(ImageId image, int change);

  // The image whose pairs to the model weigh most, among those that have gained matches since their
  // last try. If there is none, then the best of those that wait.
  std::optional<ImageId> Next(const Filter& is_allowed) const;
  // Up to `most` images that would come after `next`, if each before them were registered. They end
  // before the first that has fewer than `least_matches` to the model as it is.
  std::vector<ImageId> After(ImageId next, int least_matches, std::size_t most,
                             const Filter& is_allowed) const;
  // The next refused image that has not been given here with the matches that it has now.
  std::optional<ImageId> NextRefused(const Filter& is_allowed);
  // Whether it has been told to wait, and has gained nothing since.
  bool HasWaited(ImageId image) const { return !IsUntried(states_.at(image)); }

  void Refuse(ImageId image);
  void Postpone(ImageId image, const Result& result);
  // The model has changed enough that a refused image may fare better, up to a few times.
  void GrantRetries();

 private:
  struct State {
    bool is_registered = false;
    int num_references = 0;
    double weight = 0;
    int num_matches = 0;  // To the model. The next two are what it was at some time.
    int tried_with = -1;
    int given_with = -1;
    std::optional<std::pair<Tier, int>> waiting;  // With its inliers, negated.
    int retries = 0;
    int removals = 0;

    bool IsOpen() const;
  };
  static bool IsUntried(const State& state);
  void NoteWhetherOpen(ImageId image);

  const ViewGraph& graph_;
  std::map<ImageId, State> states_;
  std::set<ImageId> open_;  // They lie along the edge of the model, and so are few.
};

}  // namespace semigen::internal
