// What the evidence alone says of a model: its network, solved with all intrinsics free. Internal.
//
// The adjustment goes on from here, and the statuses are read from here.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "semigen/adjustment/intrinsics.h"

namespace semigen::internal {

struct FreeSolution {
  // `request` must outlive this.
  FreeSolution(const PairSource& source, const std::vector<PairComparison>& comparisons,
               const PosedImages& model, const AdjustmentRequest& request);
  FreeSolution(const FreeSolution&) = delete;

  std::map<CameraId, CameraStatus> Cameras() const { return intrinsics.Describe(given.lenses); }

  // Many images at one spot would outvote the rest wherever the network is aligned. So the images
  // of a standstill are left out, but for the one that has their pairs, which is given here.
  std::map<ImageId, ImageId> leaders;
  // At the model's own values. Its lenses say which intrinsics are to be held.
  Network given;
  std::vector<double> depths;  // The median distance of what each image sees.
  double size;                 // The larger of the diameter and the median depth.
  Intrinsics intrinsics;

  Network optimum;
  // A draft whose intrinsics are all decided has none, and its optimum is only `given`.
  std::optional<NormalEquations> equations;
  std::set<ImageId> unconverged;  // Those that still moved when the rounds ran out.
  double zoom_spread = 0;         // How far the images of one camera differ in their focal lengths.

 private:
  void Solve(const PairSource& source, const AdjustmentRequest& request);
};

}  // namespace semigen::internal
