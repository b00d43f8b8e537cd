// Reads and writes semigen.json as a whole. Only for report.cc and report_edits.cc, as nothing else
// sees the JSON library. Internal.

#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>
#include <string>

namespace semigen::internal {

using Json = nlohmann::ordered_json;

inline constexpr int kReportVersion = 1;
inline constexpr int kCheckVersion = 1;
inline constexpr const char* kReportFile = "semigen.json";

// A byte of a path that is not UTF-8 may come as Python's escape for it, such as \udce9, and is
// dumped as that again. Any other such byte is dumped as U+FFFD.
Json ParseJson(const std::string& text);
std::string DumpJson(const Json& json);

// Each field that semigen reads has its type in the result. Throws ReportError.
Json LoadReport(const std::filesystem::path& folder);

// Whole or not at all. Throws ReportError.
void StoreReport(const Json& report, const std::filesystem::path& folder);

}  // namespace semigen::internal
