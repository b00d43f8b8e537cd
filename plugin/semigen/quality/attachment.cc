#include "semigen/quality/attachment.h"

#include <algorithm>
#include <set>
#include <tuple>

#include "semigen/adjustment/evidence.h"
#include "semigen/adjustment/normal_equations.h"
#include "semigen/adjustment/solving.h"
#include "semigen/estimators/similarity_problem.h"
#include "semigen/quality/bounds.h"
#include "semigen/quality/link_limits.h"

namespace semigen::internal {
namespace {

// Budgets: the references with the most matches, and for each its best other partners.
constexpr std::size_t kMaxReferences = 8;
constexpr std::size_t kPartnersOfEach = 3;

struct Surroundings {
  PosedImages images;
  std::set<ImageId> references;
  // The references' partners stand for the rest of the model, which they are tied to.
  std::set<ImageId> held;
};

std::set<ImageId> FindReferences(const ViewGraph& graph, const PosedImages& model,
                                 const PosedImages& added) {
  std::map<ImageId, int> matches;
  for (const auto& [image, pose] : added.poses) {
    if (model.poses.count(image) > 0) continue;
    for (const auto& [other, num_matches] : graph[image].neighbors) {
      if (model.poses.count(other) > 0) matches[other] += num_matches;
    }
  }
  std::vector<std::pair<int, ImageId>> ranked;
  ranked.reserve(matches.size());
  for (const auto& [image, count] : matches) ranked.emplace_back(-count, image);
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min(ranked.size(), kMaxReferences));
  std::set<ImageId> references;
  for (const auto& [negated_count, image] : ranked) references.insert(image);
  return references;
}

Surroundings Surround(const ViewGraph& graph, const PosedImages& model, const PosedImages& added) {
  Surroundings near{added, FindReferences(graph, model, added), {}};
  const auto take = [&](ImageId image, bool is_held) {
    near.images.poses[image] = model.poses.at(image);
    near.images.params[graph[image].info.camera] = model.params.at(graph[image].info.camera);
    if (is_held || graph[image].info.fixed) near.held.insert(image);
  };
  const std::set<ImageId>& references = near.references;
  for (const auto& [image, pose] : added.poses) {
    if (model.poses.count(image) > 0) take(image, /*is_held=*/references.count(image) == 0);
  }
  for (const ImageId reference : references) {
    std::size_t num_partners = 0;
    for (const auto& [other, num_matches] : graph[reference].neighbors) {
      if (model.poses.count(other) == 0) continue;
      if (++num_partners > kPartnersOfEach) break;
      if (references.count(other) == 0) take(other, /*is_held=*/true);
    }
    // In a rig, or without a partner, something else than its pairs has placed it.
    take(reference, /*is_held=*/num_partners == 0);
    for (const ImageId member : graph.FrameOf(reference)) {
      if (member != reference && model.poses.count(member) > 0) take(member, /*is_held=*/false);
    }
  }
  return near;
}

// A pair of two held images says nothing of the others, unless it gives a reference its depths.
std::vector<PairComparison> CompareTellingPairs(const PairSource& source,
                                                const Surroundings& near) {
  const auto matters = [&](ImageId image) {
    return near.held.count(image) == 0 || near.references.count(image) > 0;
  };
  return ComparePairs(source, near.images, [&](const PairId& pair) {
    return matters(pair.first) || matters(pair.second);
  });
}

// A pair from a reference to a new image. `before` is the reference's best partner in the model,
// whose distance is the unit of length, or the reference itself if it has none.
struct Crossing {
  int before;
  int reference;
  int image;
};

std::vector<Crossing> FindCrossings(const Network& network, const std::vector<bool>& is_new) {
  const auto partner_of = [&](int reference) {
    for (const int pair : network.pairs_of[reference]) {
      const int other = network.pairs[pair].OtherEnd(reference);
      if (!is_new[other]) return other;
    }
    return reference;
  };
  std::vector<Crossing> crossings;
  for (const Network::Pair& pair : network.pairs) {
    auto [reference, image] = pair.images;
    if (is_new[reference] == is_new[image]) continue;
    if (is_new[reference]) std::swap(reference, image);
    crossings.push_back({partner_of(reference), reference, image});
  }
  return crossings;
}

// One frame has no scale of its own.
bool HasSeveralFrames(const Network& network, const std::vector<bool>& images) {
  std::set<int> frames;
  for (std::size_t i = 0; i < images.size(); ++i) {
    if (images[i]) frames.insert(network.images[i].frame);
  }
  return frames.size() > 1;
}

// The surroundings have moved a little, and the model has not. So the new images keep their place
// relative to the reference.
Poses CarryBack(const Network& network, const Crossing& crossing, const PosedImages& model) {
  const Poses adjusted = network.ToModel().poses;
  const ImageId reference = network.images[crossing.reference].id;
  const ImageId before = network.images[crossing.before].id;
  const auto length = [&](const Poses& poses) {
    return (poses.at(reference).Center() - poses.at(before).Center()).norm();
  };
  Similarity back;
  if (length(adjusted) > 0 && length(model.poses) > 0)
    back.scale = length(model.poses) / length(adjusted);
  // Along a chain of attachments, the rounding in these matrices would grow at each step.
  const Eigen::Quaterniond turn(model.poses.at(reference).rotation.transpose() *
                                adjusted.at(reference).rotation);
  back.rotation = turn.normalized().toRotationMatrix();
  back.translation = model.poses.at(reference).Center() - back * adjusted.at(reference).Center();
  Poses poses;
  for (const auto& [image, pose] : adjusted) {
    if (model.poses.count(image) == 0) poses[image] = back.Carry(pose);
  }
  return poses;
}

Attachment Adjust(const PairSource& source, const PosedImages& model, const Surroundings& near,
                  const std::vector<PairComparison>& comparisons, bool is_draft) {
  Network network(source, near.images, {});
  for (Lens& lens : network.lenses) {
    for (int j = 0; j < lens.values.size(); ++j) lens.unknowns[j].held_at = lens.values[j];
  }
  GatherEvidence(source, near.images, comparisons, is_draft, &network);
  std::vector<bool> is_new;
  is_new.reserve(network.images.size());
  for (const Network::Image& image : network.images)
    is_new.push_back(model.poses.count(image.id) == 0);
  const std::vector<Crossing> crossings = FindCrossings(network, is_new);
  if (crossings.empty()) return {};

  Freedom freedom{kFocusSigma, is_draft};
  for (const ImageId image : near.held)
    freedom.fixed_frames.push_back(network.images[network.index_of.at(image)].frame);
  LastRound last = SolveNetwork(source, freedom, &network);
  const Covariance covariance = NormalEquations(network, std::move(last.linearization), 1)
                                    .InvertWithHeld(freedom.fixed_frames);

  const Bounds bounds(network, network.Views(), 1);
  const std::vector<double> depths = MedianDepths(network);
  Attachment firmest;
  const Crossing* anchor = crossings.data();
  std::vector<std::array<int, 3>> triples;
  triples.reserve(crossings.size());
  for (const auto& [before, reference, image] : crossings)
    triples.push_back({before, reference, image});
  const std::vector<Bounds::Link> links = bounds.Across(covariance, triples);
  for (std::size_t k = 0; k < crossings.size(); ++k) {
    const Crossing& crossing = crossings[k];
    const auto [rotation_rad, center, baseline] = links[k];
    const Attachment one{{},
                         center / UnitOfCenterError(baseline, depths[crossing.reference]),
                         rotation_rad / kRadPerDeg};
    if (!(one.OverLimits(source.options) < firmest.OverLimits(source.options))) continue;
    firmest = one;
    anchor = &crossing;
  }
  firmest.poses = CarryBack(network, *anchor, model);
  if (HasSeveralFrames(network, is_new))
    firmest.scale_sigma = bounds.ScaleSigma(covariance, is_new);
  return firmest;
}

// Returns the pairs into the model that disagreed, but little in their rotation.
std::vector<PairId> TakeAsNear(const PosedImages& model, std::vector<PairComparison>* comparisons) {
  std::vector<PairId> pairs;
  for (PairComparison& one : *comparisons) {
    const bool crosses = model.poses.count(one.pair.first) != model.poses.count(one.pair.second);
    if (!crosses || one.fit != Fit::kDisagrees) continue;
    if (one.rotation_error_deg * kRadPerDeg > kNearestOptimumRad) continue;
    one.fit = Fit::kNear;
    pairs.push_back(one.pair);
  }
  return pairs;
}

}  // namespace

