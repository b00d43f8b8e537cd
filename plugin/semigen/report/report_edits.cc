#include "semigen/report/report_edits.h"

#include <algorithm>

#include "semigen/report/earlier_verdict.h"
#include "semigen/report/report_file.h"

namespace semigen::internal {
namespace {

bool HasReport(const std::filesystem::path& folder) {
  std::error_code ignored;
  return std::filesystem::exists(folder / kReportFile, ignored);
}

// The check, the cameras and the statuses hold only in the very model that was judged.
Json WithoutStaleFields(Json report) {
  report.erase("check");
  report.erase("cameras");
  report.erase("georeference");
  for (Json& image : report["images"]) {
    if (image["registered"] == false) continue;
    for (const char* key :
         {"status", "status_reason", "advice", "final_uncertainty", "cam_from_world"}) {
      image.erase(key);
    }
  }
  return report;
}

Json PlaceOf(const Json& report) {
  Json place = Json::object();
  for (const char* key : {"origin", "coordinate_system"}) {
    if (report.contains(key)) place[key] = report[key];
  }
  return place;
}

}  // namespace

InputReports ReadInputReports(const std::vector<std::filesystem::path>& folders) {
  InputReports inputs;
  std::vector<Json> places;
  for (const std::filesystem::path& folder : folders) {
    if (!HasReport(folder)) continue;
    try {
      Json report = WithoutStaleFields(LoadReport(folder));
      places.push_back(PlaceOf(report));
      for (Json& image : report["images"]) {
        image.erase("image_id");  // The model may come from another database.
        if (image["registered"] == true) inputs.images.emplace(image["name"], image.dump());
      }
    } catch (const ReportError& error) {
      inputs.warnings.push_back(std::string(error.what()) + ". The run goes on without it.");
    }
  }
  const auto is_the_first = [&](const Json& place) { return place == places[0]; };
  if (!places.empty() && places.size() == folders.size() &&
      std::all_of(places.begin(), places.end(), is_the_first))
    inputs.place = places[0].dump();
  return inputs;
}

bool MayRestOnPriors(const std::filesystem::path& folder) {
  try {
    return !HasReport(folder) || LoadReport(folder).value("use_prior_position", true);
  } catch (const ReportError&) {
    return true;
  }
}

std::string ReadReport(const std::filesystem::path& folder, bool has_model_changed) {
  return DumpJson(has_model_changed ? WithoutStaleFields(LoadReport(folder)) : LoadReport(folder));
}

void NoteRematching(const std::filesystem::path& folder,
                    const std::vector<std::filesystem::path>& history, const std::string& summary) {
  Json report = LoadReport(folder);
  std::map<std::string, Json*> registered;
  for (Json& image : report["images"]) {
    if (image["registered"] == true) registered.emplace(image["name"], &image);
  }
  Json joins = Json::object();  // By the first image.
  for (const std::filesystem::path& earlier_folder : history) {
    const Json earlier = LoadReport(earlier_folder);
    for (const Json& image : earlier["images"]) {
      const auto found = registered.find(image["name"].get<std::string>());
      const std::string placed_by = image.value("placed_by", "input");
      if (found != registered.end() && placed_by != "input") {
        (*found->second)["placed_by"] = placed_by;
      }
    }
    for (const Json& join : earlier.value("models", Json::array())) {
      const std::string first = join["first_image"];
      if (join["joined"] == true && registered.count(first) > 0) joins[first] = join;
    }
  }
  Json models = Json::array();
  for (const Json& join : joins) models.push_back(join);
  for (const Json& join : report.value("models", Json::array())) {
    if (join["joined"] == false) models.push_back(join);
  }
  report["models"] = models;
  report["rematch"] = ParseJson(summary);
  StoreReport(report, folder);
}

std::string WithEarlierVerdict(const std::string& text, const std::filesystem::path& input) {
  Json earlier;
  try {
    if (HasReport(input)) earlier = LoadReport(input);
  } catch (const ReportError&) {
    earlier = Json();  // ReadInputReports has named it.
  }
  Json report = ParseJson(text);
  CarryVerdict(earlier, &report);
  return DumpJson(report);
}

void AddToReport(const std::filesystem::path& folder, const std::string& fields) {
  Json report = LoadReport(folder);
  report.update(ParseJson(fields));
  StoreReport(report, folder);
}

void SetUnusedPhotos(const std::filesystem::path& folder, const std::string& photos) {
  if (!HasReport(folder)) return;
  Json report = LoadReport(folder);
  Json images = ParseJson(photos);
  for (const Json& image : report["images"]) {
    if (!image.contains("image_id") || !image["image_id"].is_null()) images.push_back(image);
  }
  auto& list = images.get_ref<Json::array_t&>();
  std::stable_sort(list.begin(), list.end(),
                   [](const Json& a, const Json& b) { return a.at("name") < b.at("name"); });
  if (images == report["images"]) return;
  report["images"] = images;
  StoreReport(report, folder);
}

}  // namespace semigen::internal
