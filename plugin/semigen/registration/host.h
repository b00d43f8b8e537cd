// What the core needs from COLMAP, in a hooked binary or in pycolmap. Internal.
//
// The core decides on its own copy of the poses. A host keeps the reconstruction, makes its points
// with COLMAP's triangulator, and decides nothing.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "semigen/estimators/similarity_problem.h"
#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

// Rigs have the reconstruction's scale, and so belong with its poses.
struct RiggedImages : PosedImages {
  std::map<CameraId, Pose> cam_from_rig = {};  // Not of a rig's reference camera.
};

using Observations = std::vector<std::pair<KeypointIndex, Eigen::Vector3d>>;

// Ceres' function tolerance for a local bundle adjustment, unless the user has set one. COLMAP
// stops on the gradient alone, and two-view points leave the cost flat along some scales.
inline constexpr double kLocalTolerance = 1e-4;
// A point whose cameras are held converges in this many.
inline constexpr int kPointIterations = 2;

// An IncrementalMapper with its reconstruction. Calls that change it take whole frames.
class Host : public Database {
 public:
  // The registered images, with their cameras and rigs.
  virtual RiggedImages Read() const = 0;
  virtual Observations PointsOf(ImageId image) const = 0;

  // Takes the cameras and rigs too.
  virtual void Register(const RiggedImages& added) = 0;
  // Returns how many points each image then has. Unless `with_two_view_tracks`, COLMAP's option
  // says whether a match that is in no longer track gets a point.
  virtual std::vector<int> Triangulate(const std::vector<ImageId>& images,
                                       bool with_two_view_tracks) = 0;
  virtual void Deregister(const std::vector<ImageId>& images) = 0;
  // COLMAP's own step: the pose from 2D-3D matches, its points, and a local bundle adjustment that
  // holds the cameras and rigs. If it fails, nothing has changed.
  virtual bool RegisterFromPoints(ImageId image) = 0;
  // Deletes the observations `unwanted`, and completes, refines and filters the points. The poses
  // and cameras stay as they are.
  virtual void RefinePoints(const std::map<ImageId, std::vector<KeypointIndex>>& unwanted,
                            bool with_two_view_tracks) = 0;

  virtual void Log(const std::string& line) const = 0;
  // A sentence that the user should see without reading the log.
  virtual void Warn(const std::string& line) const { Log(line); }
};

// Tells the models of a run apart.
using ModelKey = std::uintptr_t;

// COLMAP's pipeline around a Host. It has one reconstruction open at a time.
class Pipeline {
 public:
  enum class Start { kSuccess, kBadInitialPair, kNoInitialPair };
  virtual ~Pipeline() = default;

  // Opens a reconstruction, and lets COLMAP start and grow it until it is stuck. COLMAP halves its
  // demands on the initial pair's inliers and angle in turn, `relaxations` times.
  virtual Start ReconstructSubModel(int relaxations) = 0;
  // Opens one of the input models, or an empty one.
  virtual void Open(std::optional<std::size_t> input) = 0;
  virtual void Transform(const Similarity& new_from_old) = 0;
  virtual ModelKey Key() const = 0;
  // Both close the reconstruction. One that is kept goes to the output.
  virtual void Keep() = 0;
  virtual void Discard() = 0;

  // COLMAP's callbacks, for the steps that are not COLMAP's.
  virtual void OnInitialPair() = 0;
  virtual void OnNextImage(std::size_t num_registered) = 0;
  virtual void WriteSnapshot(const Similarity& output_from_model) = 0;
  virtual bool ShouldStop() = 0;
};

}  // namespace semigen::internal
