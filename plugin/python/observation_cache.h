// What has been read of a pycolmap model's points, or written to it. pycolmap has no bulk call for
// points, and each one that crosses costs microseconds.

#pragma once

#include <algorithm>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "semigen/registration/host.h"

namespace semigen::python {

class ObservationCache {
 public:
  using ImageId = internal::ImageId;
  using KeypointIndex = internal::KeypointIndex;
  using PointId = internal::PointId;

  void Clear() {
    images_.clear();
    points_.clear();
  }
  void KeepWithinBound() {
    constexpr std::size_t kMaxPoints = 250000;
    if (points_.size() > kMaxPoints) Clear();
  }

  bool HasImage(ImageId image) const { return images_.count(image) > 0; }
  bool HasPoint(PointId point) const { return points_.count(point) > 0; }

  // In the order of the keypoints.
  std::vector<internal::Observation> Of(ImageId image) {
    std::vector<std::pair<KeypointIndex, PointId>>& seen = images_.at(image);
    if (!std::is_sorted(seen.begin(), seen.end())) std::sort(seen.begin(), seen.end());
    std::vector<internal::Observation> observations;
    observations.reserve(seen.size());
    for (const auto& [keypoint, point] : seen) {
      observations.push_back({keypoint, point, points_.at(point).position});
    }
    return observations;
  }

  void SetPosition(PointId point, const Eigen::Vector3d& position) {
    points_[point].position = position;
  }
  void StartImage(ImageId image) { images_[image].clear(); }
  void ForgetImage(ImageId image) { images_.erase(image); }

  void Add(ImageId image, KeypointIndex keypoint, PointId point) {
    const auto seen = images_.find(image);
    if (seen == images_.end()) return;
    const auto found = points_.find(point);
    if (found == points_.end()) return ForgetImage(image);
    seen->second.emplace_back(keypoint, point);
    found->second.images.push_back(image);
  }

  // The image must be known. Its points may go with these observations, so the other images that
  // see them are forgotten.
  void Delete(ImageId image, const std::vector<KeypointIndex>& keypoints) {
    const std::unordered_set<KeypointIndex> deleted(keypoints.begin(), keypoints.end());
    std::vector<std::pair<KeypointIndex, PointId>> kept;
    std::vector<ImageId> affected;
    for (const auto& [keypoint, point] : images_.at(image)) {
      if (deleted.count(keypoint) == 0) {
        kept.emplace_back(keypoint, point);
        continue;
      }
      std::vector<ImageId>& others = points_.at(point).images;
      others.erase(std::find(others.begin(), others.end(), image));
      affected.insert(affected.end(), others.begin(), others.end());
    }
    images_[image] = std::move(kept);
    for (const ImageId other : affected) ForgetImage(other);
  }

 private:
  struct Point {
    Eigen::Vector3d position;
    std::vector<ImageId> images;  // At least those that are known and see it.
  };

  std::unordered_map<ImageId, std::vector<std::pair<KeypointIndex, PointId>>> images_;
  std::unordered_map<PointId, Point> points_;
};

}  // namespace semigen::python
