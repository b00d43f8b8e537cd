#include "semigen/report/georeference_json.h"

#include <cmath>

#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// To a micrometre. What is not a number becomes null.
Json Length(double value) {
  return std::isfinite(value) ? Json(std::round(1e6 * value) / 1e6) : Json();
}

Json Coordinates(const Eigen::Vector3d& values) {
  return Json::array({Length(values.x()), Length(values.y()), Length(values.z())});
}

Json AcrossAndUp(double horizontal, double vertical) {
  return {{"horizontal", Length(horizontal)}, {"vertical", Length(vertical)}};
}

void AddTie(const std::optional<Georeference::Tie>& tie, Json* json) {
  (*json)["used"] = tie && tie->is_used;
  if (tie) (*json)["residual"] = Coordinates(tie->residual);
}

}  // namespace

Json DescribeGeoreference(const Georeference& georeference,
                          const std::map<ImageId, std::string>& names) {
  const char* verdict = !georeference.world_from_model ? "none"
                        : georeference.IsPoor()        ? "poor"
                                                       : "good";
  Json json = {{"verdict", verdict},
               {"summary", Summary(georeference)},
               {"doubts", georeference.doubts},
               {"blunders", Json::array()}};
  for (const auto& [kind, detail] : georeference.blunders)
    json["blunders"].push_back({{"kind", kind}, {"detail", detail}});
  if (!georeference.world_from_model) return json;

  json["rms"] = Json::object();
  for (const auto& [kind, key] : {std::pair(TieKind::kPosition, "position_priors"),
                                  std::pair(TieKind::kControl, "control_points"),
                                  std::pair(TieKind::kCheck, "check_points")}) {
    const ResidualSize size = SizeOfResiduals(georeference, kind);
    if (size.count == 0) continue;
    json["rms"][key] = AcrossAndUp(size.horizontal, size.vertical);
    json["rms"][key]["count"] = size.count;
  }
  if (georeference.is_on_control) {
    json["gcp_accuracy"] =
        AcrossAndUp(georeference.control_sigmas[0], georeference.control_sigmas[1]);
    for (const Georeference::Point& point : georeference.points) {
      Json one = {{"name", point.name},
                  {"check", point.is_check},
                  {"position", Coordinates(point.position)}};
      AddTie(point.tie, &one);
      one["num_marks"] = point.num_marks;
      if (point.tie) one["mark_error_px"] = Length(point.mark_error_px);
      json["points"].push_back(one);
    }
  }
  std::map<std::string, Json> by_name;
  for (const auto& [image, camera] : georeference.cameras) {
    Json& one =
        by_name[names.at(image)] = {{"name", names.at(image)},
                                    {"position", Coordinates(camera.center)},
                                    {"bounds", AcrossAndUp(camera.bounds[0], camera.bounds[1])}};
    AddTie(camera.prior, &one);
  }
  for (const auto& [name, one] : by_name) json["cameras"].push_back(one);
  return json;
}

// East and north of a place are the orthographic projection about it.
std::optional<Json> DescribeCoordinateSystem(const ModelRecord& record) {
  if (const auto& on_control = record.system_and_offset) {
    return Json{{"crs", on_control->first.empty() ? "LOCAL" : on_control->first},
                {"offset", Coordinates(on_control->second)}};
  }
  if (!record.origin) return std::nullopt;
  return Json{{"crs", Format("+proj=ortho +lat_0=%.10f +lon_0=%.10f +datum=WGS84 +units=m",
                             record.origin->x(), record.origin->y())},
              {"offset", Coordinates({0, 0, record.origin->z()})}};
}

}  // namespace semigen::internal
