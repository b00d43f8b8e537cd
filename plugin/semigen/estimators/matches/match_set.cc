#include "semigen/estimators/matches/match_set.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "semigen/estimators/matches/surface.h"
#include "semigen/estimators/matches/tracks.h"
#include "semigen/util/random.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Hypotheses are scored on about this many matches, from at most this many references.
constexpr double kSampleSize = 384;
constexpr int kMaxSampledGroups = 24;
// Depths are predicted for the first matches of the largest references only, to bound the time.
constexpr int kMaxSurfaceGroups = 4;
constexpr int kMaxSurfaceMatchesPerGroup = 256;

// A reconstruction's points are rarely better than this fraction of their depth.
constexpr float kPointSigma = 0.01F;
constexpr float kPointCredit = 1;
// All the matches on a plane are worth this many inliers, however many they are: they repeat one
// assumption, and must not outvote real geometry.
constexpr double kPlaneWorth = 32;

using Keyed = std::vector<std::pair<std::uint64_t, int>>;  // Hash and match index.

std::uint64_t Hash(const Eigen::Vector3d& vector, std::uint64_t hash) {
  for (const double value : vector) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof(bits));
    hash = Mix(hash + bits);
  }
  return hash;
}

// Sorts hashes, which are uniform, in linear time: first into buckets by their top bits.
void SortByHash(Keyed* keyed) {
  const std::size_t size = keyed->size();
  const auto bucket = [size](std::uint64_t hash) { return ((hash >> 32U) * size) >> 32U; };
  std::vector<int> ends(size + 1, 0);
  for (const auto& entry : *keyed) ++ends[bucket(entry.first) + 1];
  for (std::size_t i = 0; i < size; ++i) ends[i + 1] += ends[i];
  Keyed sorted(size);
  for (const auto& entry : *keyed) sorted[ends[bucket(entry.first)]++] = entry;
  for (std::size_t i = 0, begin = 0; i < size; begin = ends[i++]) {
    if (ends[i] - begin > 1) std::sort(sorted.data() + begin, sorted.data() + ends[i]);
  }
  *keyed = std::move(sorted);
}

std::vector<Group> GroupByReference(const Problem& problem, std::uint64_t seed,
                                    std::vector<std::pair<int, int>>* duplicates) {
  std::vector<Keyed> keyed(problem.references.size());
  for (std::size_t i = 0; i < problem.matches.size(); ++i) {
    const Match& match = problem.matches[i];
    keyed[match.reference_index].emplace_back(
        Hash(match.reference.direction, Hash(match.query.direction, Mix(seed))), i);
  }
  std::vector<Group> groups;
  for (std::size_t r = 0; r < keyed.size(); ++r) {
    if (keyed[r].empty()) continue;
    SortByHash(&keyed[r]);
    Group& group = groups.emplace_back();
    group.reference_index = static_cast<int>(r);
    group.world_from_cam = problem.references[r].cam_from_world.rotation.transpose();
    group.center = problem.references[r].cam_from_world.Center();
    std::vector<int>& order = group.match_index;
    for (std::size_t i = 0; i < keyed[r].size(); ++i) {
      if (i > 0 && keyed[r][i].first == keyed[r][i - 1].first) {
        duplicates->emplace_back(keyed[r][i].second, order.back());
      } else {
        order.push_back(keyed[r][i].second);
      }
    }
    // A handful of 3D points must not miss the sample.
    for (std::size_t i = 0, front = 0; i < order.size() && front < kLanes; ++i) {
      if (problem.matches[order[i]].point) std::swap(order[front++], order[i]);
    }
  }
  std::sort(groups.begin(), groups.end(), [&keyed](const Group& a, const Group& b) {
    return std::pair(b.size(), keyed[a.reference_index][0].first) <
           std::pair(a.size(), keyed[b.reference_index][0].first);
  });
  return groups;
}

// A length on the order of the baselines.
double TypicalLength(const Problem& problem, const std::vector<Group>& groups) {
  const Eigen::Vector3d& origin = groups[0].center;
  const double rounding = 1e-12 * origin.norm();
  std::vector<double> lengths;
  const auto add = [&](const Eigen::Vector3d& point, double factor) {
    const double length = factor * (point - origin).norm();
    if (length > rounding) lengths.push_back(length);
  };
  constexpr double kBaselinePerDepth = 0.2;
  for (const Eigen::Vector3d& point : problem.references[groups[0].reference_index].points) {
    add(point, kBaselinePerDepth);
  }
  for (const int index : groups[0].match_index) {
    if (const auto& point = problem.matches[index].point) add(*point, kBaselinePerDepth);
  }
  if (lengths.empty()) {
    for (const Group& group : groups) add(group.center, 1);
  }
  return lengths.empty() ? 1 : Median(std::move(lengths));
}

void Store(const Ray& ray, int lane, std::array<Lanes, 3>* direction, Lanes* pixel_sq) {
  const Eigen::Vector3f unit = (ray.direction * (1 / ray.direction.norm())).cast<float>();
  for (int axis = 0; axis < 3; ++axis) (*direction)[axis][lane] = unit[axis];
  (*pixel_sq)[lane] = static_cast<float>(1 / Square(ray.pixels_per_rad));
}

