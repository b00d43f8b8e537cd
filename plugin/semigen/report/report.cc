#include "semigen/report/report.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "semigen/quality/causes.h"
#include "semigen/report/georeference_json.h"
#include "semigen/report/report_file.h"
#include "semigen/util/text.h"
#include "semigen/util/version.h"

namespace semigen::internal {
namespace {

void CarryOver(const InputReports& inputs, const std::string& name, Json* image) {
  const auto found = inputs.images.find(name);
  if (found == inputs.images.end()) return;
  image->update(Json::parse(found->second));
  if (!inputs.are_credited) (*image)["placed_by"] = "input";
}

void DescribePlaced(const ImageRecord& record, const ReportInput& input, Json* image) {
  Json& json = *image;
  json["placed_by"] = record.placed_by == PlacedBy::kInput    ? "input"
                      : record.placed_by == PlacedBy::kColmap ? "colmap"
                                                              : "semigen";
  if (record.placed_by == PlacedBy::kFirstPair) json["solver"] = "first pair";
  if (!record.placement) return;
  const Placement& placement = *record.placement;
  json["solver"] = placement.solver == Solver::kNone ? "E5" : Name(placement.solver);
  json["num_inliers"] = placement.num_inliers;
  json["references"] = Json::array();
  for (const auto& [reference, inliers] : placement.references) {
    json["references"].push_back({{"name", input.names.at(reference)}, {"num_inliers", inliers}});
  }
  json["distance_from"] = Name(placement.distance_source);
  json["plane_only"] = IsPlane(placement.distance_source);
  json["uncertainty"] = {{"center", placement.center_sigma},
                         {"rotation_deg", placement.rotation_sigma_deg}};
  if (placement.focal_sigma) json["uncertainty"]["focal"] = *placement.focal_sigma;
}

// The model may have been moved by a similarity since it was judged. `size` is its present one.
Json DescribeStatus(const ImageStatus& image, const Pose& cam_from_world, double size,
                    const std::map<ImageId, std::string>& names) {
  Json json = {{"status", Name(image.status)}};
  if (image.status != Status::kVerified) {
    json["status_reason"] = Name(image.cause);
    json["advice"] = Advise(image, [&](ImageId id) { return names.at(id); });
  }
  const auto in_world = [&](const Eigen::Matrix3d& covariance, double unit) {
    const Eigen::Matrix3d turned =
        unit * unit * cam_from_world.rotation.transpose() * covariance * cam_from_world.rotation;
    return Json::array(
        {turned(0, 0), turned(0, 1), turned(0, 2), turned(1, 1), turned(1, 2), turned(2, 2)});
  };
  const Eigen::Matrix3d rotation = image.spread.topLeftCorner<3, 3>();
  const Eigen::Matrix3d center = image.spread.bottomRightCorner<3, 3>();
  if (image.cause == Cause::kNoPair || image.cause == Cause::kNoParallax ||
      image.cause == Cause::kMisread)
    return json;
  json["final_uncertainty"] = {{"center", LargestSigma(center)},
                               {"rotation_deg", LargestSigma(rotation) / kRadPerDeg},
                               {"center_covariance", in_world(center, size)},
                               {"rotation_covariance", in_world(rotation, 1)}};
  return json;
}

std::map<ImageId, Json> DescribeStatuses(const Check& check, const std::map<ImageId, Pose>& poses,
                                         const std::map<ImageId, std::string>& names) {
  const double size = check.size_in_diameters * Diameter(poses);
  std::map<ImageId, Json> described;
  for (const auto& [id, image] : check.images)
    described[id] = DescribeStatus(image, poses.at(id), size, names);
  return described;
}

Json DescribeImage(const Records& records, const ReportInput& input, ImageId id) {
  const bool registered = input.poses.count(id) > 0;
  Json image = {{"name", input.names.at(id)}, {"image_id", id}, {"registered", registered}};
  std::optional<ImageRecord> found;
  if (records.count(id) > 0 && records.at(id).IsPlaced() == registered) found = records.at(id);
  if (registered) {
    DescribePlaced(found.value_or(ImageRecord{PlacedBy::kColmap, {}, "", ""}), input, &image);
    if (image["placed_by"] == "input") CarryOver(input.inputs, input.names.at(id), &image);
    const Pose& pose = input.poses.at(id);
    const Eigen::Quaterniond turn(pose.rotation);
    const Eigen::Vector3d& shift = pose.translation;
    image["cam_from_world"] = {turn.w(),  turn.x(),  turn.y(), turn.z(),
                               shift.x(), shift.y(), shift.z()};
    return image;
  }
  const ImageRecord record = found.value_or(ImageRecord{{}, {}, kNoVerifiedPair, ""});
  const bool elsewhere = input.in_any_model.count(id) > 0 && record.detail.empty();
  const std::string reason = elsewhere ? kInOtherModel : record.reason;
  image["reason"] = reason;
  image["detail"] = record.detail;
  image["advice"] = record.advice.empty() ? Advice(reason) : record.advice;
  return image;
}

Json DescribeResiduals(const ResidualField& field) {
  const auto rounded = [](double pixels) { return std::round(1000 * pixels) / 1000; };
  Json json = {{"columns", ResidualField::kColumns}, {"rows", ResidualField::kRows}};
  for (const auto& [mean_px, count] : field.cells) {
    json["x"].push_back(rounded(mean_px.x()));
    json["y"].push_back(rounded(mean_px.y()));
    json["count"].push_back(count);
  }
  return json;
}

Json DescribeCamera(CameraId id, const CameraRecord& record, const std::optional<Check>& check) {
  const auto or_null = [](const std::optional<double>& value) {
    return value && std::isfinite(*value) ? Json(*value) : Json();
  };
  Json camera = {{"camera_id", id},
                 {"model", record.model},
                 {"prior_focal_length", or_null(record.prior)},
                 {"focal_length", or_null(record.in_model)},
                 {"uncertainty", record.status ? or_null(record.status->focal_sigma) : Json()},
                 {"held", record.status && record.status->is_held}};
  if (!record.params.empty()) camera["params"] = record.params;
  if (record.status) camera["final_uncertainty"] = record.status->sigmas;
  if (const auto& stated = record.in_database)
    camera["in_database"] = {{"camera_id", stated->first}, {"model", stated->second}};
  // One image has too few keypoints for a mean, and a camera for each would swamp the file.
  if (check && record.num_images > 1 && check->camera_test.residuals.count(id) > 0)
    camera["mean_residuals"] = DescribeResiduals(check->camera_test.residuals.at(id));
  if (const auto& estimate = record.from_pairs) {
    const bool says_something = estimate->contradicts || std::isfinite(estimate->sigma);
    camera["from_pairs"] = {{"focal_length", says_something ? Json(estimate->focal) : Json()},
                            {"uncertainty", or_null(estimate->sigma)},
                            {"contradicts_prior", record.prior && estimate->contradicts}};
  }
  return camera;
}

Json DescribeJoin(const JoinRecord& record, const ReportInput& input) {
  std::string first = input.names.at(record.images[0]);
  for (const ImageId image : record.images) first = std::min(first, input.names.at(image));
  Json join = {{"name", record.name.empty() ? Json() : Json(record.name)},
               {"num_images", record.images.size()},
               {"first_image", first},
               {"joined", record.is_joined}};
  if (record.is_joined) {
    join["distance_from"] = Name(record.distance_source);
  } else {
    join["reason"] = record.verdict == Verdict::kAccepted ? kError : Name(record.verdict);
  }
  join["detail"] = record.detail;
  return join;
}

// A large model's view graph would swamp the file, so it gets each image's best pairs that agree.
Json PairsToJson(const Check& check, const std::map<ImageId, std::string>& names) {
  constexpr int kPairsPerImage = 4;
  std::map<ImageId, int> listed;
  Json pairs = Json::array();
  for (const auto& [pair, num_inliers, agrees, error_deg] : check.pairs) {
    if (agrees && std::min(listed[pair.first]++, listed[pair.second]++) >= kPairsPerImage) continue;
    pairs.push_back({{"images", Json::array({names.at(pair.first), names.at(pair.second)})},
                     {"num_inliers", num_inliers},
                     {"agrees", agrees}});
    if (!agrees) pairs.back()["error_deg"] = std::round(10 * error_deg) / 10;
  }
  return pairs;
}

Json CheckToJson(const Check& check, const std::map<ImageId, std::string>& names) {
  Json findings = Json::array();
  for (const auto& [kind, images, detail, blamed, copies] : check.findings) {
    findings.push_back({{"kind", kind}, {"detail", detail}, {"images", Json::array()}});
    for (const ImageId image : images) findings.back()["images"].push_back(names.at(image));
    for (std::size_t copy = 0; copy < copies.size(); ++copy) {
      for (const ImageId image : copies[copy])
        findings.back()["copies"][copy].push_back(names.at(image));
    }
  }
  Json json = {{"verdict", check.IsSound() ? "sound" : "suspect"},
               {"summary", Summary(check)},
               {"findings", findings},
               {"num_pairs", check.pairs.size()},
               {"num_agreeing_pairs", NumAgreeing(check)},
               {"pairs", PairsToJson(check, names)}};
  if (const auto& misfit = check.slight_misfit)
    json["slight_misfit"] = {{"kind", misfit->kind}, {"detail", misfit->detail}};
  return json;
}

}  // namespace

const char* Advice(const std::string& reason) {
  const std::vector<std::pair<const char*, const char*>> advice = {
      {kNoVerifiedPair, "Match it against more images, or add photos that overlap it."},
      {kNoRegisteredNeighbor, "Add photos that join its neighbours to this model."},
      {kInOtherModel, "Add photos that overlap both models, or match more pairs between them."},
      {kContradicted, "Its neighbours disagree on where it is. Remove its false pairs."},
      {kUnsupportedFrame, "Give its rig relative poses and focal lengths."},
      {kDroppedByColmap, "COLMAP placed it, then dropped it. Check its camera parameters."},
      {kNotTried, "The mapper stopped first. Continue from this model."},
      {kError, "Report the message in the detail as a bug."},
      {Name(Verdict::kTooFewMatches), "Extract more features, or add photos that overlap it."},
      {Name(Verdict::kTooFewInliers), "Its pairs may be false. Add photos that overlap it."},
      {Name(Verdict::kDistanceUndetermined),
       "Add a photo that overlaps it, taken off the line to its neighbours."},
      {Name(Verdict::kRotationUndetermined), "Add a photo that overlaps more of it."},
      {Name(Verdict::kFocalUndetermined), "Give its focal length in the database."},
      {Name(Verdict::kAmbiguous), "Add a photo of something near it that does not repeat."},
      {Name(Verdict::kContradictsPoints), "Its pairs may be false. Check its matches."},
      {Name(Verdict::kPlaneOnly), "Set SemiGeneralized.allow_plane_only, or add overlap."}};
  for (const auto& [name, text] : advice) {
    if (reason == name) return text;
  }
  return "";
}

std::string DescribeCheck(const Check& check, const std::map<ImageId, Pose>& poses,
                          const std::map<ImageId, std::string>& names) {
  std::map<std::string, Json> by_name;
  for (const auto& [id, status] : DescribeStatuses(check, poses, names)) {
    (by_name[names.at(id)] = {{"name", names.at(id)}}).update(status);
  }
  Json json = CheckToJson(check, names);
  if (check.georeference) json["georeference"] = DescribeGeoreference(*check.georeference, names);
  json["images"] = Json::array();
  for (const auto& [name, image] : by_name) json["images"].push_back(image);
  return DumpJson(json);
}

std::string DescribeChecks(const std::vector<std::pair<std::string, std::string>>& checks) {
  Json file = {{"format", "semigen-check"}, {"version", kCheckVersion}, {"verdict", "sound"}};
  for (const auto& [path, check] : checks) {
    Json model = {{"path", path}};
    model.update(ParseJson(check));
    if (model["verdict"] != "sound") file["verdict"] = "suspect";
    file["models"].push_back(model);
  }
  return DumpJson(file);
}

std::string DescribeModel(const ModelRecord& stored, const ReportInput& input) {
  std::vector<std::pair<std::string, ImageId>> by_name;
  by_name.reserve(input.names.size());
  for (const auto& [id, name] : input.names) by_name.emplace_back(name, id);
  std::sort(by_name.begin(), by_name.end());
  Json report = {{"format", "semigen"},
                 {"version", kReportVersion},
                 {"semigen_version", Version()},
                 {"images", Json::array()}};
  if (stored.ignores_priors) report["use_prior_position"] = false;
  if (stored.is_cut_short) report["cut_short"] = true;
  const bool is_checked =
      stored.check && std::equal(input.poses.begin(), input.poses.end(),
                                 stored.check->images.begin(), stored.check->images.end(),
                                 [](const auto& a, const auto& b) { return a.first == b.first; });
  std::map<ImageId, Json> statuses;
  if (is_checked) statuses = DescribeStatuses(*stored.check, input.poses, input.names);
  for (const auto& [name, id] : by_name) {
    report["images"].push_back(DescribeImage(stored.images, input, id));
    if (statuses.count(id) > 0) report["images"].back().update(statuses.at(id));
  }
  report["cameras"] = Json::array();
  for (const auto& [id, record] : stored.cameras) {
    report["cameras"].push_back(DescribeCamera(id, record, stored.check));
  }
  report["models"] = Json::array();
  for (const JoinRecord& join : stored.joins) report["models"].push_back(DescribeJoin(join, input));
  report["rejected_pairs"] = Json::array();
  for (const auto& [first, second, num_matches] : stored.rejected_pairs) {
    report["rejected_pairs"].push_back(
        {{"images", Json::array({input.names.at(first), input.names.at(second)})},
         {"num_matches", num_matches}});
  }
  if (const auto& origin = stored.origin) {
    report["origin"] = {
        {"latitude", origin->x()}, {"longitude", origin->y()}, {"altitude", origin->z()}};
  }
  if (const auto system = DescribeCoordinateSystem(stored)) report["coordinate_system"] = *system;
  if (stored.is_in_input_frame && !input.inputs.place.empty())
    report.update(Json::parse(input.inputs.place));
  if (stored.georeference)
    report["georeference"] = DescribeGeoreference(*stored.georeference, input.names);
  report["check"] = {{"verdict", "unchecked"}, {"summary", "unchecked: run `semigen check` on it"}};
  if (is_checked) report["check"] = CheckToJson(*stored.check, input.names);
  return DumpJson(report);
}

std::string WriteReport(const std::string& text, const std::filesystem::path& folder) {
  const Json report = ParseJson(text);
  StoreReport(report, folder);
  std::string summary = report["check"]["summary"];
  if (!report.contains("georeference")) return summary;
  return summary + ". It is " + report["georeference"]["summary"].get<std::string>();
}

}  // namespace semigen::internal
