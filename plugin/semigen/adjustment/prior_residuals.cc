#include "semigen/adjustment/prior_residuals.h"

#include <ceres/normal_prior.h>

namespace semigen::internal {
namespace {

// After cropping, or in a rig that was measured by hand, the start is not just a little off.
ResidualKind KindOfPrior(const Lens& lens, const Lens::Unknown& unknown, bool is_held) {
  using Kind = Lens::Kind;
  if (unknown.kind == Kind::kFocal) return ResidualKind::kFocalPrior;
  const bool is_doubtful =
      unknown.kind == Kind::kPrincipalPoint || unknown.kind == Kind::kMountTurn;
  return is_doubtful && lens.MayRefine(unknown) && !is_held ? ResidualKind::kDoubtfulPrior
                                                            : ResidualKind::kPrior;
}

}  // namespace

Residual PriorOn(ResidualKind kind, double* block, int size, int index, double mean, double sigma) {
  const Eigen::VectorXd unit = Eigen::VectorXd::Unit(size, index);
  return {
      kind, std::make_unique<ceres::NormalPrior>(unit.transpose() / sigma, mean * unit), {block}};
}

std::vector<Residual> IntrinsicsResiduals(double zoom_sigma, bool holds, Network* network) {
  std::vector<Residual> residuals;
  for (Lens& lens : network->lenses) {
    const int size = static_cast<int>(lens.values.size());
    for (int j = 0; j < size; ++j) {
      const Lens::Unknown& unknown = lens.unknowns[j];
      const std::optional<double> held_at = holds ? unknown.held_at : std::nullopt;
      residuals.push_back(PriorOn(KindOfPrior(lens, unknown, held_at.has_value()),
                                  lens.values.data(), size, j, held_at.value_or(0),
                                  held_at ? kHeldSigma : unknown.sigma));
    }
  }
  for (FrameVector& frame : network->frames)
    residuals.push_back(PriorOn(ResidualKind::kPrior, frame.data(), kBlockSize, 6, 0, zoom_sigma));
  return residuals;
}

}  // namespace semigen::internal
