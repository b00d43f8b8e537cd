// A plain copy of some images of a reconstruction, with their points. Internal.

#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <map>
#include <unordered_map>
#include <vector>

#include "semigen/view_graph/database.h"

namespace semigen::internal {

using PointId = std::uint64_t;

struct Observation {
  KeypointIndex keypoint;
  PointId point;
  Eigen::Vector3d position;
};

// New poses, and the positions of points that go with them. The host commits it.
struct Motion {
  std::map<ImageId, Pose> poses;
  std::vector<PointId> points;
  std::vector<Eigen::Vector3d> from;
  std::vector<Eigen::Vector3d> to;
};

class Snapshot {
 public:
  struct Image {
    ImageId id;
    Pose cam_from_world;
    std::vector<Observation> observations;
  };
  struct Sighting {
    int image;  // Into images().
    const Observation* observation;
  };

  explicit Snapshot(std::vector<Image> images);
  Snapshot(const Snapshot&) = delete;
  Snapshot& operator=(const Snapshot&) = delete;

  const std::vector<Image>& images() const { return images_; }
  int IndexOf(ImageId image) const { return index_of_.at(image); }
  const Pose& PoseOf(ImageId image) const { return images_[IndexOf(image)].cam_from_world; }

  // In the frame of `image`.
  std::vector<Eigen::Vector3d> SharedPoints(ImageId image, ImageId other) const;

  // Calls visit(first sighting, count) for each point.
  template <typename Visitor>
  void ForEachTrack(Visitor visit) const {
    for (std::size_t begin = 0, end = 0; begin < sightings_.size(); begin = end) {
      const PointId point = sightings_[begin].observation->point;
      while (end < sightings_.size() && sightings_[end].observation->point == point) ++end;
      visit(&sightings_[begin], end - begin);
    }
  }

 private:
  std::vector<Image> images_;
  std::unordered_map<ImageId, int> index_of_;
  std::vector<Sighting> sightings_;
};

}  // namespace semigen::internal
