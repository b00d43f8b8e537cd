// Robust residuals and their analytic derivatives: the inner loop of refinement. Internal.
//
// The residuals are those of error_kernel.h, in standard deviations, under a Cauchy loss. The ten
// parameters are a step from a hypothesis: a rotation vector and a shift of the centre, both in the
// query's frame, the log of the focal scale, and the change of the plane's m as the query sees it.

#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/noise/pair_noise.h"
#include "semigen/util/instruction_sets.h"

namespace semigen::internal {

inline constexpr int kNumParameters = 10;
inline constexpr int kCenterAt = 3;
inline constexpr int kFocalAt = 6;
inline constexpr int kPlaneAt = 7;
using Step = Eigen::Matrix<double, kNumParameters, 1>;
using Information = Eigen::Matrix<double, kNumParameters, kNumParameters>;

// cost(step) is about cost + gradient . step + step' information step / 2.
struct Quadratic {
  Information information = Information::Zero();
  Step gradient = Step::Zero();
  double cost = 0;
};

// Residuals of one kind, from one reference.
class Residuals {
 public:
  enum class Kind {
    kEpipolar,
    kRotationOnly,  // Epipolar, with no derivative by the centre.
    kDepth,         // Against the match's expected depth.
    kPlane,         // Against the hypothesis' plane.
  };

  Residuals(Kind kind, const Group& group) : kind_(kind), group_(&group) {}

  // `inverse_sigma` is per pixel for the epipolar kinds, and per radian for the others.
  void Add(int match, double inverse_sigma);
  int size() const { return size_; }

  // What each counts for, where an independent one counts 1.
  void SetWorth(double worth) { weight_ = worth; }

  void AddTo(const Hypothesis& hypothesis, bool estimate_focal, Quadratic* sum,
             InstructionSet instructions = FastestInstructionSet()) const;

  static constexpr int kWidth = 8;
  using Values = std::array<double, kWidth>;
  // An unused lane repeats the first, with an inverse_sigma of 0.
  struct Batch {
    std::array<Values, 3> query;
    std::array<Values, 3> reference;
    Values query_pixel_sq;
    Values reference_pixel_sq;
    Values inverse_depth;
    Values inverse_sigma;
  };

 private:
  Kind kind_;
  const Group* group_;
  std::vector<Batch> batches_;
  int size_ = 0;
  double weight_ = 1;
};

}  // namespace semigen::internal
