#include "semigen/adjustment/resection.h"

#include <Eigen/Eigenvalues>
#include <cmath>
#include <utility>

#include "semigen/adjustment/evidence.h"
#include "semigen/adjustment/normal_equations.h"
#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/solving.h"

namespace semigen::internal {

Resection Resect(const PairSource& source, const PosedImages& model, ImageId image) {
  Network network(source, model, {});
  const Network::Image& query = network.images[network.index_of.at(image)];
  const Lens& own = network.lenses[query.lens];
  for (Lens& lens : network.lenses) {
    for (Lens::Unknown& unknown : lens.unknowns) {
      if (&lens != &own || !lens.MayRefine(unknown) || unknown.kind == Lens::Kind::kAspect)
        unknown.held_at = 0;
    }
  }
  Freedom freedom{kHeldSigma};
  for (int frame = 0; frame < static_cast<int>(network.frames.size()); ++frame) {
    if (frame != query.frame) freedom.fixed_frames.push_back(frame);
  }
  GatherEvidence(source, model, ComparePairs(source, model), /*is_draft=*/false, &network);
  LastRound last = SolveNetwork(source, freedom, &network);
  const std::vector<int> lens_blocks = last.linearization.unknowns.BlocksOf(own.values);
  const Covariance covariance = NormalEquations(network, std::move(last.linearization), 1)
                                    .InvertWithHeld(freedom.fixed_frames);

  Resection found{network.ToModel().poses.at(image), own.ParamsAt(own.values)};
  const Eigen::VectorXd sigmas = covariance.Of(lens_blocks).diagonal().cwiseSqrt();
  for (int j = 0; j < own.values.size(); ++j) {
    if (!(std::abs(own.values[j]) > 3 * sigmas[j])) continue;
    found.changes_focal |= own.unknowns[j].kind == Lens::Kind::kFocal;
    found.changes_distortion |= own.unknowns[j].kind == Lens::Kind::kDistortion;
  }
  const Eigen::MatrixXd of_pose = covariance.Of({query.frame});
  const auto largest_sigma = [&](int first) {
    const Eigen::Matrix3d part = of_pose.block<3, 3>(first, first);
    return std::sqrt(Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d>(part).eigenvalues()[2]);
  };
  found.rotation_sigma_rad = largest_sigma(0);
  found.center_sigma = network.unit * largest_sigma(3);
  return found;
}

}  // namespace semigen::internal
