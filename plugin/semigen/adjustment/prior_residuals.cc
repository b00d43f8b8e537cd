#include "semigen/adjustment/prior_residuals.h"

#include <ceres/normal_prior.h>
#include <ceres/sized_cost_function.h>

#include <cmath>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

class PositionCost : public ceres::SizedCostFunction<3, kBlockSize, kBlockSize> {
 public:
  PositionCost(const Network::Image& image, Eigen::Vector3d target, Eigen::Matrix3d weight)
      : image_(image), target_(std::move(target)), weight_(std::move(weight)) {}

  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    using Jacobian = Eigen::Map<Eigen::Matrix<double, 3, kBlockSize, Eigen::RowMajor>>;
    const View view = image_.At(blocks[0]);
    // The similarity moves the centre as a frame at the origin moves the end of its lever.
    const View moved =
        Network::Image{0, 0, 0, Eigen::Matrix3d::Identity(), view.center, view.center}.At(
            blocks[1]);
    const Eigen::Matrix3d scaled = std::exp(blocks[1][6]) * weight_;
    Eigen::Map<Eigen::Vector3d>{residuals} = scaled * moved.center - weight_ * target_;
    if (jacobians != nullptr && jacobians[0] != nullptr) {
      Jacobian{jacobians[0]} = scaled * moved.world_from_cam * view.by_frame.bottomRows<3>();
    }
    if (jacobians != nullptr && jacobians[1] != nullptr) {
      Jacobian{jacobians[1]} << scaled * moved.by_frame.bottomLeftCorner<3, 6>(),
          scaled * moved.center;
    }
    return true;
  }

 private:
  const Network::Image& image_;
  Eigen::Vector3d target_;
  Eigen::Matrix3d weight_;
};

// After cropping, or in a rig that was measured by hand, the start is not just a little off.
ResidualKind KindOfPrior(const Lens& lens, const Lens::Unknown& unknown, bool is_held) {
  using Kind = Lens::Kind;
  if (unknown.kind == Kind::kFocal) return ResidualKind::kFocalPrior;
  const bool is_doubtful =
      unknown.kind == Kind::kPrincipalPoint || unknown.kind == Kind::kMountTurn;
  return is_doubtful && lens.MayRefine(unknown) && !is_held ? ResidualKind::kDoubtfulPrior
                                                            : ResidualKind::kPrior;
}

Residual PriorOn(ResidualKind kind, double* block, int size, int index, double mean, double sigma) {
  const Eigen::VectorXd unit = Eigen::VectorXd::Unit(size, index);
  return {
      kind, std::make_unique<ceres::NormalPrior>(unit.transpose() / sigma, mean * unit), {block}};
}

}  // namespace

void AddPositionResiduals(const Locations& locations, Network* network,
                          std::vector<Residual>* residuals) {
  std::map<ImageId, Eigen::Vector3d> centers;
  for (const auto& [id, index] : network->index_of) centers[id] = network->ViewOf(index).center;
  const std::optional<PriorFit> fit = FitPriors(centers, locations);
  if (!fit) return;
  std::vector<PairId> neighbors;
  for (const Network::Pair& pair : network->pairs) {
    neighbors.emplace_back(network->images[pair.images[0]].id, network->images[pair.images[1]].id);
  }
  // A few residuals say little, so COLMAP's default counts as two more.
  const double trust = 1 - 2 / static_cast<double>(fit->residuals.size() + 2);
  const Eigen::Vector3d variances = MeasurePriorError(*fit, neighbors).cwiseAbs2();
  network->to_priors.setZero();
  for (const auto& [id, residual] : fit->residuals) {
    Location location = locations.at(id);
    if (!location.is_stated)
      location.covariance.diagonal() =
          trust * variances + (1 - trust) * location.covariance.diagonal();
    const Network::Image& image = network->images[network->index_of.at(id)];
    residuals->push_back(
        {ResidualKind::kPosition,
         std::make_unique<PositionCost>(
             image, fit->priors_from_model.inverse() * location.position,
             location.covariance.llt().matrixL().solve(fit->priors_from_model.linear())),
         {network->frames[image.frame].data(), network->to_priors.data()}});
  }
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
