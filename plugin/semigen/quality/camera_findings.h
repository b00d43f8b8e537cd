// What is wrong with a model's cameras, in words that name the cause and the cure. Internal.

#pragma once

#include <optional>
#include <set>

#include "semigen/quality/check.h"

namespace semigen::internal {

// The images of a zooming camera that have the longer of two focal lengths, if there are just two.
std::set<ImageId> FindSecondLens(const ViewGraph& graph, const CameraMisfit& misfit,
                                 CameraId camera);

// The simplest of COLMAP's models that has what the camera lacks, which may be its own, or null.
const char* ModelThatFits(const CameraInfo& camera, const CameraMisfit& misfit);

Finding DescribeMisfit(const ViewGraph& graph, const PosedImages& model,
                       const CameraMisfit& misfit);

// These need no poses, and so also explain why there is no model. Their findings have no images.
Finding DescribeFisheyes(const ViewGraph& graph, const std::map<CameraId, CameraInfo>& fisheyes);
// Keypoints that were found in shrunken or turned copies of the photos.
std::optional<Finding> FindMisplacedKeypoints(const PairSource& source);
// A rig whose own pairs disagree with its relative poses. Only those count in `model`. With
// `is_inverted`, the pairs must also fit the inverse poses.
std::optional<Finding> FindWrongRig(const PairSource& source, const PosedImages& model,
                                    bool is_inverted = false);

}  // namespace semigen::internal
