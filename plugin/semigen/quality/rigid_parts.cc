#include "semigen/quality/rigid_parts.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "semigen/adjustment/links.h"
#include "semigen/quality/link_limits.h"
#include "semigen/util/disjoint_sets.h"

namespace semigen::internal {

Links::Links(const Network& network, const Covariance& covariance, const Bounds& bounds,
             const std::vector<double>& depths)
    : network_(network), depths_(depths) {
  ForEachLink(network, [this](int middle, int first, int second) {
    links_.push_back({middle, {first, second}});
  });
  std::vector<std::array<int, 3>> triples;
  for (const Link& link : links_) {
    const int first = network.pairs[link.pairs[0]].OtherEnd(link.middle);
    const int second = network.pairs[link.pairs[1]].OtherEnd(link.middle);
    triples.push_back({first, link.middle, second});
    triples.push_back({second, link.middle, first});
  }
  const std::vector<Bounds::Link> sigmas = bounds.Across(covariance, triples);
  for (std::size_t k = 0; k < links_.size(); ++k)
    links_[k].sigmas = {sigmas[2 * k], sigmas[2 * k + 1]};
}

// Two pairs belong together if each fixes the other's far end. A very short baseline passes no
// scale on, so its far end only hangs on the other pair.
std::vector<int> Links::FindRigidParts(const EstimatorOptions& options, double slack) const {
  const double most_turn_rad = slack * options.max_rotation_sigma_deg * kRadPerDeg;
  const double most_share = slack * options.max_center_sigma;
  DisjointSets sets(network_.pairs.size());
  std::vector<std::pair<int, int>> members;  // A pair, and an image that it fixes.
  for (int pair = 0; pair < static_cast<int>(network_.pairs.size()); ++pair) {
    for (const int image : network_.pairs[pair].images) members.emplace_back(pair, image);
  }
  for (const auto& [middle, pairs, sigmas] : links_) {
    bool is_mutual = true;
    for (const int known : {0, 1}) {
      const auto [rotation, center, baseline] = sigmas[known];
      const bool is_turned = !(rotation <= most_turn_rad);
      is_mutual &= !is_turned && center <= most_share * baseline;
      if (!is_turned && center <= most_share * UnitOfCenterError(baseline, depths_[middle]))
        members.emplace_back(pairs[known], network_.pairs[pairs[1 - known]].OtherEnd(middle));
    }
    if (is_mutual) sets.Join(pairs[0], pairs[1]);
  }
  std::map<std::size_t, std::set<int>> frames;
  for (const auto& [pair, image] : members)
    frames[sets.Find(pair)].insert(network_.images[image].frame);
  std::vector<const std::set<int>*> by_size;
  by_size.reserve(frames.size());
  for (const auto& [root, part] : frames) by_size.push_back(&part);
  std::stable_sort(by_size.begin(), by_size.end(),
                   [](auto* a, auto* b) { return a->size() > b->size(); });
  std::vector<int> of_frame(network_.frames.size(), -1);
  for (int part = static_cast<int>(by_size.size()); part-- > 0;) {
    for (const int frame : *by_size[part]) of_frame[frame] = part;
  }
  std::vector<int> parts;
  for (const Network::Image& image : network_.images) parts.push_back(of_frame[image.frame]);
  return parts;
}

}  // namespace semigen::internal
