// The residuals that tie a network to the world: positions, gravity, control points, their marks,
// and a rig's baseline. Internal.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// Gives the network the datum's unknowns, and each mark a keypoint.
void AttachDatum(const Datum& datum, Network* network);
void AddDatumResiduals(Network* network, std::vector<Residual>* residuals);

// Both at the unknowns' present values. `which` is Network::kToPriors or Network::kToControl.
Similarity WorldFromModel(const Network& network, std::size_t which);
Eigen::Vector3d ControlPointInModel(const Network& network, std::size_t point);

// A pose in the world, and the derivatives of a small turn of it and of its centre.
struct WorldView {
  Eigen::Matrix3d world_from_cam;
  Eigen::Vector3d center;
  Eigen::Matrix<double, 6, kBlockSize> by_frame;
  Eigen::Matrix<double, 6, kBlockSize> by_datum;
};
WorldView ViewInWorld(const Network& network, int image, std::size_t which);

}  // namespace semigen::internal
