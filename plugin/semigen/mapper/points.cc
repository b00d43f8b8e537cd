#include "semigen/mapper/points.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <optional>

#include "semigen/geometry/triangulation.h"
#include "semigen/mapper/correspondences.h"
#include "semigen/util/parallel.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

using Node = Correspondences::Node;
using Nodes = std::vector<Node>;

// The keypoints of a model, as rays in the world.
class Sightlines {
 public:
  Sightlines(const Scene& scene, const Model& model, const Correspondences& graph)
      : graph_(graph), centers_(graph.images().size()), lines_(graph.keypoints().size()) {
    ParallelFor(scene.database.NumThreads(), centers_.size(), [&](std::size_t i) {
      const ImageId image = graph.images()[i];
      const Pose& pose = model.poses.at(image);
      centers_[i] = pose.Center();
      std::vector<KeypointIndex> keypoints;
      for (Node node = graph.FirstNodeOf(i); node < graph.FirstNodeOf(i + 1); ++node)
        keypoints.push_back(graph.keypoints()[node].index);
      if (keypoints.empty()) return;
      Node node = graph.FirstNodeOf(i);
      const CameraInfo& camera = scene.graph.CameraOf(image);
      for (Bearing& bearing : scene.database.Bearings(camera, model.ParamsOf(image),
                                                      scene.database.Pixels(image, keypoints))) {
        // COLMAP projects no point behind a fisheye, and would take that for a gross error.
        if (bearing.ray.z() <= 0 && !camera.focal_indices.empty()) bearing.ray.setConstant(NAN);
        lines_[node++] = {(pose.rotation.transpose() * bearing.ray).cast<float>(),
                          (bearing.ToPixels() * pose.rotation).cast<float>()};
      }
    });
  }

  Eigen::Vector3d Ray(Node node) const { return lines_[node].ray.cast<double>(); }
  const Eigen::Vector3d& Center(Node node) const {
    return centers_[graph_.keypoints()[node].image];
  }
  double Cosine(Node a, Node b) const { return Ray(a).dot(Ray(b)); }

  bool Sees(Node node, const Eigen::Vector3d& point, double max_error_px) const {
    const Eigen::Vector3d direction = point - Center(node);
    const double depth = Ray(node).dot(direction);
    return depth > 0 && (lines_[node].to_pixels.cast<double>() * direction).squaredNorm() <
                            Square(max_error_px * depth);
  }

  // Halfway between the two rays, where they are closest.
  Eigen::Vector3d Intersect(Node a, Node b) const {
    const Eigen::Vector3d gap = Center(b) - Center(a);
    return (Center(a) + ClosestStep(Ray(a), Ray(b), gap) * Ray(a) + Center(b) +
            ClosestStep(Ray(b), Ray(a), -gap) * Ray(b)) /
           2;
  }

  // A step of Gauss and Newton on the reprojection errors.
  Eigen::Vector3d Refine(const Nodes& nodes, const Eigen::Vector3d& point) const {
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
    for (const Node node : nodes) {
      const Eigen::Vector3d direction = point - Center(node);
      const double inverse_depth = 1 / Ray(node).dot(direction);
      for (const int axis : {0, 1}) {
        const Eigen::Vector3d row = lines_[node].to_pixels.row(axis).cast<double>() * inverse_depth;
        const double error = row.dot(direction);
        const Eigen::Vector3d by_point = row - error * inverse_depth * Ray(node);
        normal += by_point * by_point.transpose();
        gradient += error * by_point;
      }
    }
    return point - normal.inverse() * gradient;
  }

  // The widest angle at the point between two of the centres, as two sweeps find it.
  double ParallaxRad(const Nodes& nodes, const Eigen::Vector3d& point) const {
    Eigen::Vector3d end = (Center(nodes[0]) - point).normalized();
    double least = 1;
    for (int sweep = 0; sweep < 2; ++sweep) {
      const Eigen::Vector3d start = end;
      for (const Node node : nodes) {
        const Eigen::Vector3d direction = (Center(node) - point).normalized();
        if (!(direction.dot(start) < least)) continue;
        least = direction.dot(start);
        end = direction;
      }
    }
    return std::acos(std::max(least, -1.0));
  }

