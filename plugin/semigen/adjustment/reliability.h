// What a network would not know without one of its pairs. Internal.
//
// A pair's measurements are its two-view matches, its ties of depth, and the tracks that would fall
// apart without it. Let A be their weighted rows, and C the network's covariance. Each eigenvalue
// l of A C A' is the share of the information along its eigenvector v that is the pair's alone.
// Without the pair, the covariance is
//
//     C + the sum of u u',    u = C A' v / sqrt(1 - l)
//
// (Woodbury's identity; 1 - l is Baarda's redundancy). No variance grows by more than 1 / (1 - l),
// so most pairs need not be looked at.

#pragma once

#include <map>
#include <vector>

#include "semigen/adjustment/normal_equations.h"

namespace semigen::internal {

// Of the network with Trust::kMatches.
class Reliability {
 public:
  // The pairs whose loss could multiply some variance by `least_growth` or more are suspects.
  // `covariance` is that of `equations`, which must outlive this.
  Reliability(const NormalEquations& equations, const Covariance& covariance, double least_growth);

  // By their numbers in the network.
  std::vector<int> Suspects() const;

  // For a suspect: the u, as the columns of a block for each frame. A pair holds at most a
  // similarity's seven directions, so those are all that matter. Empty if no variance grows so
  // much.
  std::vector<Block> LossWithout(int pair) const;

 private:
  // With the blocks that the measurements of each have.
  using Groups = std::map<int, std::vector<int>>;

  static Groups FindSuspects(const NormalEquations& equations, const Covariance& covariance,
                             double least_share);

  const NormalEquations& equations_;
  double least_share_;
  Groups groups_;
  Covariance covariance_;
};

}  // namespace semigen::internal
