#include "semigen/model/snapshot.h"

#include <algorithm>
#include <utility>

namespace semigen::internal {

Snapshot::Snapshot(std::vector<Image> images) : images_(std::move(images)) {
  for (int index = 0; index < static_cast<int>(images_.size()); ++index) {
    index_of_[images_[index].id] = index;
    std::vector<Observation>& seen = images_[index].observations;
    std::sort(seen.begin(), seen.end(),
              [](const Observation& a, const Observation& b) { return a.point < b.point; });
    for (const Observation& one : seen) sightings_.push_back({index, &one});
  }
  std::stable_sort(sightings_.begin(), sightings_.end(), [](const Sighting& a, const Sighting& b) {
    return a.observation->point < b.observation->point;
  });
}

std::vector<Eigen::Vector3d> Snapshot::SharedPoints(ImageId image, ImageId other) const {
  std::vector<Eigen::Vector3d> points;
  const std::vector<Observation>& others = images_[IndexOf(other)].observations;
  const Pose& pose = PoseOf(image);
  auto next = others.begin();
  for (const Observation& one : images_[IndexOf(image)].observations) {
    while (next != others.end() && next->point < one.point) ++next;
    if (next != others.end() && next->point == one.point) points.push_back(pose * one.position);
  }
  return points;
}

}  // namespace semigen::internal
