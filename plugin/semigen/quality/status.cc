#include "semigen/quality/status.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <mutex>

#include "semigen/adjustment/reliability.h"
#include "semigen/quality/link_limits.h"
#include "semigen/quality/rigid_parts.h"
#include "semigen/util/disjoint_sets.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

using Flags = std::vector<bool>;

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
  const std::vector<int> suspects = reliability.Suspects();
  std::mutex mutex;
  std::atomic<bool> is_hopeless = false;
  ParallelFor(solution.network.num_threads, suspects.size(), [&](std::size_t k) {
    if (is_hopeless) return;
    const std::vector<Block> loss = reliability.LossWithout(suspects[k]);
    if (loss.empty()) return;
    const std::vector<double> excess =
        bounds.ExcessWithLoss(by_matches, loss, EndsOf(solution.network, suspects[k]));
    const std::lock_guard lock(mutex);
    for (std::size_t i = 0; i < candidates.size(); ++i)
      candidates[i] = candidates[i] && excess[i] <= 1;
    is_hopeless = Count(candidates) < kLeastConfirmed;
  });
  if (is_hopeless) return Flags(candidates.size(), false);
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
    const NormalEquations& equations = *solution.equations;
    const Aligned found =
        trust == equations.LevelOfAll() ? main : bounds.Align(equations.Invert(trust), main.set);
    if (2 * Count(found.set) <= Count(main.set)) continue;
    for (const std::size_t i : open) {
      if (found.excess[i] <= 1) (*statuses)[i].cause = cause;
    }
    if (trust == Trust::kMatches)
      Verify(solution, bounds, equations.Invert(trust), found, statuses);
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
      Links(network, solution.equations->InvertWithHeld(frames), bounds, solution.depths)
          .FindRigidParts(source.options, kLooseLimit);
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

// What all the evidence says, and then with every assumption granted too.
struct Readings {
  Readings(const FreeSolution& solution, const Bounds& bounds, const EstimatorOptions& options) {
    const Network& network = solution.network;
    const NormalEquations& equations = *solution.equations;
    const Covariance with_held = equations.Invert(Trust::kHeldIntrinsics);
    const Links links(network, with_held, bounds, solution.depths);
    parts = links.FindRigidParts(options, kLooseLimit);
    firm_parts = links.FindRigidParts(options, kFirmLimit);
    Flags in_largest_part(parts.size());
    for (std::size_t i = 0; i < parts.size(); ++i) in_largest_part[i] = parts[i] == 0;
    main = bounds.Align(equations.all(), in_largest_part);
    granted = Bounds(network, network.Views(), solution.size, equations.misfit().of_bounds)
                  .Align(with_held, in_largest_part);
    equations.ForgetAll();
  }

  std::vector<int> parts;
  std::vector<int> firm_parts;
  Aligned main;
  Aligned granted;
};

std::vector<ImageStatus> ReadStatuses(const PairSource& source, const FreeSolution& solution) {
  const Network& network = solution.network;
  const Bounds bounds(network, solution.given_views, solution.size,
                      solution.equations->misfit().of_bounds);
  const auto [parts, firm_parts, main, granted] = Readings(solution, bounds, source.options);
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
