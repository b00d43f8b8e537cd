// The parts of a network that firm links hold together. Internal.

#pragma once

#include <array>
#include <vector>

#include "semigen/quality/bounds.h"

namespace semigen::internal {

class Links {
 public:
  // The network must outlive this. `depths` are its MedianDepths.
  Links(const Network& network, const Covariance& covariance, const Bounds& bounds,
        const std::vector<double>& depths);

  // For each image, the largest set that links within `slack` times the limits for registering an
  // image join it to. The sets are numbered by their size, and an image without pairs gets -1.
  std::vector<int> FindRigidParts(const EstimatorOptions& options, double slack) const;

 private:
  struct Link {
    int middle;
    std::array<int, 2> pairs;
    std::array<Bounds::Link, 2> sigmas = {};  // With each pair known, of the other's far end.
  };

  const Network& network_;
  const std::vector<double>& depths_;
  std::vector<Link> links_;
};

}  // namespace semigen::internal
