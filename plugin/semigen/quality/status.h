// Says of each image whether the evidence fixes its pose, and what that rests on. Internal.

#pragma once

#include <map>
#include <vector>

#include "semigen/adjustment/free_solution.h"
#include "semigen/quality/bounds.h"

namespace semigen::internal {

enum class Status { kVerified, kAssumed, kUndetermined };

// Why an image is not verified. docs/report.md explains each.
enum class Cause {
  kNone,
  kMargin,
  kSinglePair,
  kFocalPrior,
  kPlane,
  kPositionPrior,
  kFixedImages,
  kDrift,
  kWeakLink,
  kRival,
  kLookAlike,
  kUnconverged,
  kCameraMisfit,
  kLooseLink,
  kDisplaced,
  kContradicted,
  kMisread,
  kNoParallax,
  kNoPair,
};

struct ImageStatus {
  void Set(Status new_status, Cause new_cause) {
    status = new_status;
    cause = new_cause;
  }

  Status status = Status::kUndetermined;
  Cause cause = Cause::kNoPair;
  // Of a turn and the centre, in the camera's axes. Lengths are fractions of the model's size.
  PoseSpread spread = PoseSpread::Identity();
  // The weak link by which it hangs on better images: the image before that link, if there is one,
  // and the link's near and far end. Empty if it has none.
  std::vector<ImageId> link = {};
  // For an undetermined image: images with the same number are linked firmly with each other.
  int part = 0;
};

// link_limits.h says which links are firm and which are loose.
std::map<ImageId, ImageStatus> LabelImages(const PairSource& source, const FreeSolution& solution);

}  // namespace semigen::internal
