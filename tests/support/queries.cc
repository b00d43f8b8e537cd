#include "support/queries.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>

#include "semigen/util/statistics.h"

namespace semigen::queries {
namespace {

using internal::kRadPerDeg;
using minimal::Random;

constexpr double kHeight = 10;

Eigen::Vector2d RandomPixel(Random* random) {
  const double x = random->Uniform(-800, 800);
  return {x, random->Uniform(-600, 600)};
}

Ray RayOf(const Eigen::Vector2d& pixel, double focal_px) {
  const Eigen::Vector3d direction(pixel.x(), pixel.y(), focal_px);
  return {direction.normalized(), focal_px * std::pow(direction.norm() / focal_px, 1.5)};
}

Eigen::Vector3d PointSeenBy(const Pose& cam_from_world, const Recipe& recipe, Random* random) {
  const Eigen::Vector3d center = cam_from_world.Center();
  const Eigen::Vector3d ray =
      cam_from_world.rotation.transpose() * RayOf(RandomPixel(random), kFocalPx).direction;
  const double height = random->Uniform(-1, 1) * recipe.relief;
  Eigen::Vector3d point = center + ray * (height - center.z()) / ray.z();
  point.z() += recipe.ground(point.head<2>());
  return point;
}

Eigen::Vector3d ReferenceCenter(const Recipe& recipe, int index, double heading, Random* random) {
  const auto at = [](double angle, double distance, double up) {
    return Eigen::Vector3d(distance * std::cos(angle), distance * std::sin(angle), kHeight + up);
  };
  if (recipe.layout == Layout::kOneSpot) return at(heading, 3, 0);
  if (recipe.layout == Layout::kStrip) {
    const int steps = index / 2 + 1;
    return at(heading, (index % 2 == 0 ? 3 : -3) * steps, 0);
  }
  const double angle = heading + index * 110 * kRadPerDeg + random->Uniform(-0.4, 0.4);
  const double distance = random->Uniform(1.5, 4);
  return at(angle, distance, random->Uniform(-1, 1));
}

Eigen::Vector2d Noisy(const Eigen::Vector2d& pixel, const Recipe& recipe, Random* random) {
  const double x = random->Normal();
  return pixel + recipe.noise_px * Eigen::Vector2d(x, random->Normal());
}

void AddMatches(const Recipe& recipe, int index, Random* random, Query* query) {
  const Pose& reference = query->problem.references[index].cam_from_world;
  const bool all_random =
      std::count(recipe.random_references.begin(), recipe.random_references.end(), index) > 0;
  for (int made = 0, tries = 0; made < recipe.matches[index]; ++tries) {
    if (tries > 1000 * recipe.matches[index]) throw std::logic_error("the views do not overlap");
    const Eigen::Vector3d point = PointSeenBy(query->cam_from_world, recipe, random);
    auto in_query = Project(query->cam_from_world, point);
    const auto in_reference = Project(reference, point);
    if (!in_query || !in_reference) continue;
    const bool inlier = !all_random && random->Uniform(0, 1) >= recipe.outlier_share;
    if (!inlier) in_query = RandomPixel(random);
    Match& match = query->problem.matches.emplace_back();
    match.query = RayOf(Noisy(*in_query, recipe, random), kFocalPx / query->focal_scale);
    match.reference = RayOf(Noisy(*in_reference, recipe, random), kFocalPx);
    match.reference_index = index;
    if (index == 0 && made < recipe.num_points) match.point = point;
    query->is_inlier.push_back(inlier);
    ++made;
  }
}

void AddTrack(const Recipe& recipe, int keypoint, Random* random, Query* query) {
  const Eigen::Vector3d point = PointSeenBy(query->cam_from_world, recipe, random);
  const auto in_query = Project(query->cam_from_world, point);
  if (!in_query) return;
  Match match;
  match.query = RayOf(Noisy(*in_query, recipe, random), kFocalPx / query->focal_scale);
  match.query_keypoint = keypoint;
  for (const Reference& reference : query->problem.references) {
    if (const auto in_reference = Project(reference.cam_from_world, point)) {
      const bool inlier = random->Uniform(0, 1) >= recipe.outlier_share;
      match.reference =
          RayOf(inlier ? Noisy(*in_reference, recipe, random) : RandomPixel(random), kFocalPx);
      query->problem.matches.push_back(match);
      query->is_inlier.push_back(inlier);
    }
    ++match.reference_index;
  }
}

void AddSurfacePoints(const Recipe& recipe, Random* random, Query* query) {
  Reference& reference = query->problem.references[0];
  const Eigen::Vector3d center = reference.cam_from_world.Center();
  const Eigen::Vector3d away = center - query->cam_from_world.Center();
  while (static_cast<int>(reference.points.size()) < recipe.num_model_points) {
    const Eigen::Vector3d point = PointSeenBy(reference.cam_from_world, recipe, random);
    const double depth_noise = 0.002 * random->Normal();
    if ((point - center).head<2>().dot(away.head<2>()) < 0) continue;
    reference.points.emplace_back(point + depth_noise * (point - center));
  }
}

Eigen::Vector3d NormalVector(Random* random) {
  return Eigen::Vector3d{random->Normal(), random->Normal(), random->Normal()};
}

void DisturbReferences(const Recipe& recipe, Random* random, Query* query) {
  if (recipe.reference_rotation_sigma_deg == 0 && recipe.reference_center_sigma == 0) return;
  for (Reference& reference : query->problem.references) {
    const Eigen::Vector3d turn =
        recipe.reference_rotation_sigma_deg * kRadPerDeg * NormalVector(random);
    const Eigen::Vector3d shift =
        recipe.reference_center_sigma * query->baseline * NormalVector(random);
    Pose& pose = reference.cam_from_world;
    pose = Pose::FromCenter(Eigen::AngleAxisd(turn.norm(), turn.normalized()) * pose.rotation,
                            pose.Center() + shift);
  }
}

int Between(int low, int high, Random* random) {
  return static_cast<int>(random->Uniform(low, high + 1));
}

}  // namespace

std::optional<Eigen::Vector2d> Project(const Pose& cam_from_world, const Eigen::Vector3d& point) {
  const Eigen::Vector3d seen = cam_from_world * point;
  const Eigen::Vector2d pixel = kFocalPx * seen.hnormalized();
  if (seen.z() <= 0 || std::abs(pixel.x()) > 800 || std::abs(pixel.y()) > 600) return std::nullopt;
  return pixel;
}

Eigen::Matrix3d LookingDown(double tilt_deg, double wobble_deg, Random* random) {
  const Eigen::Vector3d axis = random->Direction();
  return (Eigen::AngleAxisd(wobble_deg * kRadPerDeg * random->Uniform(0, 1), axis) *
          Eigen::AngleAxisd((180 + tilt_deg) * kRadPerDeg, Eigen::Vector3d::UnitX()))
      .toRotationMatrix();
}

double Query::RotationErrorDeg(const Result& result) const {
  return AngleBetweenRad(result.cam_from_world.rotation, cam_from_world.rotation) / kRadPerDeg;
}

bool Query::IsRight(const Result& result) const {
  return CenterError(result) < 0.1 && RotationErrorDeg(result) < 3;
}

Query Make(const Recipe& recipe, std::uint64_t seed) {
  Random random(seed);
  Query query;
  query.cam_from_world =
      Pose::FromCenter(LookingDown(recipe.tilt_deg, recipe.wobble_deg, &random), {0, 0, kHeight});
  query.problem.estimate_focal = recipe.focal_guess > 0;
  if (query.problem.estimate_focal) query.focal_scale = 1 / recipe.focal_guess;
  const double heading = random.Uniform(0, 360) * kRadPerDeg;
  for (int index = 0; index < static_cast<int>(recipe.matches.size()); ++index) {
    const Eigen::Vector3d center = ReferenceCenter(recipe, index, heading, &random);
    query.problem.references.push_back(
        {Pose::FromCenter(LookingDown(recipe.tilt_deg, 4, &random), center), {}});
    AddMatches(recipe, index, &random, &query);
  }
  for (int track = 0; track < recipe.num_tracks; ++track) AddTrack(recipe, track, &random, &query);
  AddSurfacePoints(recipe, &random, &query);
  query.baseline =
      (query.problem.references[0].cam_from_world.Center() - query.cam_from_world.Center()).norm();
  DisturbReferences(recipe, &random, &query);
  return query;
}

Query Transform(Query query, const Pose& motion, double scale) {
  const auto move_point = [&](Eigen::Vector3d* point) {
    *point = motion * (scale * *point).eval();
  };
  const auto move_pose = [&](Pose* pose) {
    Eigen::Vector3d center = pose->Center();
    move_point(&center);
    *pose = Pose::FromCenter(pose->rotation * motion.rotation.transpose(), center);
  };
  move_pose(&query.cam_from_world);
  query.baseline *= scale;
  for (Reference& reference : query.problem.references) {
    move_pose(&reference.cam_from_world);
    for (Eigen::Vector3d& point : reference.points) move_point(&point);
  }
  for (Match& match : query.problem.matches) {
    if (match.point) move_point(&*match.point);
  }
  return query;
}

Query MakeHopeless(std::uint64_t seed) {
  Random random(~seed);
  Recipe recipe;
  recipe.matches = {Between(60, 600, &random), Between(60, 600, &random)};
  recipe.relief = random.Uniform(0, 1) < 0.5 ? 0 : 3;
  recipe.noise_px = random.Uniform(0.2, 1);
  recipe.outlier_share = random.Uniform(0, 0.5);
  switch (seed % 5) {
    case 0:
      recipe.matches = {Between(15, 200, &random), Between(15, 200, &random), 20};
      recipe.random_references = {0, 1, 2};
      break;
    case 1:
      recipe.matches[1] = Between(5, 100, &random);
      recipe.random_references = {1};
      break;
    case 2:
      recipe.layout = Layout::kOneSpot;
      break;
    case 3:
      recipe.layout = Layout::kStrip;
      recipe.relief = random.Uniform(1.5, 4);
      break;
    default:
      recipe.matches.resize(1);
      recipe.relief = 3;
      recipe.num_model_points = 300;
  }
  return Make(recipe, seed);
}

Query MakeWellPosed(std::uint64_t seed) {
  Random random(~seed);
  Recipe recipe;
  recipe.matches.resize(Between(2, 5, &random));
  for (int& count : recipe.matches) count = Between(150, 600, &random);
  recipe.noise_px = random.Uniform(0.2, 1);
  recipe.outlier_share = random.Uniform(0, 0.7);
  recipe.tilt_deg = random.Uniform(0, 25);
  switch (seed % 5) {
    case 0:
      break;
    case 1:
      recipe.relief = 3;
      break;
    case 2:
      recipe.layout = Layout::kStrip;
      recipe.matches.resize(2);
      break;
    case 3:
      recipe.matches.resize(1);
      recipe.relief = 3;
      recipe.num_points = 50;
      break;
    default:
      recipe.matches.resize(1);
      recipe.num_model_points = 300;
  }
  return Make(recipe, seed);
}

}  // namespace semigen::queries
