// The verdict on a model, and the status of each of its images. Internal.

#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "semigen/quality/georeference.h"
#include "semigen/quality/score_test.h"
#include "semigen/quality/status.h"
#include "semigen/view_graph/standstills.h"

namespace semigen::internal {

// One reason to doubt a model.
struct Finding {
  std::string kind;  // As in docs/report.md.
  std::vector<ImageId> images;
  std::string detail;
  std::vector<ImageId> blamed = {};  // If there are any, it ends when they have all left the model.
  std::vector<std::vector<ImageId>> copies = {};  // For a fold, the images of either copy.
};

struct CheckedPair {
  PairId pair;
  int num_inliers;
  bool agrees;
  double error_deg;
};

struct Check {
  bool IsSound() const { return findings.empty(); }

  std::vector<Finding> findings;
  std::vector<CheckedPair> pairs = {};  // Those that say something, the most matches first.
  std::map<ImageId, ImageStatus> images = {};
  std::map<CameraId, CameraStatus> cameras = {};
  double size_in_diameters = 1;  // Of the model, which the images' spreads are fractions of.
  // What the cameras lack, also where that does no harm, and those that are really fisheyes.
  CameraTest camera_test = {};
  std::map<CameraId, CameraInfo> fisheyes = {};
  bool blames_camera = false;                     // In its first finding.
  std::optional<Finding> slight_misfit = {};      // One that does not bend the model.
  std::optional<Georeference> georeference = {};  // If the model rests on evidence for one.
};

std::ptrdiff_t NumAgreeing(const Check& check);
// The verdict and the statuses, as a line for people.
std::string Summary(const Check& check);

// What the check of a model with these poses says of the images that stay. No status changes.
Check WithoutImages(Check check, Poses poses, const std::set<ImageId>& leaving);

}  // namespace semigen::internal
