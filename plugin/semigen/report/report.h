// semigen.json, as docs/report.md describes it. Internal.

#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "semigen/mapper/records.h"
#include "semigen/report/report_edits.h"

namespace semigen::internal {

struct ReportInput {
  std::map<ImageId, std::string> names;  // Every image that was asked for, matched or not.
  std::map<ImageId, Pose> poses;         // Of the registered images.
  std::set<ImageId> in_any_model;
  InputReports inputs = {};  // From ReadInputReports, once for a run.
};

// The JSON of a check. `names` has the model's images.
std::string DescribeCheck(const Check& check, const std::map<ImageId, Pose>& poses,
                          const std::map<ImageId, std::string>& names);

// The file of `semigen check`, from each model's path and the JSON of its check.
std::string DescribeChecks(const std::vector<std::pair<std::string, std::string>>& checks);

// The text of semigen.json.
std::string DescribeModel(const ModelRecord& record, const ReportInput& input);

// Writes that text to folder/semigen.json, whole or not at all, and returns the verdict as a line
// for people. Throws ReportError if it cannot.
std::string WriteReport(const std::string& text, const std::filesystem::path& folder);

// What would help an image that was left out for this reason.
const char* Advice(const std::string& reason);

}  // namespace semigen::internal
