#include "semigen/report/earlier_verdict.h"

#include <algorithm>
#include <map>
#include <set>
#include <string>

#include "semigen/quality/bounds.h"

namespace semigen::internal {
namespace {

using ImagesByName = std::map<std::string, Json>;

ImagesByName ByName(const Json& report) {
  ImagesByName images;
  for (const Json& image : report["images"]) images[image["name"]] = image;
  return images;
}

Pose PoseOf(const Json& image) {
  const auto number = [&](int k) {
    const Json& value = image["cam_from_world"][k];
    return value.is_number() ? value.get<double>() : NAN;
  };
  return {Eigen::Quaterniond(number(0), number(1), number(2), number(3)).normalized().matrix(),
          {number(4), number(5), number(6)}};
}

// Whether each image is within the limits of a determined pose from where it was judged.
bool HasStayed(const ImagesByName& earlier, const ImagesByName& now) {
  Poses poses;
  for (const auto& [name, image] : now) poses.emplace(poses.size(), PoseOf(image));
  const double limit = kMaxCenterError * Diameter(poses);
  return std::all_of(now.begin(), now.end(), [&](const auto& entry) {
    const auto before = earlier.find(entry.first);
    if (before == earlier.end() || !before->second.contains("cam_from_world")) return false;
    const Pose old_pose = PoseOf(before->second);
    const Pose pose = PoseOf(entry.second);
    return AngleBetweenRad(old_pose.rotation, pose.rotation) < kMaxRotationErrorRad &&
           (old_pose.Center() - pose.Center()).norm() < limit;
  });
}

bool HasFinding(const Json& report, const std::set<std::string>& kinds, bool is_among) {
  const Json findings = report["check"].value("findings", Json::array());
  return std::any_of(findings.begin(), findings.end(),
                     [&](const Json& one) { return (kinds.count(one["kind"]) > 0) == is_among; });
}

bool Stands(const Json& earlier, const Json& report) {
  if (!earlier.contains("check") || earlier["check"]["verdict"] == "unchecked") return false;
  const std::set<std::string> curable = {"camera_model", "focal_length", "principal_point", "rig",
                                         "displaced"};
  const std::set<std::string> for_lack_of_matches = {"undetermined", "untested", "unconfirmed"};
  if (HasFinding(earlier, curable, /*is_among=*/false)) return true;
  if (HasFinding(earlier, curable, /*is_among=*/true)) return false;
  return !HasFinding(report, for_lack_of_matches, /*is_among=*/false) &&
         HasStayed(ByName(earlier), ByName(report));
}

void CopyStatus(const Json& from, Json* image) {
  for (const char* key : {"status", "status_reason", "advice"}) {
    image->erase(key);
    if (from.contains(key)) (*image)[key] = from[key];
  }
}

}  // namespace

void CarryVerdict(const Json& earlier, Json* report) {
  const bool stands = earlier.is_object() && Stands(earlier, *report);
  Json& check = (*report)["check"];
  if (stands) {
    check = earlier["check"];
  } else {
    check["by_points_only"] = true;
    const std::string summary = check["summary"];
    const std::size_t colon = summary.find(": ");
    check["summary"] =
        summary.substr(0, colon) + ": by its own points alone, " + summary.substr(colon + 2);
  }
  if (!earlier.is_object()) return;

  ImagesByName images = ByName(*report);
  for (const auto& [name, before] : ByName(earlier)) {
    if (images.count(name) > 0 && stands) CopyStatus(before, &images[name]);
    if (before["registered"] == false) images.emplace(name, before);
  }
  (*report)["images"] = Json::array();
  for (const auto& [name, image] : images) (*report)["images"].push_back(image);
  for (const char* key :
       {"models", "rejected_pairs", "use_prior_position", "cut_short", "rematch"}) {
    if (earlier.contains(key)) (*report)[key] = earlier[key];
  }
}

}  // namespace semigen::internal
