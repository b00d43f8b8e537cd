#include "semigen/model/plane_pass.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <unordered_map>

#include "semigen/geometry/triangulation.h"
#include "semigen/model/overlap.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Samples further than this from the first ratio, beyond their own spread, are of another surface.
constexpr double kMaxLogChange = 0.1;
// With no surface left to measure, the first ratio is held this firmly.
constexpr double kRememberedSigma = 0.05;
// A measurement stands until bundle adjustment turns the images against each other by this.
constexpr double kRemeasureRad = 0.02 * kRadPerDeg;
// Smaller changes of a baseline, as a fraction of it, are not worth rewriting the model for.
constexpr double kNegligible = 2e-4;

double LogRatio(const Eigen::Vector3d& from, const Eigen::Vector3d& hub,
                const Eigen::Vector3d& to) {
  return std::log((to - hub).norm() / (from - hub).norm());
}

void Measure(const Snapshot& model, PlaneConstraint* constraint) {
  const auto [from, hub, to] = constraint->images;
  const Eigen::Matrix3d world_from_hub = model.PoseOf(hub).rotation.transpose();
  const std::array<Eigen::Matrix3d, 2> rotations = {model.PoseOf(from).rotation * world_from_hub,
                                                    model.PoseOf(to).rotation * world_from_hub};
  std::vector<RatioSample>& samples = constraint->samples;
  if (!samples.empty() &&
      AngleBetweenRad(rotations[0], constraint->measured_at[0]) < kRemeasureRad &&
      AngleBetweenRad(rotations[1], constraint->measured_at[1]) < kRemeasureRad) {
    return;
  }
  constraint->measured_at = rotations;
  samples = MeasureCoplanarity(
      model.SharedPoints(hub, from), model.SharedPoints(hub, to),
      LogRatio(model.PoseOf(from).Center(), model.PoseOf(hub).Center(), model.PoseOf(to).Center()));
  const auto elsewhere = [constraint](const RatioSample& sample) {
    return !(std::abs(sample.log_ratio - constraint->log_ratio) < kMaxLogChange + 2 * sample.sigma);
  };
  samples.erase(std::remove_if(samples.begin(), samples.end(), elsewhere), samples.end());
  if (samples.size() < kMinPlanePoints) samples = {{constraint->log_ratio, kRememberedSigma}};
}

// What the tracks hold in place.
void AddTrackConstraints(const Snapshot& model, CenterGraph* graph) {
  std::set<std::array<int, 2>> pairs;
  std::map<std::array<int, 3>, int> triples;
  model.ForEachTrack([&](const Snapshot::Sighting* track, std::size_t length) {
    for (std::size_t i = 1; i < length; ++i) {
      pairs.insert({track[i - 1].image, track[i].image});
      if (i >= 2) ++triples[{track[i - 2].image, track[i - 1].image, track[i].image}];
    }
  });
  graph->pairs.assign(pairs.begin(), pairs.end());
  for (const auto& [cameras, count] : triples) graph->triples.push_back({cameras, count});
}

// What the overlaps of each image's largest pairs say, where their points are seen only twice.
void AddOverlapConstraints(const Snapshot& model, CenterGraph* graph) {
  constexpr std::size_t kMaxOverlapping = 4;
  // Depths that scatter by more than a few tracks' worth count for less, and at last for nothing.
  constexpr double kUsualScatter = 3 * kRatioSigmaPerPoint;
  constexpr double kMaxScatter = 0.1;
  const std::vector<Snapshot::Image>& images = model.images();
  std::vector<std::map<int, std::vector<Eigen::Vector3d>>> shared(images.size());
  model.ForEachTrack([&](const Snapshot::Sighting* track, std::size_t length) {
    for (int side = 0; side < 2 && length == 2; ++side) {
      shared[track[side].image][track[1 - side].image].push_back(
          images[track[side].image].cam_from_world * track->observation->position);
    }
  });
  for (int hub = 0; hub < static_cast<int>(images.size()); ++hub) {
    std::vector<std::pair<std::size_t, int>> partners;
    for (const auto& [other, points] : shared[hub]) partners.emplace_back(points.size(), other);
    std::sort(partners.rbegin(), partners.rend());
    partners.resize(std::min(partners.size(), kMaxOverlapping));
    for (std::size_t b = 1; b < partners.size(); ++b) {
      for (std::size_t a = 0; a < b; ++a) {
        const int from = partners[a].second;
        const int to = partners[b].second;
        std::vector<double> ratios =
            LogDepthRatios(shared[hub][from], shared[hub][to], kSamePlaceRad);
        const double median = Median(ratios);
        for (double& ratio : ratios) ratio = std::abs(ratio - median);
        const double scatter = kSigmaPerMad * Median(ratios);
        if (ratios.size() < kMinOverlap || scatter > kMaxScatter) continue;
        const auto center = [graph](int i) { return graph->cameras[i].center; };
        graph->overlaps.push_back({{from, hub, to},
                                   {LogRatio(center(from), center(hub), center(to)) - median,
                                    kRatioSigmaPerPoint * std::max(1.0, scatter / kUsualScatter) /
                                        std::sqrt(ratios.size())}});
      }
    }
  }
}

