// What registration needs from a mapper. Internal.
//
// A host only reads and writes its model. It decides nothing.

#pragma once

#include <Eigen/Core>
#include <string>
#include <vector>

#include "semigen/model/snapshot.h"
#include "semigen/view_graph/database.h"

namespace semigen::internal {

struct TrackElement {
  ImageId image;
  KeypointIndex keypoint;
};

struct NewPoint {
  Eigen::Vector3d position;
  std::vector<TrackElement> track;
};

class Host : public Database {
 public:
  virtual std::vector<ImageId> RegisteredImages() const = 0;
  virtual Params ModelParams(CameraId camera) const = 0;
  virtual Pose CamFromWorld(ImageId image) const = 0;
  virtual std::vector<Observation> Observations(ImageId image) const = 0;

  // COLMAP's registration from 2D-3D matches, with no demand on their number. It leaves the
  // cameras as they were and, on failure, the pose too.
  virtual bool RegisterFromPoints(ImageId image) = 0;
  // Empties the model, and the mapper's counts of it.
  virtual void Restart() = 0;
  // Registers the first two images, the first at the origin, with no points.
  virtual void RegisterPair(ImageId first, ImageId second, const Pose& second_from_first) = 0;
  // Take a frame out and put it back, without the mapper's own count of registrations.
  virtual void Withdraw(ImageId image) = 0;
  virtual void Reinstate(ImageId image, const Pose& cam_from_world) = 0;

  // Keeps a copy of the model with only these sorted images, to be written as a model of its own.
  // Returns its key in the journal.
  virtual std::uintptr_t HandOver(const std::vector<ImageId>& images) = 0;

  virtual void SetCamFromWorld(ImageId image, const Pose& cam_from_world) = 0;
  virtual void SetModelParams(CameraId camera, const Params& params) = 0;

  // Added points and observations are marked for the next local bundle adjustment.
  virtual void AddPoints(const std::vector<NewPoint>& points) = 0;
  virtual void AddObservations(ImageId image, const std::vector<Observation>& observations) = 0;
  // Skips keypoints that have none. A point left with fewer than two observations goes too.
  virtual void DeleteObservations(ImageId image, const std::vector<KeypointIndex>& keypoints) = 0;
  virtual void MovePoints(const std::vector<PointId>& points,
                          const std::vector<Eigen::Vector3d>& positions) = 0;

  // With the poses as they are: completes and merges tracks, triangulates again, and filters
  // points.
  virtual void RenewPoints() = 0;

  virtual void Log(const std::string& line) const = 0;
};

}  // namespace semigen::internal
