#include "semigen/report/report_file.h"

#include <cstdio>
#include <fstream>
#include <sstream>
#include <string_view>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

#include "semigen/report/report_edits.h"

namespace semigen::internal {
namespace {

// The fields that are read, by example. A key that ends in ! must be there, 0.5 is any number or
// null, and an array of one item has any length.
constexpr const char* kReportFields = R"({
  "images!": [{
    "name!": "", "registered!": true, "reason": "", "detail": "", "advice": "",
    "placed_by": "", "distance_from": "", "plane_only": true, "references": [{"name!": ""}],
    "uncertainty": {"center": 0.5}, "cam_from_world": [0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5], "status": "",
    "status_reason": "",
    "final_uncertainty": {"center": 0.5, "rotation_deg": 0.5, "center_covariance": [0.5]}}],
  "cameras": [{
    "camera_id!": 0, "prior_focal_length": 0.5, "focal_length": 0.5, "uncertainty": 0.5,
    "held": true, "params": [0.5], "final_uncertainty": [0.5],
    "in_database": {"camera_id!": 0, "model!": ""},
    "mean_residuals": {"columns!": 0, "rows!": 0, "x!": [0.5], "y!": [0.5], "count!": [0]},
    "from_pairs": {"focal_length": 0.5, "uncertainty": 0.5, "contradicts_prior": true}}],
  "cut_short": true, "use_prior_position": true,
  "origin": {"latitude!": 0.5, "longitude!": 0.5, "altitude!": 0.5},
  "coordinate_system": {"crs!": "", "offset!": [0.5, 0.5, 0.5]},
  "georeference": {
    "verdict!": "", "summary!": "", "doubts!": [""], "blunders!": [{"detail!": ""}],
    "gcp_accuracy": {"horizontal!": 0.5, "vertical!": 0.5},
    "rms": {
      "position_priors": {"horizontal!": 0.5, "vertical!": 0.5, "count!": 0},
      "control_points": {"horizontal!": 0.5, "vertical!": 0.5, "count!": 0},
      "check_points": {"horizontal!": 0.5, "vertical!": 0.5, "count!": 0}},
    "points": [{
      "name!": "", "check!": true, "used!": true, "position!": [0.5, 0.5, 0.5],
      "residual": [0.5, 0.5, 0.5], "num_marks!": 0, "mark_error_px": 0.5}],
    "cameras": [{
      "name!": "", "used!": true, "position!": [0.5, 0.5, 0.5], "residual": [0.5, 0.5, 0.5],
      "bounds!": {"horizontal!": 0.5, "vertical!": 0.5}}]},
  "models": [{"joined!": true, "first_image!": ""}],
  "rejected_pairs": [{"images!": ["", ""], "num_matches!": 0}],
  "check": {
    "verdict!": "", "summary!": "", "slight_misfit": {"detail!": ""},
    "findings": [{"kind!": "", "detail!": "", "images!": [""], "copies": [[""]]}],
    "pairs": [{"images!": ["", ""], "num_inliers!": 0, "agrees!": true, "error_deg": 0.5}]}})";

bool HasTypeOf(const Json& value, const Json& example) {
  if (example.is_number_float()) return value.is_number() || value.is_null();
  if (example.is_number()) return value.is_number_integer();
  if (example.is_array() && example.size() > 1 && value.size() != example.size()) return false;
  return value.type() == example.type();
}

// Throws std::invalid_argument, which names the first field that is unlike the example.
void CheckFields(const Json& value, const Json& example, const std::string& where) {
  if (!HasTypeOf(value, example)) {
    throw std::invalid_argument((where.empty() ? "it" : where) + " cannot be " +
                                value.dump(-1, ' ', true).substr(0, 40));
  }
  for (std::size_t i = 0; example.is_array() && i < value.size(); ++i) {
    CheckFields(value[i], example[0], where + '[' + std::to_string(i) + ']');
  }
  if (!example.is_object()) return;
  const std::string prefix = where.empty() ? "" : where + '.';
  for (const auto& field : example.items()) {
    const std::string key = field.key().substr(0, field.key().find('!'));
    if (value.contains(key)) {
      CheckFields(value[key], field.value(), prefix + key);
    } else if (key != field.key()) {
      throw std::invalid_argument(prefix + key + " is missing");
    }
  }
}

// Replaces each escape of a JSON text that starts with `from`, but for the second half of a
// surrogate pair.
std::string ReplaceEscapes(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t i = text.find('\\'); i != std::string::npos; i = text.find('\\', i + 2)) {
    if (text.compare(i, from.size(), from) == 0) {
      text.replace(i, from.size(), to);
    } else if (text.compare(i, 3, "\\ud") == 0 && text.find_first_of("89ab", i) == i + 3) {
      i += 6;
    }
  }
  return text;
}

// The JSON library refuses a lone surrogate. It is held as text after a NUL, which no path has.
constexpr std::string_view kLoneSurrogate = "\\udc";
constexpr std::string_view kHeldSurrogate = "\\u0000udc";

bool WriteToDisk(const std::string& text, const std::filesystem::path& path) {
  std::FILE* file = std::fopen(path.string().c_str(), "wb");
  if (file == nullptr) return false;
  bool is_written =
      std::fwrite(text.data(), 1, text.size(), file) == text.size() && std::fflush(file) == 0;
#if __has_include(<unistd.h>)
  is_written = is_written && fsync(fileno(file)) == 0;
#endif
  return std::fclose(file) == 0 && is_written;
}

}  // namespace

Json ParseJson(const std::string& text) {
  return Json::parse(ReplaceEscapes(text, kLoneSurrogate, kHeldSurrogate));
}

std::string DumpJson(const Json& json) {
  return ReplaceEscapes(json.dump(1, ' ', false, Json::error_handler_t::replace) + '\n',
                        kHeldSurrogate, kLoneSurrogate);
}

Json LoadReport(const std::filesystem::path& folder) {
  const std::filesystem::path path = folder / kReportFile;
  std::error_code ignored;
  std::ifstream file;
  if (std::filesystem::is_regular_file(path, ignored)) file.open(path, std::ios::binary);
  if (!file.is_open()) throw ReportError("cannot read the file " + path.string());
  std::ostringstream text;
  text << file.rdbuf();
  try {
    Json report = ParseJson(text.str());
    CheckFields(report, {{"version!", 0}}, "");
    if (report["version"] > kReportVersion) {
      throw ReportError(path.string() + " has version " + report["version"].dump() +
                        ", and needs a newer semigen");
    }
    CheckFields(report, Json::parse(kReportFields), "");
    return report;
  } catch (const Json::exception&) {
    throw ReportError(path.string() + " is not a semigen report: it is not JSON in UTF-8");
  } catch (const std::invalid_argument& error) {
    throw ReportError(path.string() + " is not a semigen report: " + error.what());
  }
}

void StoreReport(const Json& report, const std::filesystem::path& folder) {
  const std::filesystem::path path = folder / kReportFile;
  const std::filesystem::path draft = std::filesystem::path(path) += ".partial";
  std::error_code error;
  std::filesystem::remove(draft, error);  // It may be a link.
  if (!error && WriteToDisk(DumpJson(report), draft)) {
    std::filesystem::rename(draft, path, error);
    if (!error) return;
  }
  std::filesystem::remove(draft, error);
  throw ReportError("cannot write " + path.string() + ": is the disk full or read-only?");
}

}  // namespace semigen::internal
