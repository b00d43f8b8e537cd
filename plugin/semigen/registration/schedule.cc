#include "semigen/registration/schedule.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace semigen::internal {
namespace {

// A shift below this share of the inlier threshold costs the next image no matches.
constexpr double kCalmShare = 0.5;
// At COLMAP's default pace, the model has doubled by then.
constexpr int kMostLeftOut = 7;

}  // namespace

bool Schedule::Allows(bool is_stuck, const HeldIntrinsics& held) {
  if (held.focal != held_.focal || held.distortion != held_.distortion) return true;
  if (to_leave_out_ == 0) return true;
  return is_stuck ? has_changed_ : left_out_++ >= to_leave_out_;
}

void Schedule::Before(const HeldIntrinsics& held) {
  held_ = held;
  before_ = context_.model.Poses(context_.model.images());
}

void Schedule::After() {
  const bool is_calm =
      before_ && LargestShiftPx(*before_) < kCalmShare * context_.options.max_error_px;
  to_leave_out_ = is_calm ? std::min(2 * to_leave_out_ + 1, kMostLeftOut) : 0;
  left_out_ = 0;
  has_changed_ = false;
  before_.reset();
}

// By the turn of each image against its best neighbour, and by each camera's focal length.
double Schedule::LargestShiftPx(const PosedImages& before) const {
  const PosedImages now = context_.model.Poses(context_.model.images());
  double largest = 0;
  for (const auto& [image, pose] : now.poses) {
    const std::vector<ImageId> references = context_.model.References(image);
    if (references.empty()) continue;
    const PairId pair(image, references[0]);
    const CameraInfo& camera = context_.graph.CameraOf(image);
    const bool has_focal = !camera.focal_indices.empty();
    const double focal = has_focal ? camera.Focal(now.params.at(camera.id)) : camera.HalfDiagonal();
    const double zoom = has_focal ? camera.Focal(before.params.at(camera.id)) / focal - 1 : 0;
    const double turn =
        AngleBetweenRad(RelativePose(before, pair).rotation, RelativePose(now, pair).rotation);
    largest = std::max({largest, focal * turn, camera.HalfDiagonal() * std::abs(zoom)});
  }
  return largest;
}

}  // namespace semigen::internal
