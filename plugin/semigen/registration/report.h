// semigen.json, as docs/report.md describes it. Internal.

#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <string>

#include "semigen/registration/journal.h"
#include "semigen/registration/report_edits.h"

namespace semigen::internal {

struct ReportInput {
  Journal::ModelKey model = 0;
  std::map<ImageId, std::string> names;  // Every image that was asked for, matched or not.
  std::map<ImageId, Pose> poses;         // Of the registered images.
  Locations locations;
  std::set<ImageId> in_any_model;
  InputReports inputs = {};  // From ReadInputReports, once for a run.
};

// The JSON of a check. `names` has the model's images.
std::string DescribeCheck(const Check& check, const std::map<ImageId, Pose>& poses,
                          const std::map<ImageId, std::string>& names);

// Writes folder/semigen.json, whole or not at all, and returns the verdict as a line for people.
// Throws ReportError if it cannot.
std::string WriteReport(const Journal& journal, const ReportInput& input,
                        const std::filesystem::path& folder);

// What would help an image that was left out for this reason.
const char* Advice(const std::string& reason);

}  // namespace semigen::internal