double Attachment::OverLimits(const EstimatorOptions& options) const {
  return std::max(std::max(center_sigma, scale_sigma) / options.max_center_sigma,
                  rotation_sigma_deg / options.max_rotation_sigma_deg);
}

Attachment MeasureAttachment(const PairSource& source, const PosedImages& model,
                             const PosedImages& added) {
  Surroundings near = Surround(source.graph, model, added);
  Attachment first =
      Adjust(source, model, near, CompareTellingPairs(source, near), /*is_draft=*/true);
  if (first.poses.empty() || first.OverLimits(source.options) <= 1) return first;

  // The evidence was chosen at the proposed poses, so it is chosen again. And a weak link leaves
  // the new images far enough off for a second one to disagree. If both can hold, they close a
  // ring, and may determine together what neither does alone.
  const auto adopt = [&](const Attachment& found) {
    for (const auto& [image, pose] : found.poses) near.images.poses[image] = pose;
  };
  adopt(first);
  std::vector<PairComparison> comparisons = CompareTellingPairs(source, near);
  const std::vector<PairId> closing = TakeAsNear(model, &comparisons);
  if (closing.empty() && first.OverLimits(source.options) > kLooseLimit) return first;
  Attachment second = Adjust(source, model, near, comparisons, /*is_draft=*/false);
  adopt(second);
  const bool is_closed = std::all_of(closing.begin(), closing.end(), [&](const PairId& pair) {
    return ComparePair(source, near.images, pair).fit != Fit::kDisagrees;
  });
  if (is_closed) return second;
  return first;
}

}  // namespace semigen::internal
