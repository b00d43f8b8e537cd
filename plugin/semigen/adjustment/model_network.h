// The network of a whole model, with its evidence. Internal.
#pragma once

#include <map>
#include <vector>

#include "semigen/adjustment/adjustment.h"
#include "semigen/adjustment/network.h"

namespace semigen::internal {

struct ModelNetwork {
  ModelNetwork(const PairSource& source, const std::vector<PairComparison>& comparisons,
               const PosedImages& model, const AdjustmentRequest& request);

  // Many images at one spot would outvote the rest wherever the network is aligned. So the images
  // of a standstill are left out, but for the one that has their pairs, which is given here.
  std::map<ImageId, ImageId> leaders;
  Network network;
  std::vector<double> depths;  // The median distance of what each image sees.
  double size;                 // The larger of the diameter and the median depth.
};

}  // namespace semigen::internal