void SetDepth(Group* group, int i, DepthKind kind, double inverse_depth, double sigma) {
  Block& block = group->blocks[i / kLanes];
  block.inverse_depth[i % kLanes] = static_cast<float>(inverse_depth);
  block.depth_sigma[i % kLanes] = static_cast<float>(sigma);
  group->depth_kind[i] = kind;
}

void AddPoint(MatchId id, double inverse_depth, double sigma, MatchSet* set) {
  Group& group = set->groups[id.group];
  SetDepth(&group, id.index, DepthKind::kPoint, inverse_depth, sigma);
  group.blocks[id.index / kLanes].depth_credit[id.index % kLanes] = kPointCredit;
  set->with_point.push_back(id);
}

void FillBlocks(const Problem& problem, int g, MatchSet* set) {
  Group& group = set->groups[g];
  group.blocks.assign((group.size() + kLanes - 1) / kLanes, Block{});
  group.depth_kind.assign(group.size(), DepthKind::kNone);
  for (int i = 0; i < group.size(); ++i) {
    const Match& match = problem.matches[group.match_index[i]];
    Block& block = group.blocks[i / kLanes];
    Store(match.query, i % kLanes, &block.query, &block.query_pixel_sq);
    Store(match.reference, i % kLanes, &block.reference, &block.reference_pixel_sq);
    if (!match.point) continue;
    const double depth = (*match.point - group.center).norm() / set->unit;
    if (!(depth > 1e-9 && depth < 1e12)) continue;
    AddPoint({g, i}, 1 / depth, kPointSigma, set);
  }
  group.center = (group.center - set->origin) / set->unit;
  set->num_matches += group.size();
}

void PredictDepthsFromSurface(const Reference& reference, int g, MatchSet* set) {
  if (reference.points.empty()) return;
  const Eigen::Vector3d center = reference.cam_from_world.Center();
  std::vector<Eigen::Vector3d> points;
  points.reserve(reference.points.size());
  for (const Eigen::Vector3d& point : reference.points) {
    points.emplace_back(reference.cam_from_world.rotation * (point - center) / set->unit);
  }
  const Surface surface(points);
  Group& group = set->groups[g];
  for (int i = 0; i < std::min(group.size(), kMaxSurfaceMatchesPerGroup); ++i) {
    if (group.depth_kind[i] != DepthKind::kNone) continue;
    if (const auto depth = surface.Predict(group.ReferenceRay(i))) {
      SetDepth(&group, i, DepthKind::kSurface, depth->inverse_depth, depth->sigma);
      group.surface_gap_rad.resize(i + 1);
      group.surface_gap_rad[i] = static_cast<float>(depth->gap_rad);
      set->on_surface.push_back({g, i});
    }
  }
}

// A reference's share grows with the root of its size, so that a small one counts beside a large.
void ChooseSample(MatchSet* set) {
  set->num_sampled_groups = std::min(static_cast<int>(set->groups.size()), kMaxSampledGroups);
  double roots = 0;
  for (int g = 0; g < set->num_sampled_groups; ++g) roots += std::sqrt(set->groups[g].size());
  int total = 0;
  for (int g = 0; g < set->num_sampled_groups; ++g) {
    Group& group = set->groups[g];
    const double blocks = std::ceil(kSampleSize * std::sqrt(group.size()) / roots / kLanes);
    group.sample_size = std::min(group.size(), static_cast<int>(blocks) * kLanes);
    total += group.sample_size;
  }
  // Any pose finds a plane of its own under one reference's matches.
  if (set->groups.size() > 1)
    set->plane_credit = static_cast<float>(std::min(0.5, kPlaneWorth / total));
}

// Shares the planes' worth among the matches on a Surface, with more for the surer predictions.
void CreditSurfaceMatches(MatchSet* set) {
  const auto sureness = [set](MatchId id) {
    return std::min(1.0, kPointSigma / set->groups[id.group].Get(&Block::depth_sigma, id.index));
  };
  double total = 0;
  for (const MatchId id : set->on_surface) {
    if (id.index < set->groups[id.group].sample_size) total += sureness(id);
  }
  const double credit = kPlaneWorth / std::max(total, kPlaneWorth);
  for (const MatchId id : set->on_surface) {
    set->groups[id.group].blocks[id.index / kLanes].depth_credit[id.index % kLanes] =
        static_cast<float>(credit * sureness(id));
  }
}

}  // namespace

MatchSet::MatchSet(const Problem& problem, const EstimatorOptions& options)
    : max_error_px(options.max_error_px), estimate_focal(problem.estimate_focal) {
  groups = GroupByReference(problem, options.seed, &duplicates);
  if (groups.empty()) return;
  origin = groups[0].center;
  unit = TypicalLength(problem, groups);
  const int count = static_cast<int>(groups.size());
  for (int g = 0; g < count; ++g) FillBlocks(problem, g, this);
  ChooseSample(this);
  LabelTracks(problem, this);
  for (const TrackDepth& track : TriangulateTracks(*this)) {
    AddPoint(track.match, track.inverse_depth, track.sigma, this);
  }
  for (int g = 0; g < std::min(count, kMaxSurfaceGroups); ++g) {
    PredictDepthsFromSurface(problem.references[groups[g].reference_index], g, this);
  }
  CreditSurfaceMatches(this);
}

}  // namespace semigen::internal
