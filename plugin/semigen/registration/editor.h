// Makes every change to the host's model. Internal.
//
// A change that fails halfway is undone before its exception goes on. Where that cannot be done,
// the exception is a BrokenModel, which ends the run.

#pragma once

#include <map>
#include <set>
#include <stdexcept>
#include <utility>
#include <vector>

#include "semigen/registration/attempts.h"
#include "semigen/registration/context.h"

namespace semigen::internal {

struct BrokenModel : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class Editor {
 public:
  explicit Editor(Context* context) : context_(*context) {}

  // Empties the model, and registers this pair with its points.
  void StartFrom(ImageId first, ImageId second, const Pose& second_from_first);

  // Registers the image's frame at an accepted pose, with no points. Throws if the host will not.
  void Register(const Attempt& attempt);
  // For a frame that COLMAP has just registered.
  void NoteRegisteredByColmap(ImageId image);
  void Withdraw(ImageId image);
  // Registers the images of another model, with their points and those across the gap. A camera
  // keeps the parameters of the model that has more images of it. Returns the images that are new.
  std::vector<ImageId> Join(const ModelCopy& other, const Crossing& crossing,
                            const SimilarityResult& result);

  void Move(const Motion& motion);
  // Takes the poses and cameras, and makes the points agree with them.
  void Adopt(const PosedImages& adjusted);
  void SetParams(CameraId camera, const Params& params);
  void RenewPoints();

  // Makes points between a registered image and those of `neighbors` that agree with its pose,
  // unless that has been done. Returns those that were found not to agree.
  std::vector<ImageId> Link(ImageId image, const std::vector<ImageId>& neighbors);
  // Makes points of the matches that fit a pair's own pose, though the model is not quite there.
  // Bundle adjustment then pulls the two images into place.
  void Tie(const PairId& pair, const Pose& second_from_first);
  // Whether most of a pair's matches fitted when it was linked, or it was tied.
  bool Holds(const PairId& pair) const;
  // COLMAP's triangulator does not know which matches are static.
  void DeleteStaticObservations(const std::vector<ImageId>& images);
  // A pair that was linked while the intrinsics were still off got few points, or lost them. This
  // makes them again.
  void ReplenishPoints();
  // Link leaves out some points of large pairs. This adds them, once the poses are final.
  void AddRemainingPoints();
  // The registered images that may have points from Link.
  std::vector<ImageId> LinkedImages() const;

  // Images that COLMAP counts as shared with another model, though they are not: those that came
  // with a join, and those that were withdrawn and that it registered again.
  int NumCountedTwice() const { return num_counted_twice_; }

 private:
  struct LinkRecord {
    bool holds;
    int quota;  // The most points that it was to get.
  };

  bool Insert(ImageId image, const Pose& cam_from_world);
  void TieAcross(const Crossing& crossing, const SimilarityResult& result);
  template <typename Predicate>
  void Relink(Predicate is_wanted, int budget);
  std::vector<ImageId> MakePoints(ImageId image, const std::vector<ImageId>& neighbors, int budget);
  std::pair<Stay, Stay> StaysOf(ImageId a, ImageId b) const;
  void NoteLink(ImageId a, ImageId b, const LinkRecord& link);

  Context& context_;
  std::map<std::pair<Stay, Stay>, LinkRecord> linked_;
  std::set<ImageId> ever_linked_;
  // An image of each. The mapper still counts them as registered.
  std::map<std::uint32_t, ImageId> withdrawn_frames_;
  int num_counted_twice_ = 0;
};

}  // namespace semigen::internal
