#include "semigen/quality/confirmation.h"

#include <algorithm>
#include <array>
#include <map>
#include <vector>

#include "semigen/util/bridges.h"
#include "semigen/util/disjoint_sets.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// Whether the matches do determine the image, given something that the user can judge.
bool RestsOnAnAssumption(const ImageStatus& image) {
  return image.cause == Cause::kSinglePair || image.cause == Cause::kFocalPrior ||
         image.cause == Cause::kPlane || image.cause == Cause::kPositionPrior ||
         image.cause == Cause::kFixedImages;
}

// The size of the largest set of images that stays joined whichever agreeing pair is left out.
std::size_t NumImagesOnCycles(const Check& check) {
  std::map<ImageId, int> nodes;
  const auto node_of = [&](ImageId image) {
    return nodes.emplace(image, nodes.size()).first->second;
  };
  std::vector<std::array<int, 2>> edges;
  for (const CheckedPair& one : check.pairs) {
    if (one.agrees) edges.push_back({node_of(one.pair.first), node_of(one.pair.second)});
  }
  const Bridges bridges(static_cast<int>(nodes.size()), edges);
  std::vector<bool> is_bridge(edges.size(), false);
  for (const Bridges::Bridge& bridge : bridges.all()) is_bridge[bridge.edge] = true;
  DisjointSets sets(nodes.size());
  std::size_t largest = 0;
  for (std::size_t k = 0; k < edges.size(); ++k) {
    if (is_bridge[k]) continue;
    sets.Join(edges[k][0], edges[k][1]);
    largest = std::max<std::size_t>(largest, sets.SizeOf(edges[k][0]));
  }
  return largest;
}

}  // namespace

std::optional<Finding> FindLackOfConfirmation(const Check& check) {
  // Without one of its pairs, a triangle has no scale, however right it is.
  constexpr std::size_t kTriangle = 3;
  std::vector<ImageId> unverified;
  std::size_t num_assuming = 0;
  for (const auto& [image, found] : check.images) {
    if (found.status != Status::kVerified) unverified.push_back(image);
    num_assuming += static_cast<std::size_t>(RestsOnAnAssumption(found));
  }
  const std::size_t num_images = check.images.size();
  const std::size_t num_verified = num_images - unverified.size();
  const std::size_t num_rejected = check.pairs.size() - NumAgreeing(check);
  if (4 * num_rejected > check.pairs.size() && 3 * num_verified < num_images) {
    return Finding{"unconfirmed", unverified,
                   Format("%zu of its %zu pairs disagree with it, and too few images are verified "
                          "to show that those are false. Check that the camera model fits the lens",
                          num_rejected, check.pairs.size())};
  }
  if (num_verified > 0 || 2 * num_assuming > num_images) return std::nullopt;
  const std::size_t on_cycles = NumImagesOnCycles(check);
  if (on_cycles <= kTriangle || 2 * on_cycles <= num_images) return std::nullopt;
  return Finding{
      "unconfirmed", unverified,
      Format("its pairs form cycles through %zu images, and still confirm none", on_cycles)};
}

}  // namespace semigen::internal
