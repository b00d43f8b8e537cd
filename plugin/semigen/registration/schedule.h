// Says how hard bundle adjustment is to work on a model that semigen grows. Internal.
//
// COLMAP adjusts the whole model each time that it has grown by a tenth. In a thin model, most of
// those adjustments move nothing. So after one that moved nothing, the next is left out, then the
// next three, and so on. One that does move the model brings COLMAP's own pace back.

#pragma once

#include <optional>

#include "semigen/registration/context.h"

namespace semigen::internal {

class Schedule {
 public:
  explicit Schedule(const Context& context) : context_(context) {}

  // For new images or points.
  void NoteChange() { has_changed_ = true; }
  bool HasChanged() const { return has_changed_; }

  // Whether to make a global adjustment that COLMAP calls for, as the model has grown or is stuck.
  bool Allows(bool is_stuck, const HeldIntrinsics& held);

  // Around every global adjustment.
  void Before(const HeldIntrinsics& held);
  void After();

 private:
  double LargestShiftPx(const PosedImages& before) const;

  const Context& context_;
  std::optional<PosedImages> before_;
  HeldIntrinsics held_;
  bool has_changed_ = true;
  int to_leave_out_ = 0;
  int left_out_ = 0;
};

}  // namespace semigen::internal
