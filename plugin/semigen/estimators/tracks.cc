#include "semigen/estimators/tracks.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "semigen/geometry/statistics.h"
#include "semigen/geometry/triangulation.h"

namespace semigen::internal {
namespace {

constexpr int kMaxTracks = 4000;
constexpr double kMaxSigma = 0.02;

}  // namespace

std::vector<TrackDepth> TriangulateTracks(const Problem& problem, const MatchSet& set) {
  // A track's partner is the match in the last group that has it. With the fewest matches, that
  // reference tends to stand furthest off.
  std::unordered_map<std::int64_t, int> slot_of;
  std::vector<std::array<MatchId, 2>> tracks;
  int room = kMaxTracks;
  for (int g = 0; g < set.num_sampled_groups; ++g) {
    const Group& group = set.groups[g];
    const int quota = room / std::min(3, set.num_sampled_groups - g);
    const std::size_t before = tracks.size();
    for (int i = 0; i < group.size(); ++i) {
      const std::int64_t keypoint = problem.matches[group.match_index[i]].query_keypoint;
      if (keypoint < 0 || group.depth_kind[i] != DepthKind::kNone) continue;
      if (const auto found = slot_of.find(keypoint); found != slot_of.end()) {
        tracks[found->second][1] = {g, i};
      } else if (i < quota) {
        slot_of.emplace(keypoint, tracks.size());
        tracks.push_back({MatchId{g, i}, MatchId{g, i}});
      }
    }
    room -= static_cast<int>(tracks.size() - before);
  }

  std::vector<TrackDepth> depths;
  for (const auto& [first, second] : tracks) {
    if (first.group == second.group) continue;
    const RayMatch a = set.groups[first.group].AsRayMatch(first.index);
    const RayMatch b = set.groups[second.group].AsRayMatch(second.index);
    const Eigen::Vector3d gap = b.origin - a.origin;
    const double along_a = ClosestStep(a.direction, b.direction, gap);
    const double along_b = ClosestStep(b.direction, a.direction, -gap);
    if (!(along_a > 1e-9 && along_b > 1e-9)) continue;
    // How far apart the rays may pass, for an error of one pixel in each.
    const double slack = std::sqrt(
        Square(along_a) * set.groups[first.group].Get(&Block::reference_pixel_sq, first.index) +
        Square(along_b) * set.groups[second.group].Get(&Block::reference_pixel_sq, second.index));
    const double miss = (along_a * a.direction - gap - along_b * b.direction).norm();
    const double sigma =
        set.max_error_px / 4 * slack / (a.direction.cross(b.direction).norm() * along_a);
    if (miss < set.max_error_px * slack && sigma < kMaxSigma) {
      depths.push_back({first, 1 / along_a, sigma});
    }
  }
  return depths;
}

}  // namespace semigen::internal