// Every camera keeps seeing each point in the same direction.
void MovePoints(const Snapshot& model, const CenterGraph& graph,
                const std::vector<Eigen::Vector3d>& shifts, Motion* motion) {
  model.ForEachTrack([&](const Snapshot::Sighting* track, std::size_t length) {
    const Eigen::Vector3d& position = track->observation->position;
    RayIntersection rays;
    Eigen::Vector3d mean_shift = Eigen::Vector3d::Zero();
    for (std::size_t i = 0; i < length; ++i) {
      const Eigen::Vector3d& center = graph.cameras[track[i].image].center;
      const Eigen::Vector3d ray = position - center;
      rays.Add(center + shifts[track[i].image], ray.normalized(), 1 / ray.squaredNorm());
      mean_shift += shifts[track[i].image] / static_cast<double>(length);
    }
    if (mean_shift.isZero(0)) return;
    motion->points.push_back(track->observation->point);
    motion->from.push_back(position);
    motion->to.push_back(rays.Point().value_or(position + mean_shift));
  });
}

}  // namespace

std::optional<PlaneConstraint> PlaneConstraint::At(const std::array<ImageId, 3>& images,
                                                   const std::array<Eigen::Vector3d, 3>& centers) {
  const double log_ratio = LogRatio(centers[0], centers[1], centers[2]);
  if (!std::isfinite(log_ratio)) return std::nullopt;
  const Eigen::Matrix3d never = Eigen::Matrix3d::Zero();
  return PlaneConstraint{images, log_ratio, {}, {never, never}};
}

LooseScales FindLooseScales(const Snapshot& model) {
  constexpr std::size_t kMaxPartners = 3;
  constexpr double kInLineRad = 10 * kRadPerDeg;
  const std::vector<Snapshot::Image>& images = model.images();
  std::vector<std::map<int, std::size_t>> shared(images.size());
  std::vector<std::size_t> in_long_tracks(images.size(), 0);
  model.ForEachTrack([&](const Snapshot::Sighting* track, std::size_t length) {
    for (std::size_t i = 0; i < length && length > 2; ++i) ++in_long_tracks[track[i].image];
    if (length != 2) return;
    ++shared[track[0].image][track[1].image];
    ++shared[track[1].image][track[0].image];
  });
  const auto center = [&](int i) { return images[i].cam_from_world.Center(); };
  LooseScales loose;
  for (int hub = 0; hub < static_cast<int>(images.size()); ++hub) {
    if (in_long_tracks[hub] >= kMinPlanePoints) continue;
    loose.is_thin = true;
    std::vector<std::pair<std::size_t, int>> partners;
    for (const auto& [other, count] : shared[hub]) {
      if (count >= kMinPlanePoints) partners.emplace_back(count, other);
    }
    std::sort(partners.rbegin(), partners.rend());
    for (std::size_t k = 1; k < std::min(partners.size(), kMaxPartners); ++k) {
      const int from = partners[0].second;
      const int to = partners[k].second;
      const Eigen::Vector3d normal =
          (center(from) - center(hub)).normalized().cross((center(to) - center(hub)).normalized());
      if (shared[from].count(to) > 0 && normal.norm() > kInLineRad) continue;
      loose.triples.push_back({images[from].id, images[hub].id, images[to].id});
    }
  }
  return loose;
}

Motion RestorePlaneScales(const Snapshot& model, const ViewGraph& graph,
                          const std::vector<ImageId>& movable,
                          const std::vector<PlaneConstraint*>& constraints) {
  CenterGraph centers;
  for (const Snapshot::Image& image : model.images()) {
    centers.cameras.push_back({image.cam_from_world.Center(), -1});
  }
  std::unordered_map<std::uint32_t, int> body_of_frame;
  for (const ImageId image : movable) {
    centers.cameras[model.IndexOf(image)].body =
        body_of_frame.emplace(graph[image].info.frame, body_of_frame.size()).first->second;
  }
  centers.num_bodies = static_cast<int>(body_of_frame.size());
  AddOverlapConstraints(model, &centers);
  if (constraints.empty() && centers.overlaps.empty()) return {};
  AddTrackConstraints(model, &centers);
  for (PlaneConstraint* constraint : constraints) {
    Measure(model, constraint);
    const auto [from, hub, to] = constraint->images;
    centers.ties.push_back(
        {{model.IndexOf(from), model.IndexOf(hub), model.IndexOf(to)}, constraint->samples});
  }

  const std::vector<Eigen::Vector3d> body_shifts = SolveCoplanarity(centers);
  std::vector<Eigen::Vector3d> shifts;
  shifts.reserve(centers.cameras.size());
  for (const CenterGraph::Camera& camera : centers.cameras) {
    shifts.push_back(camera.body < 0 ? Eigen::Vector3d::Zero() : body_shifts[camera.body]);
  }
  const auto changes = [&](const std::array<int, 2>& pair) {
    const auto [a, b] = pair;
    return (shifts[a] - shifts[b]).norm() >
           kNegligible * (centers.cameras[a].center - centers.cameras[b].center).norm();
  };
  Motion motion;
  if (std::none_of(centers.pairs.begin(), centers.pairs.end(), changes)) return motion;
  MovePoints(model, centers, shifts, &motion);
  for (const ImageId image : movable) {
    const int index = model.IndexOf(image);
    motion.poses[image] = Pose::FromCenter(model.PoseOf(image).rotation,
                                           centers.cameras[index].center + shifts[index]);
  }
  return motion;
}

}  // namespace semigen::internal
