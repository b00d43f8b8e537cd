#include "semigen/adjustment/free_solution.h"

#include <algorithm>
#include <utility>

#include "semigen/adjustment/links.h"
#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/solving.h"

namespace semigen::internal {

FreeSolution::FreeSolution(const PairSource& source, const std::vector<PairComparison>& comparisons,
                           const PosedImages& model, const AdjustmentRequest& request)
    : ModelNetwork(source, comparisons, model, request),
      given_views(network.Views()),
      given_lenses(network.lenses),
      scale_steps(FindScaleSteps(network)),
      intrinsics(source, request, size, &network) {
  Freedom freedom{kFocusSigma, request.is_draft};
  LastRound last = SolveNetwork(source, request.locations, freedom, &network);
  if (!request.is_draft && TryZoom(&network, &last.linearization)) {
    freedom.zoom_sigma = std::max(kFocusSigma, ZoomSpread(network));
    last = SolveNetwork(source, request.locations, freedom, &network);
  }
  unconverged = last.unconverged;
  zoom_spread = ZoomSpread(network);
  const auto links = request.is_draft ? std::vector<std::array<int, 3>>() : ImagesOfLinks(network);
  intrinsics.Update(equations.emplace(network, std::move(last.linearization), size, links));

  for (std::size_t k = 0; k < given_lenses.size(); ++k)
    given_lenses[k].unknowns = network.lenses[k].unknowns;
  intrinsics.HoldUndetermined(ValuesOf(network.lenses), &given_lenses);
  for (std::size_t k = 0; k < given_lenses.size(); ++k)
    network.lenses[k].unknowns = given_lenses[k].unknowns;
}

}  // namespace semigen::internal
