// Finds a rig's relative poses from a model in which its images had poses of their own. Internal.
#pragma once

#include <optional>

#include "semigen/mapper/job.h"

namespace semigen::internal {

bool LacksRigPoses(const CameraSetup& setup);

// Each image is a frame of its own.
CameraSetup WithoutRigs(CameraSetup setup);

// `setup` with the frames of `given` again. The poses that `given` states set the scale.
// Nothing if some camera is in no model beside its rig's reference.
std::optional<CameraSetup> WithEstimatedRigs(CameraSetup setup, const CameraSetup& given,
                                             const Mapping& mapping);

}  // namespace semigen::internal
