#include "semigen/estimators/matches/tracks.h"

#include <algorithm>
#include <cmath>
#include <memory_resource>
#include <unordered_map>

#include "semigen/geometry/triangulation.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr int kMaxTracks = 4000;
// A track whose depth is less certain than this fraction does not serve as a 3D point.
constexpr double kMaxTrackSigma = 0.02;

// Each track's first and last match. With the fewest matches, the last one's reference tends to
// stand furthest off.
std::vector<std::array<MatchId, 2>> EndsOfTracks(const MatchSet& set) {
  std::vector<std::array<MatchId, 2>> ends;
  for (int g = 0; g < set.num_sampled_groups; ++g) {
    for (int i = 0; i < set.groups[g].size(); ++i) {
      const int track = set.groups[g].track[i];
      if (track == static_cast<int>(ends.size())) ends.push_back({MatchId{g, i}});
      if (track != kNoTrack) ends[track][1] = {g, i};
    }
  }
  return ends;
}

}  // namespace

void LabelTracks(const Problem& problem, MatchSet* set) {
  for (Group& group : set->groups) group.track.assign(group.size(), kNoTrack);
  std::pmr::monotonic_buffer_resource arena;
  std::pmr::unordered_map<std::int64_t, int> track_of(&arena);
  track_of.reserve(std::min(set->num_matches, 2 * kMaxTracks));
  for (int g = 0; g < set->num_sampled_groups; ++g) {
    Group& group = set->groups[g];
    const int quota = (kMaxTracks - set->num_tracks) / std::min(3, set->num_sampled_groups - g);
    for (int i = 0; i < group.size(); ++i) {
      const std::int64_t keypoint = problem.matches[group.match_index[i]].query_keypoint;
      if (keypoint < 0 || group.depth_kind[i] != DepthKind::kNone) continue;
      if (const auto found = track_of.find(keypoint); found != track_of.end()) {
        group.track[i] = found->second;
      } else if (i < quota) {
        group.track[i] = track_of[keypoint] = set->num_tracks++;
      }
    }
  }
}

std::vector<TrackDepth> TriangulateTracks(const MatchSet& set) {
  std::vector<TrackDepth> depths;
  for (const auto& [first, second] : EndsOfTracks(set)) {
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
    if (miss < set.max_error_px * slack && sigma < kMaxTrackSigma) {
      depths.push_back({first, 1 / along_a, sigma});
    }
  }
  return depths;
}

}  // namespace semigen::internal
