// Decides which intrinsics the evidence determines, and holds the others. Internal.

#pragma once

#include <vector>

#include "semigen/adjustment/adjustment.h"
#include "semigen/adjustment/normal_equations.h"

namespace semigen::internal {

class Intrinsics {
 public:
  // The solver would follow the noise along a loose focal length, however far. So this holds it in
  // `network`, at its start or a guess where it is, and its prior stays in the covariance.
  Intrinsics(const PairSource& source, const AdjustmentRequest& request, double size,
             Network* network);

  // Takes the covariance of a solution.
  void Update(const NormalEquations& equations);
  // `optima` are the values that the lenses would take if all their unknowns were free. Returns
  // whether the covariance alone has decided, so that those do not matter.
  bool HoldUndetermined(const std::vector<Eigen::VectorXd>& optima, std::vector<Lens>* lenses);
  // Takes the covariance of a solution in which some were held. Returns whether the same would be
  // held again, with none of them drawn away by more than its standard deviation. `undecided` are
  // the lenses before any decision.
  bool WouldStay(const NormalEquations& equations, std::vector<Lens> undecided);
  std::map<CameraId, CameraStatus> Describe(const std::vector<Lens>& lenses) const;

 private:
  struct Evidence {
    bool IsLoose() const { return !(relief >= 1); }

    Eigen::MatrixXd covariance;
    double relief;  // NormalEquations::FocalRelief.
    bool is_decisive = false;
  };

  std::vector<Evidence> Measure(const PairSource& source, double size, Network* network) const;

  const AdjustmentRequest& request_;
  std::vector<Evidence> evidence_;  // By lens.
};

}  // namespace semigen::internal
