// The core's own copy of a model: poses and cameras, and how each image came to be in it. It has no
// points, since those follow from the poses. Internal.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "semigen/estimators/focal.h"
#include "semigen/mapper/scene.h"

namespace semigen::internal {

// `params` has just the cameras that its images use.
class Model : public RiggedImages {
 public:
  explicit Model(const Scene& scene, const RiggedImages& images = {},
                 PlacedBy placed_by = PlacedBy::kNobody);
  Model(const Scene& scene, const Seed& seed);

  bool Has(ImageId image) const { return poses.count(image) > 0; }
  std::size_t size() const { return poses.size(); }
  std::size_t NumFrames() const;
  std::size_t NumImagesOf(CameraId camera) const;
  bool HasAllOf(const Model& other) const;
  // The registered neighbours, most matches first.
  std::vector<ImageId> References(ImageId image) const;
  bool IsInput(ImageId image) const { return records.at(image).placed_by == PlacedBy::kInput; }
  // Whether it is here because a seed had it, and has not been registered again.
  bool IsFromSeed(ImageId image) const {
    return Has(image) && (IsInput(image) || records.at(image).placed_by == PlacedBy::kColmap);
  }

  // A camera that registered images use is taken as it is, so that a new image cannot spoil it.
  // Any other starts afresh.
  const Params& ParamsOf(ImageId image) const;
  Focal FocalOf(ImageId image) const;
  bool IsGuess(CameraId camera) const;
  bool IsInRig(ImageId image) const;  // The images of a standstill share a frame without one.
  // Why the image's frame cannot be registered through this one image, or null.
  const char* FrameObstacle(ImageId image) const;

  // The image's whole frame, if the image has this pose. A new camera gets the focal length
  // `focal_scale` times its starting one.
  PosedImages FrameAt(ImageId image, const Pose& cam_from_world, double focal_scale) const;
  // Both act on the image's whole frame.
  void Add(ImageId image, const Pose& cam_from_world, const ImageRecord& record,
           double focal_scale = 1);
  void Remove(ImageId image, const ImageRecord& record);
  void Adopt(const Adjustment& adjustment);
  void Transform(const Similarity& new_from_old);
  // Takes these parameters, and is adjusted to them. If that fails, it stays as it is.
  void TakeCameras(const CameraParams& better);

  // None of these changes the model. If its network cannot be solved, they log why and give
  // nothing.
  enum class Effort { kDraft, kFinal };  // A draft is for a model that still grows.
  std::optional<Adjustment> Adjusted(const std::vector<PairComparison>& comparisons,
                                     Effort effort) const;
  std::map<CameraId, CameraStatus> MeasureCameras() const;
  std::set<CameraId> FindRunawayCameras() const;

  std::string name;    // Empty unless it was read from a folder.
  Records records;     // Of its images, and of those that were refused or taken out.
  CameraParams start;  // Where an input model has better ones than the scene.
  std::map<CameraId, CameraStatus> cameras;  // From the last adjustment.
  std::vector<JoinRecord> joins;
  PointsOf stored_points;  // A seed's own, until its images move.
  bool is_grown = false;   // As far as it goes.

 private:
  // COLMAP and input models may have a part of one, or have it in several places.
  void CompleteStandstills();
  std::map<CameraId, Pose> MovedInRig() const;
  AdjustmentRequest Request(Effort effort) const;

  const Scene* scene_;
  std::map<CameraId, Pose> start_in_rig_;
};

}  // namespace semigen::internal
