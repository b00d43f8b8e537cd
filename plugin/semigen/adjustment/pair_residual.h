// The Sampson errors of a pair's two-view matches, which need no 3D points. Internal.
//
// They are linear in the pair's state
//
//     x = (the turn from Pair::at, the change of direction, the log of the baseline,
//          the first image's zoom and lens, the second's),
//
// so that a few rows S x + s have the cost of all of them, however many they are.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// Where in a pair's state the baseline is, and the zoom of either image.
inline constexpr int kLogBaseline = 6;
int CameraColumn(const Network& network, const Network::Pair& pair, int side);
inline int StateSize(const Network& network, const Network::Pair& pair) {
  return CameraColumn(network, pair, 2);
}

// The residual `constant` + the sum of rows * state, over some pairs.
struct PairRows {
  const Network::Pair* pair;
  Eigen::MatrixXd rows;
};
Residual LinearInPairs(ResidualKind kind, Network* network, std::vector<PairRows> terms,
                       Eigen::VectorXd constant);

// Sets `at` of each pair, and `to_fitted` of its keypoints.
void FitPairs(double max_error_px, Network* network);

void AddPairResiduals(Network* network, std::vector<Residual>* residuals);

// Whether the network has moved the pair further from `at` than its rows and ties hold for. Along a
// curved valley of its cost, so long a step leaves the valley.
bool IsBeyondItsRows(const Network& network, const Network::Pair& pair);
// A residual that keeps the pair near `at`. It is no evidence.
Residual Damping(const Network::Pair& pair, Network* network);

}  // namespace semigen::internal
