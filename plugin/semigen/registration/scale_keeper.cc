#include "semigen/registration/scale_keeper.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <unordered_map>

#include "semigen/geometry/triangulation.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxHubs = 2;
constexpr std::size_t kMaxPartners = 2;
constexpr std::size_t kMinSamples = 8;
// Samples further than this from the ratio at placement, beyond their own spread, are of another
// surface.
constexpr double kMaxLogChange = 0.1;
// With no surface left to measure, the ratio at placement is held this firmly.
constexpr double kRememberedSigma = 0.05;
// A measurement stands until bundle adjustment turns the images against each other by this.
constexpr double kRemeasureRad = 0.02 * kRadPerDeg;
// Smaller changes of a baseline, as a fraction of it, are not worth rewriting the model for.
constexpr double kNegligible = 2e-4;

double LogRatio(const Eigen::Vector3d& from, const Eigen::Vector3d& hub,
                const Eigen::Vector3d& to) {
  return std::log((to - hub).norm() / (from - hub).norm());
}

}  // namespace

// Some images of the model, with their points.
class ScaleKeeper::Snapshot {
 public:
  struct Sighting {
    PointId point;
    int camera;
    const Eigen::Vector3d* position;
  };

  Snapshot(const Host& host, const std::vector<ImageId>& images) {
    observations_.reserve(images.size());
    for (const ImageId image : images) {
      const int camera = static_cast<int>(poses_.size());
      camera_of_[image] = camera;
      poses_.push_back(host.CamFromWorld(image));
      std::vector<Observation>& seen = observations_.emplace_back(host.Observations(image));
      std::sort(seen.begin(), seen.end(),
                [](const Observation& a, const Observation& b) { return a.point < b.point; });
      for (const Observation& one : seen) sightings_.push_back({one.point, camera, &one.position});
    }
    std::stable_sort(sightings_.begin(), sightings_.end(),
                     [](const Sighting& a, const Sighting& b) { return a.point < b.point; });
  }

  int CameraOf(ImageId image) const { return camera_of_.at(image); }
  const Pose& PoseOf(ImageId image) const { return poses_[CameraOf(image)]; }

  // In the hub's frame.
  std::vector<Eigen::Vector3d> SharedPoints(ImageId hub, ImageId other) const {
    std::vector<Eigen::Vector3d> points;
    const std::vector<Observation>& theirs = observations_[CameraOf(other)];
    const Pose& pose = PoseOf(hub);
    auto next = theirs.begin();
    for (const Observation& ours : observations_[CameraOf(hub)]) {
      while (next != theirs.end() && next->point < ours.point) ++next;
      if (next != theirs.end() && next->point == ours.point) points.push_back(pose * ours.position);
    }
    return points;
  }

  // Calls visit(first sighting, count) for each point.
  template <typename Visitor>
  void ForEachTrack(Visitor visit) const {
    for (std::size_t begin = 0, end = 0; begin < sightings_.size(); begin = end) {
      while (end < sightings_.size() && sightings_[end].point == sightings_[begin].point) ++end;
      visit(&sightings_[begin], end - begin);
    }
  }

  // What the tracks hold in place.
  void AddTrackConstraints(CenterGraph* graph) const {
    std::set<std::array<int, 2>> pairs;
    std::map<std::array<int, 3>, int> triples;
    ForEachTrack([&](const Sighting* track, std::size_t length) {
      for (std::size_t i = 1; i < length; ++i) {
        pairs.insert({track[i - 1].camera, track[i].camera});
        if (i >= 2) ++triples[{track[i - 2].camera, track[i - 1].camera, track[i].camera}];
      }
    });
    graph->pairs.assign(pairs.begin(), pairs.end());
    for (const auto& [cameras, count] : triples) graph->triples.push_back({cameras, count});
  }

