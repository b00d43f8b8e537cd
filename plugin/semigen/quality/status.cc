#include "semigen/quality/status.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "semigen/adjustment/links.h"
#include "semigen/adjustment/reliability.h"
#include "semigen/quality/link_limits.h"
#include "semigen/util/disjoint_sets.h"

namespace semigen::internal {
namespace {

using Flags = std::vector<bool>;

// For each image, the largest set that links within `slack` times the limits for registering an
// image join it to. The sets are numbered by their size.
// Two pairs belong together if each fixes the other's far end. A very short baseline passes no
// scale on, so its far end only hangs on the other pair.
std::vector<int> FindRigidParts(const Network& network, const Covariance& covariance,
                                const Bounds& bounds, const std::vector<double>& depths,
                                const EstimatorOptions& options, double slack) {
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
      const bool is_turned = !(rotation <= slack * options.max_rotation_sigma_deg * kRadPerDeg);
      is_mutual &= !is_turned && center <= slack * options.max_center_sigma * baseline;
      if (!is_turned &&
          center <= slack * options.max_center_sigma * UnitOfCenterError(baseline, depths[middle]))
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

// Either image of a pair, with its best other partner if it has one.
std::array<std::array<int, 2>, 2> EndsOf(const Network& network, int pair) {
  std::array<std::array<int, 2>, 2> ends{};
  for (const int side : {0, 1}) {
    const int image = network.pairs[pair].images[side];
    const std::vector<int>& pairs = network.pairs_of[image];
    const auto other =
        std::find_if(pairs.begin(), pairs.end(), [&](int one) { return one != pair; });
    ends[side] = {image, other == pairs.end() ? image : network.pairs[*other].OtherEnd(image)};
  }
  return ends;
}

// Of the `candidates`, those that stay determined whichever pair is left out. `covariance` and
// `by_matches` are those of Trust::kMatches.
Flags FindConfirmedImages(const FreeSolution& solution, const Bounds& bounds,
                          const Covariance& covariance, const Aligned& by_matches,
                          Flags candidates) {
  // Any two images that a pair joins are determined against each other.
  constexpr int kLeastConfirmed = 3;
  // No variance is known so well that a growth by less than this would matter.
  constexpr double kNegligibleGrowth = 1.2;
  double largest_excess = 0;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    if (candidates[i]) largest_excess = std::max(largest_excess, by_matches.excess[i]);
  }
  if (Count(candidates) < kLeastConfirmed) return Flags(candidates.size(), false);
  const Reliability reliability(*solution.equations, covariance,
                                std::max(1 / Square(largest_excess), kNegligibleGrowth));
  for (const int pair : reliability.Suspects()) {
    const std::vector<Block> loss = reliability.LossWithout(pair);
    if (loss.empty()) continue;
    const std::vector<double> excess =
        bounds.ExcessWithLoss(by_matches, loss, EndsOf(solution.network, pair));
    for (std::size_t i = 0; i < candidates.size(); ++i)
      candidates[i] = candidates[i] && excess[i] <= 1;
    if (Count(candidates) < kLeastConfirmed) return Flags(candidates.size(), false);
  }
  return candidates;
}

// True rotation errors have a heavier tail than a Gaussian's. The misfit allows for the same tail,
// so it is not counted again.
bool HasMargin(const PoseSpread& spread, const Misfit& misfit) {
  return kSigmasFor999 * LargestSigma(spread.topLeftCorner<3, 3>() / misfit.of_bounds) <=
         kMaxRotationErrorRad;
}

// For the images that the matches alone determine, and that have kMargin as their cause so far.
void Verify(const FreeSolution& solution, const Bounds& bounds, const Covariance& covariance,
            const Aligned& by_matches, std::vector<ImageStatus>* statuses) {
  Flags candidates(statuses->size());
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    candidates[i] = (*statuses)[i].cause == Cause::kMargin &&
                    HasMargin(by_matches.spreads[i], solution.equations->misfit());
  }
  const Flags confirmed = FindConfirmedImages(solution, bounds, covariance, by_matches, candidates);
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    if (candidates[i]) (*statuses)[i].cause = Cause::kSinglePair;
    if (confirmed[i]) (*statuses)[i].Set(Status::kVerified, Cause::kNone);
  }
}

