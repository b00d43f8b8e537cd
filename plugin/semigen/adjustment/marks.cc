#include "semigen/adjustment/marks.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

#include "semigen/geometry/triangulation.h"
#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

struct MarkRay {
  Eigen::Vector3d Direction() const { return pose.rotation.transpose() * bearing.ray; }
  double ErrorPx(const Eigen::Vector3d& point) const {
    const Eigen::Vector3d seen = pose * point;
    const double depth = bearing.ray.dot(seen);
    return depth > 0 ? (bearing.ToPixels() * seen).norm() / depth : INFINITY;
  }

  const ControlPoint::Mark* mark;
  ImageId image;
  Pose pose;
  Bearing bearing;
};

std::optional<Eigen::Vector3d> Intersect(const std::vector<MarkRay>& rays) {
  RayIntersection intersection;
  for (const MarkRay& ray : rays) intersection.Add(ray.pose.Center(), ray.Direction());
  return intersection.Point();
}

// The largest set that meets, of those that two rays propose.
std::vector<MarkRay> FindAgreeing(const std::vector<MarkRay>& rays, double max_error_px) {
  constexpr std::size_t kMostProposing = 20;
  const std::size_t stride = rays.size() / kMostProposing + 1;
  std::vector<MarkRay> best;
  double least = INFINITY;
  for (std::size_t second = stride; second < rays.size(); second += stride) {
    for (std::size_t first = 0; first < second; first += stride) {
      const std::optional<Eigen::Vector3d> point = Intersect({rays[first], rays[second]});
      if (!point) continue;
      std::vector<MarkRay> agreeing;
      double cost = 0;
      for (const MarkRay& ray : rays) {
        const double error_px = ray.ErrorPx(*point);
        cost += Square(std::min(error_px, max_error_px));
        if (error_px < max_error_px) agreeing.push_back(ray);
      }
      if (agreeing.size() < 2 || cost >= least) continue;
      least = cost;
      best = agreeing;
    }
  }
  return best;
}

std::vector<MarkRay> RaysOfMarks(const PairSource& source, const PosedImages& model,
                                 const std::map<std::string, ImageId>& ids,
                                 const ControlPoint& point) {
  std::vector<MarkRay> rays;
  for (const ControlPoint::Mark& mark : point.marks) {
    if (ids.count(mark.image_name) == 0) continue;
    const ImageId image = ids.at(mark.image_name);
    const CameraInfo& camera = source.graph.CameraOf(image);
    const Bearing bearing =
        source.database.Bearings(camera, model.params.at(camera.id), {mark.pixel})[0];
    if (bearing.Exists()) rays.push_back({&mark, image, model.poses.at(image), bearing});
  }
  return rays;
}

Blunder DescribeWrongMark(const ControlPoint& point, const MarkRay& ray, double error_px) {
  const std::string how_far = std::isfinite(error_px) ? Format("%.0f pixels", error_px) : "far";
  return {"mark", "The mark of " + point.name + " in " + ray.mark->image_name +
                      Format(", on line %d, is ", ray.mark->line) + how_far +
                      " from where its other marks put it, and is not used."};
}

}  // namespace

TriangulatedMarks TriangulateMarks(const PairSource& source, const PosedImages& model,
                                   const Control& control) {
  const double max_error_px = 3 * source.options.max_error_px;  // A hand is less exact than SIFT.
  std::map<std::string, ImageId> ids;
  for (const auto& [image, pose] : model.poses) ids[source.graph[image].info.name] = image;
  TriangulatedMarks found;
  std::vector<double> sigmas;
  for (std::size_t index = 0; index < control.points.size(); ++index) {
    const ControlPoint& point = control.points[index];
    const std::vector<MarkRay> rays = RaysOfMarks(source, model, ids, point);
    if (rays.size() < 2) continue;
    const std::vector<MarkRay> agreeing = FindAgreeing(rays, max_error_px);
    const std::optional<Eigen::Vector3d> position = Intersect(agreeing);
    if (!position) {
      found.blunders.push_back(
          {"mark", "No two marks of " + point.name + " meet in a point, so it is not used."});
      continue;
    }
    SeenPoint& seen = found.points.emplace_back(SeenPoint{index, point.location, *position});
    double squares = 0;
    for (const MarkRay& ray : agreeing) {
      seen.marks[ray.image] = ray.mark->pixel;
      squares += Square(ray.ErrorPx(*position));
    }
    const auto count = static_cast<double>(agreeing.size());
    seen.mark_error_px = std::sqrt(squares / count);
    if (!point.is_check) sigmas.push_back(std::sqrt(squares / (2 * count - 3)));
    for (const MarkRay& ray : rays) {
      if (seen.marks.count(ray.image) == 0)
        found.blunders.push_back(DescribeWrongMark(point, ray, ray.ErrorPx(*position)));
    }
  }
  found.sigma_px = std::max(found.sigma_px, Median(sigmas));
  return found;
}

}  // namespace semigen::internal
