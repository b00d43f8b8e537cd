// Finds the similarity that joins one of the run's other models to the present one. Internal.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "semigen/mapper/gathering.h"

namespace semigen::internal {

class Joiner {
 public:
  // `others` must outlive this, and stay as they are. A join may rest on one pair where the other
  // model's images could be registered through that pair anyway.
  Joiner(const Scene& scene, std::vector<const Model*> others, bool may_rest_on_one_pair);

  // For each image that enters (1) or leaves (-1) the present model.
  void Count(ImageId image, int change);
  bool IsInOtherModel(ImageId image) const { return owners_.count(image) > 0; }
  // The most images that the model shares with any grown model that has this image, and is not
  // joined.
  int NumSharedWithOwnersOf(ImageId image) const;

  // The models whose matches to this one have changed since their last try, most matches first.
  // While this one still grows, the matches must have doubled.
  std::vector<std::size_t> Due(const Model& model, bool is_stuck) const;

  // The other model in the frame of this one, if the similarity is accepted. While this one still
  // grows, a join on thin evidence waits.
  std::optional<Model> Try(std::size_t other, const Model& model, Gatherer* gatherer,
                           bool is_stuck);

  // What became of each model that was tried, and of those that were joined to them.
  std::vector<JoinRecord> Summarize() const;

 private:
  struct State {
    int num_matches = 0;  // Across the gap.
    std::size_t num_shared = 0;
    int tried_with = 0;
    bool was_stuck = false;
    std::optional<JoinRecord> record = {};

    bool IsJoined() const { return record && record->is_joined; }
  };
  bool IsSmallSeed(const Model& other) const;
  const Model& Other(std::size_t other) const { return *others_[other]; }

  const Scene& scene_;
  const std::vector<const Model*> others_;
  const bool may_rest_on_one_pair_;
  std::map<ImageId, std::vector<std::size_t>> owners_;
  std::map<std::size_t, State> states_;  // Of those that the model has reached.
};

}  // namespace semigen::internal
