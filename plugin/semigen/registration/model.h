// The core's own copy of a model: poses and cameras, and how each image came to be in it. It has no
// points, since those follow from the poses. Internal.
#pragma once

#include <string>
#include <vector>

#include "semigen/estimators/focal.h"
#include "semigen/registration/journal.h"
#include "semigen/registration/scene.h"

namespace semigen::internal {

// `params` has just the cameras that its images use.
class Model : public RiggedImages {
 public:
  explicit Model(const Scene& scene, const RiggedImages& images = {},
                 PlacedBy placed_by = PlacedBy::kNobody);

  bool Has(ImageId image) const { return poses.count(image) > 0; }
  std::size_t size() const { return poses.size(); }
  // The registered neighbours, most matches first.
  std::vector<ImageId> References(ImageId image) const;
  bool IsInput(ImageId image) const { return records.at(image).placed_by == PlacedBy::kInput; }

  // A camera that registered images use is taken as it is, so that a new image cannot spoil it.
  // Any other starts afresh.
  const Params& ParamsOf(ImageId image) const;
  Focal FocalOf(ImageId image) const;
  bool IsGuess(CameraId camera) const;
  bool IsInRig(ImageId image) const;  // The images of a standstill share a frame without one.
  // Why the image's frame cannot be registered through this one image, or null.
  const char* FrameObstacle(ImageId image) const;

  // Both act on the image's whole frame. A new camera gets the focal length `focal_scale` times its
  // starting one.
  void Add(ImageId image, const Pose& cam_from_world, const ImageRecord& record,
           double focal_scale = 1);
  void Remove(ImageId image, const ImageRecord& record);
  void Adopt(const PosedImages& adjusted);
  void Transform(const Similarity& new_from_old);

  AdjustmentRequest Request(Adjust adjust) const;
  // The adjustment with fewer tracks and no statuses, as for a model that still grows.
  Assessment Draft(const std::vector<PairComparison>& comparisons, Adjust adjust) const;

  std::string name;    // Empty unless it was read from a folder.
  Records records;     // Of its images, and of those that were refused or taken out.
  CameraParams start;  // Where an input model or a join has better ones than the scene.
  std::map<CameraId, CameraStatus> cameras;  // From the last adjustment.
  std::vector<JoinRecord> joins;
  std::vector<PairId> doubts;  // Pairs of conflicts that images were taken out for.

 private:
  // COLMAP and input models may have a part of one, or have it in several places.
  void CompleteStandstills();

  const Scene* scene_;
};

}  // namespace semigen::internal
