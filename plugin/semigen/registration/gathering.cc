#include "semigen/registration/gathering.h"

#include <algorithm>
#include <unordered_set>

#include "semigen/estimators/matches/rays.h"
#include "semigen/estimators/partial_estimates.h"
#include "semigen/geometry/triangulation.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Planes are sought for this many references, and in each from this many other images.
constexpr std::size_t kReferencesWithPlanes = 4;
constexpr std::size_t kMaxPartners = 3;
// COLMAP's default Mapper.filter_min_tri_angle.
constexpr double kMinTriangulationRad = 1.5 * kRadPerDeg;

}  // namespace

ObservationMap ObservationsByKeypoint(const Host& host, ImageId image) {
  const std::vector<Observation> observations = host.Observations(image);
  ObservationMap map(observations.size());
  for (const Observation& observation : observations)
    map.emplace(observation.keypoint, observation);
  return map;
}

std::vector<Ray> Gatherer::Rays(ImageId image, const Params& params,
                                const std::vector<Eigen::Vector2d>& pixels) const {
  return MakeRays(pixels, [&](const std::vector<Eigen::Vector2d>& batch) {
    return host_.Unproject(graph_[image].info.camera, params, batch);
  });
}

Query Gatherer::Matches(ImageId image, const std::vector<ImageId>& references) const {
  Query query;
  query.image = image;
  query.params = ParamsOf(image);
  query.references = references;
  query.references.resize(std::min(references.size(), kMaxGatheredReferences));

  std::vector<std::vector<std::array<KeypointIndex, 2>>> matches;
  std::size_t total = 0;
  for (const ImageId reference : query.references) {
    total += matches.emplace_back(database_.Matches(image, reference)).size();
  }
  const std::size_t stride = total / kMaxGatheredMatches + 1;

  // A keypoint that is matched to several references is unprojected once.
  std::vector<KeypointIndex> keypoints;
  std::vector<int> slot_of;
  for (const auto& list : matches) {
    for (std::size_t i = 0; i < list.size(); i += stride) {
      if (list[i][0] >= slot_of.size()) slot_of.resize(list[i][0] + 1, -1);
      if (slot_of[list[i][0]] >= 0) continue;
      slot_of[list[i][0]] = static_cast<int>(keypoints.size());
      keypoints.push_back(list[i][0]);
    }
  }
  const std::vector<Eigen::Vector2d> pixels = host_.Pixels(image, keypoints);
  const std::vector<Ray> rays = Rays(image, query.params, pixels);

  query.problem.matches.reserve(total / stride + matches.size());
  for (std::size_t r = 0; r < matches.size(); ++r) {
    const ImageId reference = query.references[r];
    query.problem.references.push_back(
        {model_.Has(reference) && !afresh_ ? host_.CamFromWorld(reference) : Pose(), {}});
    keypoints.clear();
    for (std::size_t i = 0; i < matches[r].size(); i += stride)
      keypoints.push_back(matches[r][i][1]);
    const std::vector<Ray> reference_rays =
        Rays(reference, ParamsOf(reference), host_.Pixels(reference, keypoints));
    for (std::size_t k = 0; k < keypoints.size(); ++k) {
      const int slot = slot_of[matches[r][k * stride][0]];
      if (!Exists(rays[slot]) || !Exists(reference_rays[k])) continue;
      query.problem.matches.push_back({rays[slot], reference_rays[k], static_cast<int>(r), {}});
      query.keypoints.push_back(matches[r][k * stride]);
      query.pixels.push_back(pixels[slot]);
    }
  }
  return query;
}

void Gatherer::AddStructure(Query* query) const {
  std::unordered_set<PointId> own;
  if (model_.Has(query->image)) {
    for (const Observation& observation : host_.Observations(query->image)) {
      own.insert(observation.point);
    }
  }
  std::vector<Match>& matches = query->problem.matches;
  std::size_t i = 0;
  for (std::size_t r = 0; r < query->references.size(); ++r) {
    const ObservationMap observed = ObservationsByKeypoint(host_, query->references[r]);
    for (; i < matches.size() && matches[i].reference_index == static_cast<int>(r); ++i) {
      matches[i].query_keypoint = query->keypoints[i][0];
      const auto found = observed.find(query->keypoints[i][1]);
      if (found != observed.end() && own.count(found->second.point) == 0) {
        matches[i].point = found->second.position;
      }
    }
    if (r >= kReferencesWithPlanes) continue;
    std::vector<Eigen::Vector3d>& points = query->problem.references[r].points;
    for (const auto& [keypoint, observation] : observed) {
      if (own.count(observation.point) == 0) points.push_back(observation.position);
    }
    AddTwoViewPoints(query->references[r], query->image, observed, &points);
  }
}

void Gatherer::AddTwoViewPoints(ImageId reference, ImageId query, const ObservationMap& observed,
                                std::vector<Eigen::Vector3d>* points) const {
  std::vector<ImageId> partners;
  std::size_t most_matches = 0;
  for (const Neighbor& neighbor : graph_[reference].neighbors) {
    if (neighbor.image == query || !model_.Has(neighbor.image)) continue;
    most_matches = std::max<std::size_t>(most_matches, neighbor.num_matches);
    if (partners.size() < kMaxPartners) partners.push_back(neighbor.image);
  }
  if (2 * points->size() >= most_matches) return;
  const Query pairs = Matches(reference, partners);
  const Pose pose = host_.CamFromWorld(reference);
  const Result checked = CheckPose(pairs.problem, pose, options_);
  for (std::size_t i = 0; i < pairs.keypoints.size(); ++i) {
    if (!checked.inliers[i] || observed.count(pairs.keypoints[i][0]) > 0) continue;
    if (const auto point = Triangulate(pose, pairs.problem, pairs.problem.matches[i])) {
      points->push_back(*point);
    }
  }
}

std::optional<Eigen::Vector3d> Triangulate(const Pose& query_from_world, const Problem& problem,
                                           const Match& match) {
  const Pose& reference_from_world = problem.references[match.reference_index].cam_from_world;
  const Eigen::Vector3d p = query_from_world.rotation.transpose() * match.query.direction;
  const Eigen::Vector3d q = reference_from_world.rotation.transpose() * match.reference.direction;
  if (p.cross(q).squaredNorm() < Square(kMinTriangulationRad)) return std::nullopt;
  const Eigen::Vector3d center = query_from_world.Center();
  const Eigen::Vector3d gap = reference_from_world.Center() - center;
  const double along_p = ClosestStep(p, q, gap);
  const double along_q = ClosestStep(q, p, -gap);
  if (!(along_p > 0 && along_q > 0)) return std::nullopt;
  // Between the rays, where it is as many pixels from one as from the other.
  const double slack_p = along_p / match.query.pixels_per_rad;
  const double slack_q = along_q / match.reference.pixels_per_rad;
  return center + (slack_q * along_p * p + slack_p * (gap + along_q * q)) / (slack_p + slack_q);
}

}  // namespace semigen::internal
