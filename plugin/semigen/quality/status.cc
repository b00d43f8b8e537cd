#include "semigen/quality/status.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "semigen/adjustment/links.h"
#include "semigen/util/disjoint_sets.h"

namespace semigen::internal {
namespace {

using Flags = std::vector<bool>;

// A weak link is loose if it takes the bounds of some image beyond it this far past the limits.
// The limits are then at some 1.3 standard deviations.
constexpr double kLooseExcess = 2.2;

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
                const Aligned& granted, std::vector<ImageStatus>* statuses) {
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
    if ((*statuses)[i].cause == Cause::kDrift && granted.excess[i] <= 1)
      (*statuses)[i].cause = Cause::kFocalPrior;
  }
}

// A part is tied to the largest one if it is that one, or no link before it is loose.
Flags FindTiedImages(const std::vector<int>& parts, const Aligned& granted) {
  std::map<int, double> worst_of_part;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    double& worst = worst_of_part[parts[i]];
    if (!(granted.excess[i] <= worst)) worst = granted.excess[i];
  }
  const bool has_link = std::count(parts.begin(), parts.end(), 0) > 2;
  Flags tied(parts.size());
  for (std::size_t i = 0; i < parts.size(); ++i) {
    tied[i] = (parts[i] == 0 && has_link) || granted.excess[i] <= 1 ||
              worst_of_part[parts[i]] <= kLooseExcess;
  }
  return tied;
}

// The images that are not fixed, and that firm links join to those that are.
Flags FindTiedToFixedImages(const PairSource& source, const FreeSolution& solution,
                            const Bounds& bounds) {
  const Network& network = solution.optimum;
  const auto is_fixed = [&](std::size_t i) {
    return source.graph[network.images[i].id].info.fixed;
  };
  Flags tied(network.images.size(), false);
  std::vector<int> frames;
  for (std::size_t i = 0; i < tied.size(); ++i) {
    if (is_fixed(i)) frames.push_back(network.images[i].frame);
  }
  if (frames.empty()) return tied;
  const std::vector<int> parts =
      FindRigidParts(network, solution.equations->Invert(Trust::kHeldIntrinsics, frames), bounds,
                     solution.depths, source.options);
  for (std::size_t i = 0; i < tied.size(); ++i) tied[i] = parts[i] == 0 && !is_fixed(i);
  return tied;
}

// The evidence puts it elsewhere, by more than the limit and more than its own spread.
bool IsDisplaced(const Aligned& main, std::size_t image) {
  const double displacement = main.displacement[image];
  return displacement > 1 && 2 * Square(displacement) > Square(main.excess[image]);
}

PoseSpread InCameraAxes(const PoseSpread& spread, const View& view, double size) {
  PoseSpread to_camera = PoseSpread::Zero();
  to_camera.topLeftCorner<3, 3>() = view.world_from_cam.transpose();
  to_camera.bottomRightCorner<3, 3>() = view.world_from_cam.transpose() / size;
  return to_camera * spread * to_camera.transpose();
}

// Gives each image that is not verified the link by which it hangs on better ones.
void NameWeakLinks(const Network& network, std::vector<ImageStatus>* statuses) {
  for (const Status status : {Status::kAssumed, Status::kUndetermined}) {
    Flags better(statuses->size());
    for (std::size_t i = 0; i < better.size(); ++i) better[i] = (*statuses)[i].status < status;
    const std::vector<std::vector<ImageId>> links = FindLinks(network, better);
    for (std::size_t i = 0; i < better.size(); ++i) {
      if ((*statuses)[i].status == status) (*statuses)[i].link = links[i];
    }
  }
}

std::vector<ImageStatus> ReadStatuses(const PairSource& source, const FreeSolution& solution) {
  const Network& network = solution.optimum;
  const NormalEquations& equations = *solution.equations;
  const Bounds bounds(network, solution.given, solution.size);
  const Covariance with_held = equations.Invert(Trust::kHeldIntrinsics);
  const std::vector<int> parts =
      FindRigidParts(network, with_held, bounds, solution.depths, source.options);
  Flags in_largest_part(parts.size());
  for (std::size_t i = 0; i < parts.size(); ++i) in_largest_part[i] = parts[i] == 0;
  // With all the evidence, and then with every assumption granted too.
  const Aligned main = bounds.Align(equations.all(), in_largest_part);
  const Aligned granted = Bounds(network, network, solution.size).Align(with_held, in_largest_part);
  const Flags tied = FindTiedImages(parts, granted);
  const Flags tied_to_fixed = FindTiedToFixedImages(source, solution, bounds);

  std::vector<ImageStatus> statuses(parts.size());
  for (std::size_t i = 0; i < parts.size(); ++i) {
    ImageStatus& one = statuses[i];
    one.spread = InCameraAxes(main.spreads[i], network.ViewOf(static_cast<int>(i)), solution.size);
    one.part = parts[i];
    if (parts[i] < 0) {
      one.Set(Status::kUndetermined, Cause::kNoPair);
    } else if (!tied[i] && !tied_to_fixed[i]) {
      one.Set(Status::kUndetermined, Cause::kLooseLink);
    } else if (IsDisplaced(main, i)) {
      one.Set(Status::kUndetermined, Cause::kDisplaced);
    } else {
      one.Set(Status::kAssumed, tied[i] ? Cause::kDrift : Cause::kFixedImages);
    }
  }
  FindCauses(equations, bounds, main, granted, &statuses);
  return statuses;
}

}  // namespace

std::map<ImageId, ImageStatus> LabelImages(const PairSource& source, FreeSolution* solution) {
  std::vector<ImageStatus> statuses = ReadStatuses(source, *solution);
  // An image beyond a loose link must not vouch for the others.
  Flags is_loose(statuses.size());
  for (std::size_t i = 0; i < statuses.size(); ++i)
    is_loose[i] = statuses[i].cause == Cause::kLooseLink;
  if (Count(is_loose) > 0 && Count(is_loose) < static_cast<std::ptrdiff_t>(statuses.size())) {
    solution->Disregard(is_loose);
    const std::vector<ImageStatus> unaided = ReadStatuses(source, *solution);
    for (std::size_t i = 0; i < statuses.size(); ++i) {
      if (is_loose[i]) continue;
      const int part = statuses[i].part;
      statuses[i] = unaided[i];
      statuses[i].part = part;
    }
  }
  const Network& network = solution->optimum;
  NameWeakLinks(network, &statuses);

  std::map<ImageId, ImageStatus> by_id;
  for (std::size_t i = 0; i < statuses.size(); ++i) by_id[network.images[i].id] = statuses[i];
  for (const auto& [image, leader] : solution->leaders) by_id[image] = by_id.at(leader);
  return by_id;
}

}  // namespace semigen::internal