  // Every camera keeps seeing each point in the same direction.
  void MovePoints(const CenterGraph& graph, const std::vector<Eigen::Vector3d>& shifts,
                  Host* host) const {
    std::vector<PointId> points;
    std::vector<Eigen::Vector3d> positions;
    ForEachTrack([&](const Sighting* track, std::size_t length) {
      RayIntersection rays;
      Eigen::Vector3d mean_shift = Eigen::Vector3d::Zero();
      for (std::size_t i = 0; i < length; ++i) {
        const Eigen::Vector3d& center = graph.cameras[track[i].camera].center;
        const Eigen::Vector3d ray = *track->position - center;
        rays.Add(center + shifts[track[i].camera], ray.normalized(), 1 / ray.squaredNorm());
        mean_shift += shifts[track[i].camera] / static_cast<double>(length);
      }
      if (mean_shift.isZero(0)) return;
      points.push_back(track->point);
      positions.push_back(rays.Point().value_or(*track->position + mean_shift));
    });
    host->MovePoints(points, positions);
  }

 private:
  std::unordered_map<ImageId, int> camera_of_;
  std::vector<Pose> poses_;
  std::vector<std::vector<Observation>> observations_;
  std::vector<Sighting> sightings_;
};

void ScaleKeeper::AddTie(ImageId placed, const std::array<ImageId, 3>& images) {
  const auto center = [&](int i) { return host_->CamFromWorld(images[i]).Center(); };
  const double log_ratio = LogRatio(center(0), center(1), center(2));
  if (!std::isfinite(log_ratio)) return;
  const auto order = [&](int i) { return graph_[images[i]].order; };
  const Eigen::Matrix3d never = Eigen::Matrix3d::Zero();
  ties_.push_back({placed, images, {order(0), order(1), order(2)}, log_ratio, {}, {never, never}});
}

void ScaleKeeper::Tie(ImageId image, const std::vector<ImageId>& references) {
  if (references.size() >= 2) AddTie(image, {references[0], image, references[1]});
  for (std::size_t r = 0; r < std::min(references.size(), kMaxHubs); ++r) {
    const ImageId hub = references[r];
    std::vector<ImageId> images = graph_.References(hub);
    images.erase(std::remove(images.begin(), images.end(), image), images.end());
    images.resize(std::min(images.size(), 2 * kMaxPartners));
    const std::vector<ImageId> partners = images;
    images.push_back(hub);
    const Snapshot model(*host_, images);
    std::size_t tied = 0;
    for (const ImageId partner : partners) {
      if (tied == kMaxPartners || model.SharedPoints(hub, partner).size() < kMinSamples) continue;
      AddTie(image, {partner, hub, image});
      ++tied;
    }
  }
}

void ScaleKeeper::DropStaleTies() {
  const auto stale = [this](const PlaneTie& tie) {
    for (int i = 0; i < 3; ++i) {
      if (graph_[tie.images[i]].order != tie.orders[i]) return true;
    }
    return false;
  };
  ties_.erase(std::remove_if(ties_.begin(), ties_.end(), stale), ties_.end());
}

void ScaleKeeper::Measure(const Snapshot& model, PlaneTie* tie) {
  const auto [from, hub, to] = tie->images;
  const Eigen::Matrix3d world_from_hub = model.PoseOf(hub).rotation.transpose();
  const std::array<Eigen::Matrix3d, 2> rotations = {model.PoseOf(from).rotation * world_from_hub,
                                                    model.PoseOf(to).rotation * world_from_hub};
  if (!tie->samples.empty() && AngleBetweenRad(rotations[0], tie->measured_at[0]) < kRemeasureRad &&
      AngleBetweenRad(rotations[1], tie->measured_at[1]) < kRemeasureRad) {
    return;
  }
  tie->measured_at = rotations;
  std::vector<RatioSample>& samples = tie->samples;
  samples = MeasureCoplanarity(
      model.SharedPoints(hub, from), model.SharedPoints(hub, to),
      LogRatio(model.PoseOf(from).Center(), model.PoseOf(hub).Center(), model.PoseOf(to).Center()));
  const auto elsewhere = [tie](const RatioSample& sample) {
    return !(std::abs(sample.log_ratio - tie->log_ratio) < kMaxLogChange + 2 * sample.sigma);
  };
  samples.erase(std::remove_if(samples.begin(), samples.end(), elsewhere), samples.end());
  if (samples.size() < kMinSamples) samples = {{tie->log_ratio, kRememberedSigma}};
}

