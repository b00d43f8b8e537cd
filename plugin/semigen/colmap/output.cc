#include "semigen/colmap/output.h"

#include <algorithm>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <fstream>

#include "colmap/scene/reconstruction_manager.h"
#include "colmap/util/endian.h"
#include "colmap/util/logging.h"
#include "semigen/colmap/editing.h"
#include "semigen/colmap/hook.h"
#include "semigen/colmap/host.h"
#include "semigen/report/report.h"

namespace semigen {
namespace {

namespace fs = std::filesystem;
using internal::StoredModel;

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

// Only renames, by way of free numbers, so that each is a numbered model at every moment.
void PutLargestFirst(std::vector<StoredModel>* stored) {
  std::vector<fs::path> places;
  places.reserve(stored->size());
  for (const StoredModel& one : *stored) places.push_back(one.folder);
  std::sort(places.begin(), places.end(), [](const fs::path& a, const fs::path& b) {
    return std::stoi(a.filename().string()) < std::stoi(b.filename().string());
  });
  std::stable_sort(stored->begin(), stored->end(), [](const StoredModel& a, const StoredModel& b) {
    return a.model->NumRegImages() > b.model->NumRegImages();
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

template <typename Step>
void IfEnabled(const MapperFlags& flags, Step step) {
  try {
    if (flags.enabled) step();
  } catch (const std::exception& error) {
    LOG(ERROR) << "semigen: no report: " << error.what();
  }
}

}  // namespace

namespace internal {

void AddReports(const MapperFlags& flags, const std::string& database_path,
                const std::vector<StoredModel>& models, const std::vector<fs::path>& inputs) {
  const Log log = ColmapLog();
  ReportInput input;
  input.inputs = ReadInputReports(inputs);
  for (const std::string& line : input.inputs.warnings) log.warn(line);
  for (const colmap::Image& image : ReadAllImages(database_path))
    input.names[image.ImageId()] = image.Name();
  for (const auto& [model, folder] : models) {
    for (const colmap::image_t id : model->RegImageIds()) {
      input.names[id] = model->Image(id).Name();
      input.in_any_model.insert(id);
    }
  }
  for (const auto& [model, folder] : models) {
    input.poses = ReadImages(*model).poses;
    const ModelRecord record = flags.journal->Find(KeyOf(*model), input.poses);
    log.info(folder.string() + " is " + WriteReport(DescribeModel(record, input), folder));
  }
}

void DeleteReport(const fs::path& folder) { fs::remove(folder / "semigen.json"); }

void DeleteModel(const fs::path& folder) {
  if (fs::is_symlink(folder)) {
    fs::remove(folder);
    return;
  }
  for (const char* name :
       {"images.bin", "cameras.bin", "points3D.bin", "rigs.bin", "frames.bin", "project.ini"}) {
    fs::remove(folder / name);
  }
  DeleteReport(folder);
  if (fs::is_empty(folder)) fs::remove(folder);
}

}  // namespace internal

void WriteReport(const MapperFlags& flags, const std::string& database_path,
                 const colmap::Reconstruction& model, const std::string& output_path,
                 const std::string& input_path) {
  IfEnabled(flags, [&] {
    internal::AddReports(flags, database_path, {{&model, output_path}}, {input_path});
  });
}

void WriteReports(const MapperFlags& flags, const std::string& database_path,
                  const colmap::ReconstructionManager& models, const std::string& output_path,
                  const std::string& input_path) {
  if (!input_path.empty())
    return WriteReport(flags, database_path, *models.Get(0), output_path, input_path);
  IfEnabled(flags, [&] {
    std::vector<StoredModel> stored = FindModels(models, output_path);
    PutLargestFirst(&stored);
    internal::AddReports(flags, database_path, stored, {});
  });
}

}  // namespace semigen
