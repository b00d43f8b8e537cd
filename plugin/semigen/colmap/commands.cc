#include "semigen/colmap/commands.h"

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "colmap/controllers/option_manager.h"
#include "colmap/util/logging.h"
#include "semigen/colmap/camera_changes.h"
#include "semigen/colmap/editing.h"
#include "semigen/colmap/host.h"
#include "semigen/colmap/output.h"
#include "semigen/mapper/map.h"
#include "semigen/quality/judge.h"
#include "semigen/report/report.h"

namespace semigen {
namespace internal {
namespace {

namespace fs = std::filesystem;

constexpr int kSuspect = 2;  // The exit code, as of `semigen check`.

// COLMAP 4 returns whether the flags are valid, where earlier versions exit.
template <typename Options>
bool Parse(Options* options, int argc, char** argv) {
  if constexpr (std::is_void_v<decltype(options->Parse(argc, argv))>) {
    options->Parse(argc, argv);
    return true;
  } else {
    return options->Parse(argc, argv);
  }
}

bool HoldsModel(const fs::path& folder) {
  return fs::exists(folder / "images.bin") || fs::exists(folder / "images.txt");
}

// The models in its numbered subfolders, whose numbers may have gaps, or else its own.
std::vector<fs::path> ModelsIn(const fs::path& source) {
  std::vector<fs::path> folders;
  if (!fs::is_directory(source)) return folders;
  for (const fs::directory_entry& entry : fs::directory_iterator(source)) {
    const fs::path& folder = entry.path();
    const std::string name = folder.filename().string();
    if (name.find_first_not_of("0123456789") == std::string::npos && HoldsModel(folder))
      folders.push_back(folder);
  }
  std::sort(folders.begin(), folders.end(), [](const fs::path& a, const fs::path& b) {
    return std::pair(a.native().size(), a) < std::pair(b.native().size(), b);
  });
  if (folders.empty() && HoldsModel(source)) folders.push_back(source);
  return folders;
}

// A database, and the models in a folder.
struct Inputs {
  Inputs(ColmapOptions options, const std::string& database_path, const fs::path& source) {
    folders = ModelsIn(source);
    if (folders.empty()) throw std::invalid_argument(source.string() + " holds no model");
    IgnorePriors(&options);
    cache = LoadCache(options, database_path);
    if (!cache) throw std::invalid_argument(database_path + " has no verified pairs");
    for (const fs::path& folder : folders) {
      models.emplace_back(std::make_shared<colmap::Reconstruction>())->Read(folder.string());
    }
    cache = WithCamerasOf(cache, models);
    for (std::size_t i = 0; i < models.size(); ++i)
      RequireTheDatabasesImages(*models[i], folders[i]);
  }

  void RequireTheDatabasesImages(const colmap::Reconstruction& model,
                                 const fs::path& folder) const {
    if (model.NumRegImages() == 0)
      throw std::invalid_argument("the model in " + folder.string() + " has no registered images");
    for (const ImageId id : model.RegImageIds()) {
      const colmap::Image& image = model.Image(id);
      if (cache->ExistsImage(id) && IsSame(image, model.Camera(image.CameraId()))) continue;
      throw std::invalid_argument(
          image.Name() + " in " + folder.string() +
          " has no verified pair in the database, or another id, camera or keypoints than there. "
          "The `semigen` command takes such a model by its images' names");
    }
  }

  bool IsSame(const colmap::Image& image, const colmap::Camera& camera) const {
    const colmap::Image& stored = cache->Image(image.ImageId());
    const colmap::Camera& stated = cache->Camera(stored.CameraId());
    return stored.Name() == image.Name() && stored.NumPoints2D() == image.NumPoints2D() &&
           stated.camera_id == camera.camera_id && stated.model_id == camera.model_id &&
           stated.width == camera.width && stated.height == camera.height;
  }

  ColmapDatabase OpenDatabase(const ColmapOptions& options) const {
    colmap::Reconstruction loaded;
    loaded.Load(*cache);
    return {*cache, options.Mapper(), loaded, {}, RefinedBy(options)};
  }