void ScaleKeeper::HoldImage(ImageId image) {
  DropStaleTies();
  std::vector<PlaneTie*> ties;
  std::set<ImageId> images;
  for (PlaneTie& tie : ties_) {
    if (tie.placed != image) continue;
    ties.push_back(&tie);
    images.insert(tie.images.begin(), tie.images.end());
  }
  if (ties.empty()) return;
  for (const ImageId member : graph_.FrameOf(image)) {
    images.insert(member);
    for (const ImageId reference : graph_.References(member)) images.insert(reference);
  }
  Hold({images.begin(), images.end()}, graph_.FrameOf(image), ties);
}

void ScaleKeeper::HoldModel() {
  DropStaleTies();
  if (ties_.empty()) return;
  std::vector<PlaneTie*> ties;
  for (PlaneTie& tie : ties_) ties.push_back(&tie);
  // The oldest frame stays, and the size of the whole is left to the solver's damping.
  const std::vector<ImageId>& images = graph_.registered();
  const ImageId oldest = *std::min_element(images.begin(), images.end(), [&](ImageId a, ImageId b) {
    return graph_[a].order < graph_[b].order;
  });
  std::vector<ImageId> movable;
  for (const ImageId image : images) {
    const ImageInfo& info = graph_[image].info;
    if (!info.fixed && info.frame != graph_[oldest].info.frame) movable.push_back(image);
  }
  Hold(images, movable, ties);
}

void ScaleKeeper::Hold(const std::vector<ImageId>& images, const std::vector<ImageId>& movable,
                       const std::vector<PlaneTie*>& ties) {
  const Snapshot model(*host_, images);
  CenterGraph graph;
  for (const ImageId image : images) graph.cameras.push_back({model.PoseOf(image).Center(), -1});
  std::unordered_map<std::uint32_t, int> body_of_frame;
  for (const ImageId image : movable) {
    graph.cameras[model.CameraOf(image)].body =
        body_of_frame.emplace(graph_[image].info.frame, body_of_frame.size()).first->second;
  }
  graph.num_bodies = static_cast<int>(body_of_frame.size());
  model.AddTrackConstraints(&graph);
  for (PlaneTie* tie : ties) {
    Measure(model, tie);
    const auto [from, hub, to] = tie->images;
    graph.ties.push_back(
        {{model.CameraOf(from), model.CameraOf(hub), model.CameraOf(to)}, tie->samples});
  }

  const std::vector<Eigen::Vector3d> body_shifts = SolveCoplanarity(graph);
  std::vector<Eigen::Vector3d> shifts;
  for (const CenterGraph::Camera& camera : graph.cameras) {
    shifts.push_back(camera.body < 0 ? Eigen::Vector3d::Zero() : body_shifts[camera.body]);
  }
  const auto changes = [&](const std::array<int, 2>& pair) {
    const auto [a, b] = pair;
    return (shifts[a] - shifts[b]).norm() >
           kNegligible * (graph.cameras[a].center - graph.cameras[b].center).norm();
  };
  if (std::none_of(graph.pairs.begin(), graph.pairs.end(), changes)) return;
  model.MovePoints(graph, shifts, host_);
  for (const ImageId image : movable) {
    const int camera = model.CameraOf(image);
    host_->SetCamFromWorld(image, Pose::FromCenter(model.PoseOf(image).rotation,
                                                   graph.cameras[camera].center + shifts[camera]));
  }
}

}  // namespace semigen::internal
