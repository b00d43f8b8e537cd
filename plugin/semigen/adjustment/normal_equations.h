// The solved network's information on its frames and lenses, with the points eliminated, and with
// each assumption as a switch. Internal.

#pragma once

#include <array>
#include <optional>
#include <vector>

#include "semigen/adjustment/misfit.h"
#include "semigen/adjustment/solving.h"
#include "semigen/optim/covariance.h"

namespace semigen::internal {

// Each level trusts what the ones before it do.
enum class Trust { kMatches, kFocalPriors, kPlanes, kPositions, kHeldIntrinsics };

class NormalEquations {
 public:
  // The joint covariances of `triples`, which are of images, will be the quickest to read.
  NormalEquations(const Network& network, Linearization linearization, double size,
                  const std::vector<std::array<int, 3>>& triples = {});

  // With all the evidence, as Trust::kPositions. A frame's block has the frame's number.
  const Covariance& all() const;
  // Frees the memory of that, once its copies are gone.
  void ForgetAll() const { all_.reset(); }
  // The first level that has all the evidence.
  Trust LevelOfAll() const;
  Covariance Invert(Trust trust) const;
  // With all trust, and with these frames taken to be exact.
  Covariance InvertWithHeld(const std::vector<int>& frames) const;
  // Whether this level adds anything to the one before.
  bool Adds(Trust trust) const;

  const Network& network() const { return network_; }
  const Misfit& misfit() const { return misfit_; }
  // Both for an index into Network::of_datum. The second is each block's covariance with that one.
  int BlockOfDatum(std::size_t index) const {
    return unknowns_.FirstBlockOf(network_.of_datum[index].data());
  }
  std::vector<Block> WithDatum(std::size_t index) const;
  Eigen::MatrixXd OfLens(int lens) const;
  // The values of each lens after one step of Gauss and Newton, with all the evidence.
  std::vector<Eigen::VectorXd> OptimaOfLenses() const;
  // The information on a focal length, over its prior's or over what noise may feign on flat
  // ground, whichever is more. Below 1, the focal length is loose.
  double FocalRelief(int lens) const;

  // The part of Trust::kMatches that would not be there without one of the network's pairs.
  BlockMatrix InformationOfPair(int pair) const { return Sum(of_pairs_[pair]); }

 private:
  struct Measurements {
    std::vector<int> tracks;
    std::vector<const Residual*> others;
  };

  // Adds their share to the gradient, if there is one.
  BlockMatrix Sum(const Measurements& measurements,
                  std::vector<BlockVector>* gradient = nullptr) const;
  void AddWeakPriors(double size);
  // Those that this level adds.
  std::vector<SinglePrior> PriorsOf(Trust trust) const;
  BlockMatrix Information(Trust trust) const;
  const Covariance& ByMatches() const;
  Covariance InvertAnew(Trust trust) const;

  const Network& network_;
  Unknowns unknowns_;
  std::vector<Residual> residuals_;
  Misfit misfit_;
  std::vector<Measurements> of_pairs_;
  BlockMatrix of_matches_;
  BlockMatrix of_planes_;
  BlockMatrix of_positions_;
  std::vector<BlockVector> gradient_;  // Of all three.
  mutable std::optional<Covariance> by_matches_;
  mutable std::optional<Covariance> all_;
};

}  // namespace semigen::internal
