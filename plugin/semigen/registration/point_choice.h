// Chooses the matches that become points while a model grows. Internal.
//
// Bundle adjustment takes time in proportion to the points, and a few hundred fix a pose nearly as
// well as thousands. They should cover the image. They should also lie where the image's other
// pairs have theirs, since depths at one place tie the scales of two pairs. So
// each image ranks its small patches in a fixed random order, which all of its pairs follow.

#pragma once

#include <vector>

#include "semigen/registration/gathering.h"

namespace semigen::internal {

// The most points for each of an image's pairs, given their inliers, so that they share `budget`.
int QuotaPerPair(std::vector<int> num_inliers, int budget);

// Of each reference's inliers, at most `quota`.
std::vector<bool> ChoosePoints(const Database& database, const Query& query,
                               const std::vector<bool>& inliers, int quota);

}  // namespace semigen::internal
