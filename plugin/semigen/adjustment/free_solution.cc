#include "semigen/adjustment/free_solution.h"

#include <algorithm>
#include <utility>

#include "semigen/adjustment/links.h"
#include "semigen/adjustment/solving.h"

namespace semigen::internal {

FreeSolution::FreeSolution(const PairSource& source, ModelNetwork model,
                           const AdjustmentRequest& request)
    : ModelNetwork(std::move(model)),
      given_views(network.Views()),
      given_lenses(network.lenses),
      scale_steps(FindScaleSteps(network)),
      intrinsics(source, request, size, &network) {
  LastRound last = SolveNetwork(source, {kFocusSigma, request.is_draft}, &network);
  unconverged = last.unconverged;
  const auto links = request.is_draft ? std::vector<std::array<int, 3>>() : ImagesOfLinks(network);
  intrinsics.Update(equations.emplace(network, std::move(last.linearization), size, links));

  for (std::size_t k = 0; k < given_lenses.size(); ++k)
    given_lenses[k].unknowns = network.lenses[k].unknowns;
  intrinsics.HoldUndetermined(ValuesOf(network.lenses), &given_lenses);
  for (std::size_t k = 0; k < given_lenses.size(); ++k)
    network.lenses[k].unknowns = given_lenses[k].unknowns;
}

}  // namespace semigen::internal
