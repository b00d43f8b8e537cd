// What is taken from reports that are on disk, and what is added to them later. Internal.

#pragma once

#include <filesystem>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

namespace semigen::internal {

// A report cannot be read or written. The message names the file, and is for the user.
struct ReportError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// What the reports of a run's input models say that their poses rest on.
struct InputReports {
  // By name, as JSON: the fields of a registered image that hold in a new model too.
  std::map<std::string, std::string> images;
  std::string place;  // As JSON, the fields that say where in the world the inputs are.
  // A line for the user for each damaged report. That is no reason to refuse its model.
  std::vector<std::string> warnings;
  // Whether an image keeps who placed it, as if there had been one run. Otherwise that is "input".
  bool are_credited = false;
};

// A folder need not have a report. Where several have an image, the first counts.
InputReports ReadInputReports(const std::vector<std::filesystem::path>& folders);

// Whether a model may rest on the database's position priors. It does unless its report says
// otherwise.
bool MayRestOnPriors(const std::filesystem::path& folder);

// The JSON of a folder's report. If the model has changed since, only what is still true of it.
std::string ReadReport(const std::filesystem::path& folder, bool has_model_changed);

// Makes a report tell of the runs that made the models in `history` as of one run, and sets its
// "rematch" to the JSON `summary`. `history` has the oldest first, and includes `folder`.
void NoteRematching(const std::filesystem::path& folder,
                    const std::vector<std::filesystem::path>& history, const std::string& summary);

// The text of a report whose model was adjusted from the one in `input`, without its database.
std::string WithEarlierVerdict(const std::string& text, const std::filesystem::path& input);

// Sets the fields of the JSON object `fields` in a folder's report.
void AddToReport(const std::filesystem::path& folder, const std::string& fields);

// Sets the images of a report that never reached the database, and so have no id, to the JSON array
// `photos`. Writes nothing if there is no report, or no change.
void SetUnusedPhotos(const std::filesystem::path& folder, const std::string& photos);

}  // namespace semigen::internal
