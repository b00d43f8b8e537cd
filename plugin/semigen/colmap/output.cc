// What the hook does to COLMAP's output folder: numbers the models by size, takes out those that
// add nothing to another, and adds the reports.

#include <algorithm>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <fstream>
#include <set>
#include <utility>

#include "colmap/scene/reconstruction_manager.h"
#include "colmap/util/endian.h"
#include "colmap/util/logging.h"
#include "semigen/colmap/colmap_host.h"
#include "semigen/colmap/hook.h"
#include "semigen/colmap/position_priors.h"
#include "semigen/colmap/versions.h"
#include "semigen/registration/report.h"

namespace semigen {
namespace {

namespace fs = std::filesystem;

struct StoredModel {
  const colmap::Reconstruction* model;
  fs::path folder;
  bool is_redundant = false;
};

std::uint64_t CountIn(const fs::path& binary_file) {
  std::ifstream file(binary_file, std::ios::binary);
  return file ? colmap::ReadBinaryLittleEndian<std::uint64_t>(&file) : 0;
}

// COLMAP's commands and versions differ in how they number models, so each is found by its size.
std::vector<StoredModel> FindModels(const colmap::ReconstructionManager& models,
                                    const fs::path& output) {
  std::vector<fs::path> folders(models.Size());
  for (std::size_t i = 0; i < folders.size(); ++i) folders[i] = output / std::to_string(i);
  std::vector<StoredModel> stored;
  for (std::size_t i = 0; i < models.Size(); ++i) {
    const colmap::Reconstruction& model = *models.Get(i);
    const auto found = std::find_if(folders.begin(), folders.end(), [&](const fs::path& folder) {
      return CountIn(folder / "images.bin") == model.NumRegImages() &&
             CountIn(folder / "points3D.bin") == model.NumPoints3D();
    });
    if (found == folders.end()) continue;  // It was interrupted, and not written.
    stored.push_back({&model, *found});
    folders.erase(found);
  }
  return stored;
}

void MarkRedundant(std::vector<StoredModel>* stored) {
  std::vector<std::set<internal::ImageId>> images;
  for (const StoredModel& one : *stored) {
    const auto& ids = one.model->RegImageIds();
    images.emplace_back(ids.begin(), ids.end());
  }
  const std::vector<bool> redundant = internal::FindRedundant(images);
  for (std::size_t i = 0; i < redundant.size(); ++i) (*stored)[i].is_redundant = redundant[i];
}

// Takes only what COLMAP has just written there, and nothing through a link.
void DeleteModel(const fs::path& folder) {
  if (fs::is_symlink(folder)) {
    fs::remove(folder);
    return;
  }
  for (const char* name : {"images.bin", "cameras.bin", "points3D.bin", "rigs.bin", "frames.bin",
                           "project.ini", "semigen.json"}) {
    fs::remove(folder / name);
  }
  if (fs::is_empty(folder)) fs::remove(folder);
}

// Only renames, by way of free numbers, so that each is a numbered model at every moment.
void PutLargestFirst(std::vector<StoredModel>* stored) {
  std::vector<fs::path> places;
  places.reserve(stored->size());
  for (const StoredModel& one : *stored) places.push_back(one.folder);
  std::sort(places.begin(), places.end(), [](const fs::path& a, const fs::path& b) {
    return std::stoi(a.filename().string()) < std::stoi(b.filename().string());
  });
  std::stable_sort(stored->begin(), stored->end(), [](const StoredModel& a, const StoredModel& b) {
    return std::pair(!a.is_redundant, a.model->NumRegImages()) >
           std::pair(!b.is_redundant, b.model->NumRegImages());
  });
  const auto move = [](StoredModel* one, const fs::path& target) {
    fs::rename(one->folder, target);
    one->folder = target;
  };
  int number = 0;
  for (std::size_t i = 0; i < places.size(); ++i) {
    if ((*stored)[i].folder == places[i]) continue;
    while (fs::exists(places[i].parent_path() / std::to_string(number)) ||
           number < static_cast<int>(places.size())) {
      ++number;
    }
    move(&(*stored)[i], places[i].parent_path() / std::to_string(number));
  }
  for (std::size_t i = 0; i < places.size(); ++i) move(&(*stored)[i], places[i]);
}

void Write(const MapperFlags& flags, const std::string& database_path,
           const std::vector<StoredModel>& all, const std::string& input_path) {
  internal::ReportInput input;
  if (!input_path.empty()) input.inputs = internal::ReadInputReports({input_path});
  for (const std::string& line : input.inputs.warnings) LOG(WARNING) << "semigen: " << line;
  input.locations =
      internal::InterpretPriors(internal::ReadPositionPriors(database_path)).locations;
  for (const colmap::Image& image : internal::ReadAllImages(database_path)) {
    input.names[image.ImageId()] = image.Name();
  }
  for (const auto& [model, folder, is_redundant] : all) {
    for (const colmap::image_t id : model->RegImageIds()) {
      input.names[id] = model->Image(id).Name();
      input.in_any_model.insert(id);
    }
  }
  for (const auto& [model, folder, is_redundant] : all) {
    input.model = internal::KeyOf(*model);
    input.poses.clear();
    for (const colmap::image_t id : model->RegImageIds()) {
      input.poses[id] = internal::ToPose(model->Image(id).CamFromWorld());
    }
    const std::string verdict = internal::WriteReport(*flags.journal, input, folder);
    LOG(INFO) << "semigen: " << folder.string() << " is " << verdict;
  }
}

template <typename Step>
void IfEnabled(const MapperFlags& flags, Step step) {
  try {
    if (flags.enabled) step();
  } catch (const std::exception& error) {
    LOG(ERROR) << "semigen: no report: " << error.what();
  }
}

}  // namespace

void WriteReport(const MapperFlags& flags, const std::string& database_path,
                 const colmap::Reconstruction& model, const std::string& output_path,
                 const std::string& input_path) {
  IfEnabled(flags, [&] { Write(flags, database_path, {{&model, output_path}}, input_path); });
}

void WriteReports(const MapperFlags& flags, const std::string& database_path,
                  const colmap::ReconstructionManager& models, const std::string& output_path,
                  const std::string& input_path) {
  if (!input_path.empty())
    return WriteReport(flags, database_path, *models.Get(0), output_path, input_path);
  IfEnabled(flags, [&] {
    std::vector<StoredModel> stored = FindModels(models, output_path);
    MarkRedundant(&stored);
    PutLargestFirst(&stored);
    for (; !stored.empty() && stored.back().is_redundant; stored.pop_back()) {
      DeleteModel(stored.back().folder);
    }
    Write(flags, database_path, stored, "");
  });
}

}  // namespace semigen
