// What the evidence alone says of a model: its network, solved with all intrinsics free. Internal.
//
// The statuses are read from here.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/adjustment/intrinsics.h"
#include "semigen/adjustment/model_network.h"

namespace semigen::internal {

struct FreeSolution : ModelNetwork {
  // `request` must outlive this.
  FreeSolution(const PairSource& source, ModelNetwork model, const AdjustmentRequest& request);
  FreeSolution(const FreeSolution&) = delete;

  std::map<CameraId, CameraStatus> Cameras() const { return intrinsics.Describe(given_lenses); }

  // The model as it came. Its lenses, like the network's, say which intrinsics are to be held.
  std::vector<View> given_views;
  std::vector<Lens> given_lenses;
  std::vector<ScaleStep> scale_steps;

  Intrinsics intrinsics;
  std::optional<NormalEquations> equations;
  std::set<ImageId> unconverged;  // Those that still moved when the rounds ran out.
};

}  // namespace semigen::internal