// The level of trust at which each drifting image is first determined, against most of `main`.
void FindCauses(const FreeSolution& solution, const Bounds& bounds, const Aligned& main,
                const Aligned& granted, std::vector<ImageStatus>* statuses) {
  const std::array<std::pair<Trust, Cause>, 4> levels = {
      {{Trust::kMatches, Cause::kMargin},
       {Trust::kFocalPriors, Cause::kFocalPrior},
       {Trust::kPlanes, Cause::kPlane},
       {Trust::kPositions, Cause::kPositionPrior}}};
  for (const auto& [trust, cause] : levels) {
    std::vector<std::size_t> open;
    for (std::size_t i = 0; i < statuses->size(); ++i) {
      if ((*statuses)[i].cause == Cause::kDrift && main.excess[i] <= 1) open.push_back(i);
    }
    if (open.empty() || !solution.equations->Adds(trust)) continue;
    const Covariance covariance = solution.equations->Invert(trust);
    const Aligned found = trust == Trust::kPositions ? main : bounds.Align(covariance, main.set);
    if (2 * Count(found.set) <= Count(main.set)) continue;
    for (const std::size_t i : open) {
      if (found.excess[i] <= 1) (*statuses)[i].cause = cause;
    }
    if (trust == Trust::kMatches) Verify(solution, bounds, covariance, found, statuses);
  }
  for (std::size_t i = 0; i < statuses->size(); ++i) {
    if ((*statuses)[i].cause == Cause::kDrift && granted.excess[i] <= 1)
      (*statuses)[i].cause = Cause::kFocalPrior;
  }
}

// Those of the largest part, if it has a link at all, and those that are determined all the same.
Flags FindTiedImages(const std::vector<int>& parts, const Aligned& granted) {
  const bool has_link = std::count(parts.begin(), parts.end(), 0) > 2;
  Flags tied(parts.size());
  for (std::size_t i = 0; i < parts.size(); ++i)
    tied[i] = (parts[i] == 0 && has_link) || granted.excess[i] <= 1;
  return tied;
}

// The images that are not fixed, and that firm links join to those that are.
Flags FindTiedToFixedImages(const PairSource& source, const FreeSolution& solution,
                            const Bounds& bounds) {
  const Network& network = solution.network;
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
                     solution.depths, source.options, kLooseLimit);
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
  const Network& network = solution.network;
  const NormalEquations& equations = *solution.equations;
  const Bounds bounds(network, solution.given_views, solution.size, equations.misfit().of_bounds);
  const Covariance with_held = equations.Invert(Trust::kHeldIntrinsics);
  const std::vector<int> parts =
      FindRigidParts(network, with_held, bounds, solution.depths, source.options, kLooseLimit);
  const std::vector<int> firm_parts =
      FindRigidParts(network, with_held, bounds, solution.depths, source.options, kFirmLimit);
  Flags in_largest_part(parts.size());
  for (std::size_t i = 0; i < parts.size(); ++i) in_largest_part[i] = parts[i] == 0;
  // With all the evidence, and then with every assumption granted too.
  const Aligned main = bounds.Align(equations.all(), in_largest_part);
  const Aligned granted =
      Bounds(network, network.Views(), solution.size, equations.misfit().of_bounds)
          .Align(with_held, in_largest_part);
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
  FindCauses(solution, bounds, main, granted, &statuses);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (statuses[i].cause == Cause::kDrift && firm_parts[i] != 0)
      statuses[i].cause = Cause::kWeakLink;
  }
  return statuses;
}

}  // namespace

std::map<ImageId, ImageStatus> LabelImages(const PairSource& source, const FreeSolution& solution) {
  std::vector<ImageStatus> statuses = ReadStatuses(source, solution);
  const Network& network = solution.network;
  NameWeakLinks(network, &statuses);

  std::map<ImageId, ImageStatus> by_id;
  for (std::size_t i = 0; i < statuses.size(); ++i) by_id[network.images[i].id] = statuses[i];
  for (const auto& [image, leader] : solution.leaders) by_id[image] = by_id.at(leader);
  return by_id;
}

}  // namespace semigen::internal
