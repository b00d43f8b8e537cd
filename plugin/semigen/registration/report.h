// semigen.json, as docs/report.md describes it. Internal.

#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <string>

#include "semigen/registration/journal.h"

namespace semigen::internal {

inline constexpr int kReportVersion = 1;

struct ReportInput {
  Journal::ModelKey model = 0;
  std::map<ImageId, std::string> names;  // Every image that was asked for, matched or not.
  std::set<ImageId> registered;
  std::set<ImageId> in_any_model;
};

// Writes folder/semigen.json, whole or not at all. Throws std::runtime_error if it cannot.
void WriteReport(const Journal& journal, const ReportInput& input,
                 const std::filesystem::path& folder);

// What would help an image that was left out for this reason.
const char* Advice(const std::string& reason);

}  // namespace semigen::internal
