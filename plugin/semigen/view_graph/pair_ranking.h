// Which pairs are best to start a model from. Internal.
//
// A pair scores by its inliers, and by those of the weakest side of each triangle whose rotations
// it closes. That needs its pose and theirs, so only as many pairs are looked at as a good start
// takes.

#pragma once

#include <functional>
#include <map>
#include <optional>
#include <queue>
#include <vector>

#include "semigen/view_graph/calibration.h"
#include "semigen/view_graph/pair_source.h"

namespace semigen::internal {

class PairRanking {
 public:
  using Filter = std::function<bool(const PairId&)>;

  PairRanking(const PairSource& source, const Calibration& calibration);

  // Each call looks at some more pairs, and gives the best so far. No pair is given twice, and one
  // that was once not allowed is forgotten.
  std::optional<PairId> Next(const Filter& is_allowed);

 private:
  struct Candidate {
    bool operator<(const Candidate& other) const {
      return std::pair(score, other.pair) < std::pair(other.score, pair);
    }

    double score;
    PairId pair;
    bool is_exact;  // Otherwise the score takes all of its triangles to close.
  };

  void LookAtMore(const Filter& is_allowed);
  void EstimateGeometries(const std::vector<PairId>& pairs);
  const TwoViewGeometry& GeometryOf(ImageId a, ImageId b) const;
  std::vector<ImageId> ThirdImages(const PairId& pair) const;
  bool Closes(const PairId& pair, const TwoViewGeometry::Solution& solution, ImageId third) const;
  double MostSupport(const PairId& pair) const;
  double Support(const PairId& pair);
  double Score(const PairId& pair, double support) const;

  const PairSource source_;
  CameraParams params_;
  double focal_sigma_;
  std::vector<PairId> unseen_;  // The likeliest first.
  std::priority_queue<Candidate> candidates_;
  std::map<PairId, TwoViewGeometry> geometries_;
};

}  // namespace semigen::internal
