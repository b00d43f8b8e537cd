// Draws minimal samples and solves them. Internal.
//
// Each kind of sample is drawn in proportion to how often it would be free of outliers, going by
// the best pose so far. References are drawn before matches, since one often holds most of them.

#pragma once

#include <array>
#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/scoring/scoring.h"
#include "semigen/util/random.h"

namespace semigen::internal {

class Sampler {
 public:
  Sampler(const MatchSet& set, SolverSet solvers, Random* random);

  // Whether the matches allow no sample at all.
  bool empty() const;

  // The solutions of one sample, unscored. Valid until the next draw.
  const std::vector<Hypothesis>& Draw();

  // Those of a sample from one reference, at a scale that its depths suggest, if it has any.
  const std::vector<Hypothesis>& DrawTwoView(int group);

  // Takes note of a new best pose.
  void Learn(const Errors& errors);

  // The log of the probability that no draw so far has led to that pose.
  double LogFailure() const;

 private:
  enum Kind { kHomography, kPlusOne, kTwoView, kPoints, kSurface, kNumKinds };
  struct Record {
    bool possible = false;
    int draws = 0;
    double success = 0;
  };

  template <typename Weight>
  int DrawIndex(int count, const Weight& weight);
  int DrawGroup(int min_size, int other_than = -1);
  template <std::size_t N>
  std::array<RayMatch, N> DrawMatches(int group, int last_group);

  void SolveHomography();
  void SolvePlusOne();
  void SolveTwoView(int group);
  void SolveAbsolute(const std::vector<MatchId>& ids, Solver calibrated, Solver uncalibrated);
  void Keep(Solver solver);

  const MatchSet& set_;
  SolverSet solvers_;
  Random* random_;
  int two_view_size_;
  int absolute_size_;
  std::vector<double> group_weights_;
  std::array<Record, kNumKinds> records_;
  Solutions solutions_;
  std::vector<Hypothesis> hypotheses_;
};

}  // namespace semigen::internal