 private:
  struct Line {
    Eigen::Vector3f ray;
    Eigen::Matrix<float, 2, 3> to_pixels;
  };

  const Correspondences& graph_;
  std::vector<Eigen::Vector3d> centers_;
  std::vector<Line> lines_;
};

enum class State : char { kFree, kReached, kTaken };

// Works on one component at a time, and touches only the states of its nodes.
class Triangulator {
 public:
  Triangulator(const Correspondences& graph, const Sightlines& lines, const PointSettings& settings,
               const std::vector<bool>& allows_two_views, std::vector<State>* states)
      : graph_(graph),
        lines_(lines),
        max_error_px_(settings.max_error_px),
        min_parallax_rad_(settings.min_parallax_deg * kRadPerDeg),
        allows_two_views_(allows_two_views),
        states_(*states) {}

  // A false match fits two views, and must not take a keypoint from a longer track.
  void AddPointsOf(const Correspondences::Range& component, NewPoints* points) {
    starts_.assign(component.begin(), component.end());
    std::sort(starts_.begin(), starts_.end(), [this](Node a, Node b) {
      return std::pair(graph_.MatchesOf(b).size(), a) < std::pair(graph_.MatchesOf(a).size(), b);
    });
    const std::size_t num_before = points->positions.size();
    for (const Node start : starts_) {
      if (component.size() > 2) AddPointAt(start, 3, points);
    }
    // As in COLMAP, it is no two-view track if its keypoints have other matches too.
    const bool has_failed = component.size() > 2 && points->positions.size() == num_before;
    for (const Node start : starts_) {
      if (has_failed || allows_two_views_[ImageOf(start)]) AddPointAt(start, 2, points);
    }
  }

 private:
  int ImageOf(Node node) const { return graph_.keypoints()[node].image; }

  // Extends `nodes` along their matches, by the free ones that are wanted.
  template <typename IsWanted>
  void Grow(std::size_t most, IsWanted is_wanted, Nodes* nodes) {
    for (const Node node : *nodes) states_[node] = State::kReached;
    for (std::size_t next = 0; next < nodes->size() && nodes->size() < most; ++next) {
      for (const Node other : graph_.MatchesOf((*nodes)[next])) {
        if (states_[other] != State::kFree || !is_wanted(other)) continue;
        states_[other] = State::kReached;
        nodes->push_back(other);
      }
    }
    for (const Node node : *nodes) states_[node] = State::kFree;
  }

  void KeepThoseThatSee(const Eigen::Vector3d& point, double max_error_px, Nodes* nodes) const {
    const auto misses = [&](Node node) { return !lines_.Sees(node, point, max_error_px); };
    nodes->erase(std::remove_if(nodes->begin(), nodes->end(), misses), nodes->end());
  }

  // Where `start` meets another of `around_`, such that most of them agree. They become `track_`.
  std::optional<Eigen::Vector3d> ProposeAt(Node start) {
    constexpr std::size_t kMaxProposals = 6;
    // The start may lie in the middle of the track.
    const double most_cosine = std::cos(min_parallax_rad_ / 2);
    partners_.clear();
    for (const Node other : around_) {
      const double cosine = lines_.Cosine(start, other);
      if (cosine < most_cosine && ImageOf(other) != ImageOf(start))
        partners_.emplace_back(cosine, other);
    }
    std::sort(partners_.begin(), partners_.end());
    std::optional<Eigen::Vector3d> best;
    track_.clear();
    const std::size_t count = std::min(partners_.size(), kMaxProposals);
    for (std::size_t k = 0; k < count && track_.size() < around_.size(); ++k) {
      const Eigen::Vector3d point =
          lines_.Intersect(start, partners_[k * partners_.size() / count].second);
      // Two rays fix the point less well than all will.
      agreeing_ = around_;
      KeepThoseThatSee(point, 2 * max_error_px_, &agreeing_);
      if (agreeing_.size() <= std::max<std::size_t>(track_.size(), 1)) continue;
      std::swap(track_, agreeing_);
      best = point;
    }
    return best;
  }

