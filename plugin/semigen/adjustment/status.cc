#include "semigen/adjustment/status.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "semigen/util/disjoint_sets.h"

namespace semigen::internal {
namespace {

using Flags = std::vector<bool>;

// A weak link is loose if it takes the bounds of some image beyond it this far past the limits.
// The limits are then at some 1.3 standard deviations.
constexpr double kLooseExcess = 2.2;

// Calls visit(middle, anchor, pair) for each pair of each image, with the best of its other pairs.
template <typename Visitor>
void ForEachLink(const Network& network, Visitor visit) {
  constexpr std::size_t kAnchors = 3;
  const std::vector<std::vector<int>>& pairs = network.pairs_of;
  for (int middle = 0; middle < static_cast<int>(pairs.size()); ++middle) {
    for (std::size_t k = 1; k < pairs[middle].size(); ++k) {
      for (std::size_t a = 0; a < std::min(k, kAnchors); ++a)
        visit(middle, pairs[middle][a], pairs[middle][k]);
      if (k > kAnchors) visit(middle, pairs[middle][k - 1], pairs[middle][k]);
    }
  }
}

// For each image, the largest set that firm links join it to, which is numbered by its size.
// Two pairs belong together if each fixes the other's far end. A very short baseline passes no
// scale on, so its far end only hangs on the other pair.
std::vector<int> FindRigidParts(const Network& network, const Covariance& covariance,
                                const Bounds& bounds, const std::vector<double>& depths,
                                const EstimatorOptions& options) {
  DisjointSets sets(network.pairs.size());
  std::vector<std::pair<int, int>> members;  // A pair, and an image that it fixes.
  for (int pair = 0; pair < static_cast<int>(network.pairs.size()); ++pair) {
    for (const int image : network.pairs[pair].images) members.emplace_back(pair, image);
  }
  ForEachLink(network, [&](int middle, int first, int second) {
    bool is_mutual = true;
    for (const auto& [known, other] : {std::pair(first, second), std::pair(second, first)}) {
      const int image = network.pairs[other].OtherEnd(middle);
      const auto [rotation, center, baseline] =
          bounds.Across(covariance, {network.pairs[known].OtherEnd(middle), middle, image});
      const bool is_turned = !(rotation <= options.max_rotation_sigma_deg * kRadPerDeg);
      is_mutual &= !is_turned && center <= options.max_center_sigma * baseline;
      if (!is_turned && kSigmasFor95 * center <= kMaxCenterError * depths[middle])
        members.emplace_back(known, image);
    }
    if (is_mutual) sets.Join(first, second);
  });
  std::map<std::size_t, std::set<int>> frames;
  for (const auto& [pair, image] : members)
    frames[sets.Find(pair)].insert(network.images[image].frame);
  std::vector<const std::set<int>*> by_size;
  by_size.reserve(frames.size());
  for (const auto& [root, part] : frames) by_size.push_back(&part);
  std::stable_sort(by_size.begin(), by_size.end(),
                   [](auto* a, auto* b) { return a->size() > b->size(); });
  std::vector<int> of_frame(network.frames.size(), -1);
  for (int part = static_cast<int>(by_size.size()); part-- > 0;) {
    for (const int frame : *by_size[part]) of_frame[frame] = part;
  }
  std::vector<int> parts;
  for (const Network::Image& image : network.images) parts.push_back(of_frame[image.frame]);
  return parts;
}

// For each image outside `inside`, the pair with the most inliers by which its side is entered.
std::vector<std::vector<ImageId>> FindLinks(const Network& network, const Flags& inside) {
  const std::vector<std::vector<int>>& pairs = network.pairs_of;
  DisjointSets sides(inside.size());
  for (const auto& pair : network.pairs) {
    if (!inside[pair.images[0]] && !inside[pair.images[1]])
      sides.Join(pair.images[0], pair.images[1]);
  }
  std::map<std::size_t, const Network::Pair*> entries;
  for (const Network::Pair& pair : network.pairs) {
    const auto [first, second] = pair.images;
    if (inside[first] == inside[second]) continue;
    const Network::Pair*& best = entries[sides.Find(inside[first] ? second : first)];
    if (best == nullptr || pair.num_inliers > best->num_inliers) best = &pair;
  }
  std::vector<std::vector<ImageId>> links(inside.size());
  for (int image = 0; image < static_cast<int>(inside.size()); ++image) {
    if (inside[image] || pairs[image].empty()) continue;
    const Network::Pair* entry = entries[sides.Find(image)];
    if (entry == nullptr) entry = &network.pairs[pairs[image][0]];
    const int far =
        inside[entry->images[0]] || entry->images[1] == image ? entry->images[1] : entry->images[0];
    const int near = entry->OtherEnd(far);
    double least = INFINITY;
    for (const int pair : pairs[near]) {
      const int before = network.pairs[pair].OtherEnd(near);
      const double distance = (network.images[before].center - network.images[far].center).norm();
      if (before == far || inside[before] != inside[near] || distance >= least) continue;
      least = distance;
      links[image] = {network.images[before].id};
    }
    links[image].insert(links[image].end(), {network.images[near].id, network.images[far].id});
  }
  return links;
}

// The level of trust at which each image of `open` is first determined, against most of `main`.
void FindCauses(const NormalEquations& equations, const Bounds& bounds, const Aligned& main,
                const Aligned& believed, std::vector<ImageStatus>* statuses) {
  const std::array<std::pair<Trust, Cause>, 5> levels = {
      {{Trust::kConfirmed, Cause::kMargin},
       {Trust::kSinglePairs, Cause::kSinglePair},
       {Trust::kFocalPriors, Cause::kFocalPrior},
       {Trust::kPlanes, Cause::kPlane},
       {Trust::kPositions, Cause::kPositionPrior}}};
  for (const auto& [trust, cause] : levels) {
    std::vector<std::size_t> open;
    for (std::size_t i = 0; i < statuses->size(); ++i) {
      if ((*statuses)[i].cause == Cause::kDrift && main.excess[i] <= 1) open.push_back(i);
    }
    if (open.empty() || !equations.Adds(trust)) continue;
    const Aligned found =
        trust == Trust::kPositions ? main : bounds.Align(equations.Invert(trust), main.set);
    if (2 * Count(found.set) <= Count(main.set) ||
        (trust == Trust::kConfirmed && Count(found.set) < 3))
      continue;
    for (const std::size_t i : open) {
      ImageStatus& one = (*statuses)[i];
      if (found.excess[i] <= 1) one.cause = cause;
      if (trust == Trust::kConfirmed &&
          std::max(found.excess[i], main.excess[i]) <= kSigmasFor95 / kSigmasFor999) {
        one.status = Status::kVerified;
        one.cause = Cause::kNone;
      }
    }
  }
  for (std::size_t i = 0; i < statuses->size(); ++i) {
    if ((*statuses)[i].cause == Cause::kDrift && believed.excess[i] <= 1)
      (*statuses)[i].cause = Cause::kFocalPrior;
  }
}

}  // namespace

std::vector<std::array<int, 3>> ChooseTriples(const Network& network) {
  std::vector<std::array<int, 3>> triples;
  ForEachLink(network, [&](int middle, int first, int second) {
    triples.push_back(
        {network.pairs[first].OtherEnd(middle), middle, network.pairs[second].OtherEnd(middle)});
  });
  return triples;
}

std::map<ImageId, ImageStatus> JudgeImages(const PairSource& source, const Network& network,
                                           const NormalEquations& equations, const Bounds& bounds,
                                           const std::vector<double>& depths, double size) {
  const Covariance with_held = equations.Invert(Trust::kHeldIntrinsics);
  const std::vector<int> parts = FindRigidParts(network, with_held, bounds, depths, source.options);
  const std::size_t count = parts.size();
  Flags rigid(count);
  std::vector<int> fixed;
  for (std::size_t i = 0; i < count; ++i) {
    rigid[i] = parts[i] == 0;
    if (source.graph[network.images[i].id].info.fixed) fixed.push_back(network.images[i].frame);
  }
  const Aligned main = bounds.Align(equations.all(), rigid);
  const Aligned believed = Bounds(network, network, size).Align(with_held, rigid);
  const std::vector<int> parts_on_fixed =
      fixed.empty() ? parts
                    : FindRigidParts(network, equations.Invert(Trust::kHeldIntrinsics, fixed),
                                     bounds, depths, source.options);

  std::map<int, double> worst_of_part;
  for (std::size_t i = 0; i < count; ++i) {
    double& worst = worst_of_part[parts[i]];
    if (!(believed.excess[i] <= worst)) worst = believed.excess[i];
  }

  std::vector<ImageStatus> statuses(count);
  for (std::size_t i = 0; i < count; ++i) {
    ImageStatus& one = statuses[i];
    PoseSpread to_camera = PoseSpread::Zero();
    to_camera.topLeftCorner<3, 3>() =
        network.ViewOf(static_cast<int>(i)).world_from_cam.transpose();
    to_camera.bottomRightCorner<3, 3>() = to_camera.topLeftCorner<3, 3>() / size;
    one.spread = to_camera * main.spreads[i] * to_camera.transpose();
    one.part = parts[i];
    if (parts[i] < 0) continue;
    const bool is_linked = (rigid[i] && Count(rigid) > 2) || believed.excess[i] <= 1 ||
                           worst_of_part[parts[i]] <= kLooseExcess;
    const bool is_on_fixed =
        !fixed.empty() && parts_on_fixed[i] == 0 && !source.graph[network.images[i].id].info.fixed;
    one.status = is_linked || is_on_fixed ? Status::kAssumed : Status::kUndetermined;
    one.cause = is_linked ? Cause::kDrift : is_on_fixed ? Cause::kFixedImages : Cause::kLooseLink;
    // The evidence puts it elsewhere, by more than the limit and more than its own spread.
    if (main.displacement[i] > 1 && 2 * Square(main.displacement[i]) > Square(main.excess[i])) {
      one.status = Status::kUndetermined;
      one.cause = Cause::kDisplaced;
    }
  }
  FindCauses(equations, bounds, main, believed, &statuses);

  std::map<ImageId, ImageStatus> by_id;
  for (const Status status : {Status::kVerified, Status::kAssumed, Status::kUndetermined}) {
    Flags better(count);
    for (std::size_t i = 0; i < count; ++i) better[i] = statuses[i].status < status;
    const std::vector<std::vector<ImageId>> links = FindLinks(network, better);
    for (std::size_t i = 0; i < count; ++i) {
      if (statuses[i].status != status) continue;
      if (status != Status::kVerified) statuses[i].link = links[i];
      by_id[network.images[i].id] = statuses[i];
    }
  }
  return by_id;
}

}  // namespace semigen::internal
