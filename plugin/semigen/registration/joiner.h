// Joins the run's earlier models to the present one. Internal.

#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "semigen/registration/editor.h"
#include "semigen/registration/history.h"

namespace semigen::internal {

class Joiner {
 public:
  Joiner(Context* context, Editor* editor, History* history, const Journal& journal);

  bool HasOthers() const { return !others_.empty(); }

  // The models whose matches to this one have changed enough for another try. While this one still
  // grows, they must have doubled.
  std::vector<const Part*> Due(bool is_stuck) const;
  bool IsDue(bool is_stuck) const { return !Due(is_stuck).empty(); }

  // Joins one model that is due, and returns the images that came with it. While the model still
  // grows, a join on thin evidence waits. Bundle adjustment must follow, and then LinkAcross.
  std::vector<ImageId> JoinOne(bool is_stuck);
  void LinkAcross();

  // What became of each model that was tried, and of those that were joined to them.
  std::vector<JoinRecord> Summarize() const;

 private:
  struct Other {
    std::shared_ptr<const Part> part;
    int tried_with = 0;  // The matches across the gap at the time.
    bool was_stuck = false;
    std::optional<JoinRecord> record = {};
  };

  // Empty unless it is due.
  std::vector<ImagePair> DuePairs(const Other& other, bool is_stuck) const;
  std::vector<ImageId> Commit(const Part& part, const Crossing& crossing,
                              const SimilarityResult& result);

  Context& context_;
  Editor& editor_;
  History& history_;
  std::vector<Other> others_;
  std::vector<std::vector<ImageId>> unlinked_;  // What each join since LinkAcross brought, sorted.
};

}  // namespace semigen::internal
