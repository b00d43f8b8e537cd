#include "semigen/mapper/gathering.h"

#include <algorithm>
#include <numeric>
#include <tuple>

#include "semigen/estimators/matches/rays.h"
#include "semigen/geometry/linear_algebra.h"
#include "semigen/geometry/triangulation.h"
#include "semigen/util/random.h"
#include "semigen/view_graph/pair_weights.h"

namespace semigen::internal {

namespace {

// A query has a sample of about this many matches. It takes the same share of each reference's
// matches with a 3D point, and of those without, but of neither fewer than the second number.
constexpr double kSampledMatches = 1500;
constexpr double kLeastSampled = 60;
// Planes are sought for this many references, unless 3D points alone can give a firm pose.
constexpr std::size_t kReferencesWithPlanes = 4;
// COLMAP's default Mapper.filter_min_tri_angle.
constexpr double kMinTriangulationRad = 1.5 * kRadPerDeg;

// By the query's keypoint alone. So one that is matched in several references is taken in all.
bool IsSampled(KeypointIndex keypoint, double share) { return Random(keypoint).Uniform() < share; }

}  // namespace

bool HasFirmPoints(const Query& query) {
  std::set<std::int64_t> keypoints;
  for (const Match& match : query.problem.matches) {
    if (match.point) keypoints.insert(match.query_keypoint);
    if (static_cast<int>(keypoints.size()) >= kFirmInliers) return true;
  }
  return false;
}

std::vector<KeypointIndex> SideOf(const std::vector<std::array<KeypointIndex, 2>>& matches,
                                  int side, std::size_t stride) {
  std::vector<KeypointIndex> keypoints;
  keypoints.reserve(matches.size() / stride + 1);
  for (std::size_t i = 0; i < matches.size(); i += stride) keypoints.push_back(matches[i][side]);
  return keypoints;
}

std::vector<Ray> RaysAt(const Scene& scene, ImageId image, const Params& params,
                        const std::vector<KeypointIndex>& keypoints) {
  if (keypoints.empty()) return {};
  return MakeRays(scene.database.Pixels(image, keypoints), [&](const auto& pixels) {
    return scene.database.Unproject(scene.graph.CameraOf(image), params, pixels);
  });
}

std::vector<Ray> Gatherer::Rays(ImageId image, const std::vector<KeypointIndex>& keypoints) {
  Image& known = known_[image];
  if (known.params != model_.ParamsOf(image)) known = {model_.ParamsOf(image), {}, {}};
  std::vector<KeypointIndex> missing;
  for (const KeypointIndex keypoint : keypoints) {
    if (keypoint >= known.keypoints.size()) known.keypoints.resize(keypoint + 1);
    if (!known.keypoints[keypoint].ray) missing.push_back(keypoint);
  }
  std::vector<Ray> rays = RaysAt(scene_, image, known.params, missing);
  for (std::size_t i = 0; i < missing.size(); ++i) known.keypoints[missing[i]].ray = rays[i];
  rays.clear();
  for (const KeypointIndex keypoint : keypoints)
    rays.push_back(known.keypoints[keypoint].ray.value_or(Ray()));
  return rays;
}

// A pair that the model does not fit would give only the depths of chance, and gives none.
void Gatherer::AddDepths(ImageId image, ImageId partner) {
  const auto matches = scene_.database.Matches(image, partner);
  const std::vector<Ray> own = Rays(image, SideOf(matches, 0));
  const std::vector<Ray> other = Rays(partner, SideOf(matches, 1));
  const Pose own_from_other = model_.poses.at(image) * model_.poses.at(partner).Inverse();
  const Eigen::Vector3d& gap = own_from_other.translation;
  std::vector<std::tuple<KeypointIndex, double, double>> found;
  std::size_t misses = 0;
  for (std::size_t i = 0; i < matches.size(); ++i) {
    const Eigen::Vector3d& p = own[i].direction;
    const Eigen::Vector3d q = own_from_other.rotation * other[i].direction;
    const double sine_square = p.cross(q).squaredNorm();
    if (!Exists(own[i]) || !Exists(other[i]) || sine_square < Square(kMinTriangulationRad))
      continue;
    const double along_p = ClosestStep(p, q, gap);
    const double along_q = ClosestStep(q, p, -gap);
    const double pixel_square =
        Square(along_p / own[i].pixels_per_rad) + Square(along_q / other[i].pixels_per_rad);
    if (along_p > 0 && along_q > 0 &&
        (along_p * p - gap - along_q * q).squaredNorm() <
            Square(scene_.options.max_error_px) * pixel_square) {
      found.emplace_back(matches[i][0], sine_square * Square(Square(along_p)) / pixel_square,
                         1 / along_p);
    } else {
      ++misses;
    }
  }
  if (2 * misses > matches.size()) return;
  std::vector<Keypoint>& keypoints = known_[image].keypoints;
  for (const auto& [keypoint, weight, inverse_depth] : found) {
    keypoints[keypoint].weight += weight;
    keypoints[keypoint].sum += weight * inverse_depth;
  }
}

Gatherer::Image& Gatherer::WithDepths(ImageId image) {
  Rays(image, {});
  Image& known = known_[image];
  const bool is_new = known.partners.insert(image).second;
  if (is_new && model_.stored_points) {
    for (const auto& [keypoint, point] : model_.stored_points(image)) {
      if (!scene_.database.all().IsOwn(image, keypoint)) continue;
      if (keypoint >= known.keypoints.size()) known.keypoints.resize(keypoint + 1);
      known.keypoints[keypoint].stored = model_.poses.at(image) * point;
    }
  }
  for (const ImageId partner : model_.References(image)) {
    // Along a row of identical houses, a false pair fits the model, and gives wrong depths.
    if (CouldMislead(scene_.graph, std::minmax(image, partner))) continue;
    if (known.partners.insert(partner).second) AddDepths(image, partner);
  }
  return known;
}

std::vector<std::optional<Eigen::Vector3d>> Gatherer::Points(
    ImageId image, const std::vector<KeypointIndex>& keypoints) {
  const std::vector<Keypoint>& known = WithDepths(image).keypoints;
  const Pose world_from_cam = model_.poses.at(image).Inverse();
  std::vector<std::optional<Eigen::Vector3d>> points(keypoints.size());
  for (std::size_t i = 0; i < keypoints.size(); ++i) {
    if (keypoints[i] >= known.size()) continue;
    const auto& [ray, weight, sum, stored] = known[keypoints[i]];
    if (stored) {
      points[i] = world_from_cam * *stored;
    } else if (ray && weight > 0) {
      points[i] = world_from_cam * (weight / sum * ray->direction).eval();
    }
  }
  return points;
}

std::vector<Eigen::Vector3d> Gatherer::AllPoints(ImageId image) {
  std::vector<KeypointIndex> all(WithDepths(image).keypoints.size());
  std::iota(all.begin(), all.end(), 0);
  std::vector<Eigen::Vector3d> points;
  for (const std::optional<Eigen::Vector3d>& point : Points(image, all)) {
    if (point) points.push_back(*point);
  }
  return points;
}

Query Gatherer::Gather(ImageId image, const std::vector<ImageId>& references) {
  Query query{image, model_.ParamsOf(image), {}, references, {}};
  std::vector<std::vector<std::array<KeypointIndex, 2>>> matches;
  std::size_t total = 0;
  for (const ImageId reference : references)
    total += matches.emplace_back(scene_.database.Matches(image, reference)).size();
  const double share = kSampledMatches / static_cast<double>(total);

  for (std::size_t r = 0; r < references.size(); ++r) {
    const ImageId reference = references[r];
    query.problem.references.push_back({model_.poses.at(reference), {}});
    const auto points = Points(reference, SideOf(matches[r], 1));
    std::array<double, 2> counts{};  // Without a point, and with one.
    for (const auto& point : points) ++counts[point ? 1 : 0];

    std::vector<std::array<KeypointIndex, 2>> sample;
    std::vector<std::size_t> indices;
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double least_share = kLeastSampled / counts[points[i] ? 1 : 0];
      if (!IsSampled(matches[r][i][0], std::max(share, least_share))) continue;
      sample.push_back(matches[r][i]);
      indices.push_back(i);
    }
    const std::vector<Ray> own_rays = Rays(image, SideOf(sample, 0));
    const std::vector<Ray> other_rays = Rays(reference, SideOf(sample, 1));
    for (std::size_t k = 0; k < sample.size(); ++k) {
      if (!Exists(own_rays[k]) || !Exists(other_rays[k])) continue;
      query.problem.matches.push_back(
          {own_rays[k], other_rays[k], static_cast<int>(r), points[indices[k]], sample[k][0]});
      query.keypoints.push_back(sample[k][0]);
    }
  }
  if (HasFirmPoints(query)) return query;
  for (std::size_t r = 0; r < std::min(references.size(), kReferencesWithPlanes); ++r)
    query.problem.references[r].points = AllPoints(references[r]);
  return query;
}

}  // namespace semigen::internal
