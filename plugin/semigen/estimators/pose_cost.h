// The robust least-squares cost of a pose, with analytic derivatives. Internal.
//
// The residuals are those of error_kernel.h, in standard deviations, under a Cauchy loss. The ten
// parameters are a step from a hypothesis: a rotation vector and a shift of the centre, both in the
// query's frame, the log of the focal scale, and the change of the plane's m as the query sees it.

#pragma once

#include <Eigen/Core>
#include <vector>

#include "semigen/estimators/match_set.h"
#include "semigen/estimators/scoring.h"

namespace semigen::internal {

inline constexpr int kNumParameters = 10;
inline constexpr int kCenterAt = 3;
inline constexpr int kFocalAt = 6;
inline constexpr int kPlaneAt = 7;
using Step = Eigen::Matrix<double, kNumParameters, 1>;
using Information = Eigen::Matrix<double, kNumParameters, kNumParameters>;

Hypothesis Moved(const Hypothesis& hypothesis, const Step& step);

// cost(step) is about cost + gradient . step + step' information step / 2.
struct Quadratic {
  Information information = Information::Zero();
  Step gradient = Step::Zero();
  double cost = 0;
};

// Which of a group's inliers become residuals.
struct Evidence {
  bool epipolar = false;
  bool points = false;
  bool lifted = false;
  bool plane = false;
  // With no parallax, epipolar matches say nothing about where the centre is.
  bool rotation_only = false;
};

struct CostOptions {
  // The standard deviation of a keypoint.
  double noise_px = 1;
  // Matches up to this many thresholds off are taken in.
  double reach = 1;
  // Whether to allow for errors that matches share. That gives an honest covariance, and a slightly
  // worse estimate.
  bool discount_shared_errors = false;
};

class PoseCost {
 public:
  // `evidence` has an entry for each of `errors`, which were measured at `hypothesis`.
  PoseCost(const MatchSet& set, const Hypothesis& hypothesis, const Errors& errors,
           const std::vector<Evidence>& evidence, const CostOptions& options);

  // One group's part, and the sum.
  Quadratic Linearize(const Hypothesis& hypothesis, int group) const;
  Quadratic Linearize(const Hypothesis& hypothesis) const;

  int NumMatches() const;

 private:
  struct DepthTerm {
    int index;
    double inverse_sigma;
    double weight;
    bool on_plane;  // Against the hypothesis' plane, and not the match's expected depth.
  };
  struct Terms {
    std::vector<int> epipolar;
    bool rotation_only = false;
    std::vector<DepthTerm> depth;
  };

  Terms SelectTerms(const Group& group, const Hypothesis& hypothesis, const GroupErrors& errors,
                    const Evidence& evidence) const;
  void AddEpipolarTerms(const Hypothesis& hypothesis, int group, Quadratic* sum) const;
  void AddDepthTerms(const Hypothesis& hypothesis, int group, Quadratic* sum) const;

  const MatchSet& set_;
  CostOptions options_;
  std::vector<Terms> terms_;
};

}  // namespace semigen::internal