  std::shared_ptr<const colmap::DatabaseCache> cache;
  std::vector<fs::path> folders;
  std::vector<std::shared_ptr<colmap::Reconstruction>> models;
};

// Points that are made anew take the colours of those at the same keypoints.
void CopyColors(const colmap::Reconstruction& source, colmap::Reconstruction* model) {
  for (const auto& [id, point] : source.Points3D()) {
    if (point.color.isZero() || point.track.Length() == 0) continue;
    const colmap::TrackElement& seen = point.track.Element(0);
    if (!model->ExistsImage(seen.image_id)) continue;
    const colmap::Point2D& keypoint = model->Image(seen.image_id).Point2D(seen.point2D_idx);
    if (keypoint.HasPoint3D()) model->Point3D(keypoint.point3D_id).color = point.color;
  }
}

int Merge(int argc, char** argv) {
  std::string input_path;
  std::string output_path;
  std::string image_path;
  colmap::OptionManager flags;
  flags.AddDatabaseOptions();
  flags.AddRequiredOption("input_path", &input_path, "A folder of models 0, 1, ..., or one model.");
  flags.AddRequiredOption("output_path", &output_path);
  flags.AddDefaultOption("image_path", &image_path, "The photos, for the colours of new points.");
  flags.AddMapperOptions();
  if (!Parse(&flags, argc, argv)) return EXIT_FAILURE;
  ColmapOptions& options = *flags.mapper;
  options.semi_generalized.enabled = true;
  if (FixesExisting(options)) throw std::invalid_argument("a merge cannot hold its images fixed");
  if (HoldsModel(output_path) || HoldsModel(fs::path(output_path) / "0"))
    throw std::invalid_argument(output_path + " already holds a model. Choose another folder");
  fs::create_directories(output_path);

  const MapperCommand command(options.semi_generalized, output_path);
  const Inputs inputs(options, *flags.database_path, input_path);
  Job job{{}, /*start_new=*/false, /*adjust=*/true, {ColmapLog()}};
  job.observer.should_stop = MapperCommand::IsInterrupted;
  for (std::size_t i = 0; i < inputs.models.size(); ++i) {
    job.seeds.push_back(
        SeedFrom(*inputs.models[i], Seed::Origin::kInput, inputs.folders[i].filename().string()));
  }
  const Mapping mapping = Map(inputs.OpenDatabase(options), options.semi_generalized.options,
                              SettingsOf(options, *inputs.cache, *flags.database_path), job);
  WarnIfUnfinished(mapping, /*is_out_of_time=*/false);

  std::vector<std::shared_ptr<colmap::Reconstruction>> results;
  std::vector<StoredModel> stored;
  for (const MappedModel& mapped : mapping.models) {
    const auto& model = results.emplace_back(std::make_shared<colmap::Reconstruction>());
    if (mapped.seed) *model = *inputs.models[*mapped.seed];
    Commit(mapped, options, image_path, inputs.cache, model);
    for (const auto& input : inputs.models) CopyColors(*input, model.get());
    options.semi_generalized.journal->Store(KeyOf(*model), mapped.record);
    const fs::path folder = fs::path(output_path) / std::to_string(stored.size());
    fs::create_directories(folder);
    model->Write(folder.string());
    stored.push_back({model.get(), folder});
  }
  AddReports(options.semi_generalized, *flags.database_path, stored, inputs.folders);
  return stored.empty() ? EXIT_FAILURE : EXIT_SUCCESS;
}

int CheckModels(int argc, char** argv) {
  std::string input_path;
  std::string output_path;
  colmap::OptionManager flags;
  flags.AddDatabaseOptions();
  flags.AddRequiredOption("input_path", &input_path, "A model, or a folder of models 0, 1, ...");
  flags.AddDefaultOption("output_path", &output_path, "A new file for the verdict as JSON.");
  flags.AddMapperOptions();
  if (!Parse(&flags, argc, argv)) return EXIT_FAILURE;
  if (fs::exists(output_path))
    throw std::invalid_argument(output_path + " exists already. Choose another file");

  const ColmapOptions& options = *flags.mapper;
  const Inputs inputs(options, *flags.database_path, input_path);
  const ColmapDatabase database = inputs.OpenDatabase(options);
  const MapperSettings settings = SettingsOf(options, *inputs.cache, *flags.database_path);
  const EstimatorOptions limits = ToEstimatorOptions(options.semi_generalized.options);
  std::map<ImageId, std::string> names;
  for (const ImageInfo& image : database.Images()) names[image.id] = image.name;

  bool are_sound = true;
  std::vector<std::pair<std::string, std::string>> described;
  for (std::size_t i = 0; i < inputs.models.size(); ++i) {
    const RiggedImages model = ReadImages(*inputs.models[i]);
    const Check check = Judge(database, limits, model, {settings.priors, settings.control},
                              MayRestOnPriors(inputs.folders[i]));
    are_sound &= check.IsSound();
    described.emplace_back(inputs.folders[i].string(), DescribeCheck(check, model.poses, names));
    std::cout << inputs.folders[i].string() << " is " << WithHookedCommands(Summary(check)) << '\n';
    if (!check.georeference) continue;
    for (const Blunder& blunder : check.georeference->blunders)
      std::cout << "  " << blunder.detail << '\n';
    std::cout << "  After the best alignment, it is " << Summary(*check.georeference) << ".\n";
  }
  if (!output_path.empty() && !(std::ofstream(output_path) << DescribeChecks(described)).flush())
    throw std::invalid_argument("cannot write " + output_path);
  return are_sound ? EXIT_SUCCESS : kSuspect;
}

int RunCommand(int (*command)(int, char**), int argc, char** argv) {
  try {
    return command(argc, argv);
  } catch (const std::exception& error) {
    LOG(ERROR) << "semigen: " << error.what();
    return EXIT_FAILURE;
  }
}

}  // namespace
}  // namespace internal

int RunMergeCommand(int argc, char** argv) {
  return internal::RunCommand(internal::Merge, argc, argv);
}

int RunCheckCommand(int argc, char** argv) {
  return internal::RunCommand(internal::CheckModels, argc, argv);
}

}  // namespace semigen
