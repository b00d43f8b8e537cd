#include "semigen/model/prior_distances.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kNearbyLocated = 10;
// A reconstruction's own distances are off by about this share.
constexpr double kModelDistanceSigma = 0.02;
// A margin that a prior's stated noise never reaches.
constexpr double kWildSigmas = 4;

Measured DistanceBetween(const Location& a, const Location& b) {
  const Eigen::Vector3d between = b.position - a.position;
  const double variance = between.dot((a.covariance + b.covariance) * between);
  return {between.norm(), std::sqrt(variance) / between.squaredNorm()};
}

}  // namespace

std::vector<LocatedCenter> LocatedNear(ImageId start, const ViewGraph& graph,
                                       const Locations& locations, const CenterOf& center_of) {
  std::vector<LocatedCenter> found;
  std::vector<ImageId> queue = {start};
  std::set<ImageId> seen = {start};
  for (std::size_t next = 0; next < queue.size() && found.size() < kNearbyLocated; ++next) {
    const ImageId image = queue[next];
    const std::optional<Eigen::Vector3d> center = center_of(image);
    if (!center && next > 0) continue;
    if (center && locations.count(image) > 0)
      found.push_back({image, *center, locations.at(image)});
    for (const Neighbor& neighbor : graph[image].neighbors) {
      if (seen.insert(neighbor.image).second) queue.push_back(neighbor.image);
    }
  }
  return found;
}

std::optional<Measured> MeasureScale(const std::vector<LocatedCenter>& images) {
  std::vector<Measured> ratios;
  for (std::size_t b = 1; b < images.size(); ++b) {
    for (std::size_t a = 0; a < b; ++a) {
      const Measured distance = DistanceBetween(images[a].prior, images[b].prior);
      const double ratio = (images[a].center - images[b].center).norm() / distance.value;
      if (std::isnormal(ratio) && distance.sigma > 0) ratios.push_back({ratio, distance.sigma});
    }
  }
  if (ratios.empty()) return std::nullopt;
  std::sort(ratios.begin(), ratios.end(), [](Measured a, Measured b) { return a.value < b.value; });
  // The median leaves out the wild ones, and the mean of the others has their full weight.
  const double median = ratios[ratios.size() / 2].value;
  double sum = 0;
  double weights = 0;
  for (const Measured& ratio : ratios) {
    const double sigma = std::hypot(ratio.sigma, kModelDistanceSigma);
    if (std::abs(std::log(ratio.value / median)) > kWildSigmas * sigma) continue;
    sum += std::log(ratio.value) / Square(sigma);
    weights += 1 / Square(sigma);
  }
  // Each image takes part in all its pairs.
  const double repeats = static_cast<double>(images.size()) / 2;
  return Measured{std::exp(sum / weights), std::sqrt(repeats / weights)};
}

std::vector<Span> SpansBetween(const std::vector<LocatedCenter>& first,
                               const std::vector<LocatedCenter>& second, const Measured& scale) {
  std::vector<Span> spans;
  for (const LocatedCenter& a : first) {
    for (const LocatedCenter& b : second) {
      const Measured distance = DistanceBetween(a.prior, b.prior);
      if (!(distance.sigma > 0)) continue;
      const double length = scale.value * distance.value;
      spans.push_back(
          {{a.center, b.center}, length, length * std::hypot(distance.sigma, scale.sigma)});
    }
  }
  return spans;
}

}  // namespace semigen::internal