  bool HasImages(std::size_t least) {
    std::sort(track_.begin(), track_.end());
    std::size_t count = 0;
    for (std::size_t i = 0; i < track_.size(); ++i)
      count += i == 0 || ImageOf(track_[i]) != ImageOf(track_[i - 1]) ? 1 : 0;
    return count >= least;
  }

  void AddPointAt(Node start, std::size_t least_images, NewPoints* points) {
    constexpr std::size_t kMostAround = 40;
    if (states_[start] != State::kFree) return;
    around_ = {start};
    Grow(
        kMostAround, [](Node /*node*/) { return true; }, &around_);
    if (around_.size() < least_images) return;
    const std::optional<Eigen::Vector3d> proposed = ProposeAt(start);
    if (!proposed || !HasImages(least_images)) return;

    Eigen::Vector3d point = lines_.Refine(track_, *proposed);
    track_ = around_;
    KeepThoseThatSee(point, max_error_px_, &track_);
    Grow(
        SIZE_MAX, [&](Node node) { return lines_.Sees(node, point, max_error_px_); }, &track_);
    if (!HasImages(least_images)) return;
    point = lines_.Refine(track_, point);
    KeepThoseThatSee(point, max_error_px_, &track_);
    if (!HasImages(least_images) || lines_.ParallaxRad(track_, point) < min_parallax_rad_) return;

    points->positions.push_back(point);
    points->track_lengths.push_back(static_cast<std::uint32_t>(track_.size()));
    for (const Node node : track_) {
      states_[node] = State::kTaken;
      points->observations.push_back(
          {graph_.images()[ImageOf(node)], graph_.keypoints()[node].index});
    }
  }

  const Correspondences& graph_;
  const Sightlines& lines_;
  double max_error_px_;
  double min_parallax_rad_;
  const std::vector<bool>& allows_two_views_;
  std::vector<State>& states_;

  Nodes starts_;
  Nodes around_;
  Nodes agreeing_;
  Nodes track_;
  std::vector<std::pair<double, Node>> partners_;  // The widest first.
};

template <typename Value>
void Append(const std::vector<Value>& more, std::vector<Value>* all) {
  all->insert(all->end(), more.begin(), more.end());
}

}  // namespace

NewPoints MakePoints(const Scene& scene, const Model& model,
                     const std::set<ImageId>& on_two_views) {
  constexpr std::size_t kComponentsPerTask = 512;
  const PointSettings& settings = scene.settings.points;
  const Correspondences graph(scene, model);
  const Sightlines lines(scene, model, graph);
  std::vector<bool> allows_two_views;
  for (const ImageId image : graph.images())
    allows_two_views.push_back(!settings.ignore_two_view_tracks || on_two_views.count(image) > 0);

  std::vector<State> states(graph.keypoints().size(), State::kFree);
  std::vector<NewPoints> by_task(graph.num_components() / kComponentsPerTask + 1);
  ParallelFor(scene.database.NumThreads(), by_task.size(), [&](std::size_t task) {
    Triangulator triangulator(graph, lines, settings, allows_two_views, &states);
    const std::size_t end = std::min(graph.num_components(), (task + 1) * kComponentsPerTask);
    for (std::size_t k = task * kComponentsPerTask; k < end; ++k)
      triangulator.AddPointsOf(graph.Component(k), &by_task[task]);
  });
  NewPoints points;
  for (NewPoints& some : by_task) {
    Append(some.positions, &points.positions);
    Append(some.track_lengths, &points.track_lengths);
    Append(some.observations, &points.observations);
    some = {};
  }
  return points;
}

}  // namespace semigen::internal
