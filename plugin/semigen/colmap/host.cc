#include "semigen/colmap/host.h"

#include <algorithm>

#include "semigen/colmap/control.h"
#include "semigen/colmap/editing.h"
#include "semigen/colmap/queries.h"
#include "semigen/priors/stored_priors.h"

namespace semigen::internal {
namespace {

void Transform(const std::optional<Similarity>& new_from_old, colmap::Reconstruction* model) {
  if (!new_from_old) return;
  model->Transform(
      {new_from_old->scale, Eigen::Quaterniond(new_from_old->rotation), new_from_old->translation});
}

}  // namespace

MapperSettings SettingsOf(const ColmapOptions& options, const colmap::DatabaseCache& cache,
                          const std::string& database_path) {
  PositionPriors priors;
  for (const auto& [image, prior] :
       database_path.empty() ? PriorsIn(cache) : ReadPositionPriors(QueriesOn(database_path))) {
    if (cache.ExistsImage(image)) priors[image] = prior;
  }
  MapperSettings settings{InterpretPriors(priors), UsesPriors(options.Mapper())};
  if (settings.use_prior_position) {
    const auto name_of = [&](ImageId image) { return cache.Image(image).Name(); };
    for (const std::string& line : DescribeUnused(settings.priors, name_of)) ColmapLog().warn(line);
  }
  PhotoSizes sizes;
  for (const auto& [id, image] : cache.Images()) {
    const colmap::Camera& camera = cache.Camera(image.CameraId());
    sizes[image.Name()] = {static_cast<int>(camera.width), static_cast<int>(camera.height)};
  }
  settings.control = ReadControl(options.semi_generalized, sizes);
  for (const std::string& line : settings.control.warnings) ColmapLog().warn(line);
  if (options.image_names.empty())
    settings.shortfalls = ReadShortfalls(QueriesOn(database_path), options.min_num_matches);
  for (const int id : {options.init_image_id1, options.init_image_id2}) {
    if (id != -1) settings.init_image_ids.push_back(id);
  }
  settings.min_model_size = options.min_model_size;
  settings.max_num_models = options.multiple_models ? options.max_num_models : 1;
  settings.max_model_overlap = options.max_model_overlap;
  settings.snapshot_frames_freq = SnapshotFrequency(options);
  settings.points = {
      options.Mapper().filter_max_reproj_error,
      std::max(options.Mapper().filter_min_tri_angle, options.Triangulation().min_angle),
      options.Triangulation().ignore_two_view_tracks};
  return settings;
}

void Commit(const MappedModel& mapped, const ColmapOptions& options, const std::string& image_path,
            ColmapMapper* mapper) {
  colmap::Reconstruction& model = *mapper->Reconstruction();
  std::map<ImageId, colmap::Rigid3d> fixed;
  for (const ImageId image : FixedImages(*mapper, model, options.Mapper()))
    fixed[image] = model.Image(image).CamFromWorld();

  Transform(mapped.before_edit, &model);
  ApplyEdit(mapped.edit, options.Mapper(), options.Triangulation(), mapper);
  Transform(mapped.after_edit, &model);

  // The way to the origin and back has rounded them.
  for (const auto& [image, pose] : fixed) {
    if (mapped.after_edit && IsRegistered(model.Image(image))) SetCamFromWorld(&model, image, pose);
  }
  const std::vector<ImageId> with_new_points = mapped.edit.ImagesWithNewPoints();
  for (const ImageId image : with_new_points) {
    if (options.extract_colors && !image_path.empty())
      model.ExtractColorsForImage(image, image_path);
  }
  if (!with_new_points.empty() || !mapped.edit.removed.empty()) model.UpdatePoint3DErrors();
}

void Commit(const MappedModel& mapped, const ColmapOptions& options, const std::string& image_path,
            const std::shared_ptr<const colmap::DatabaseCache>& cache,
            const std::shared_ptr<colmap::Reconstruction>& model) {
  const bool is_unchanged = mapped.edit.removed.empty() && mapped.edit.placed.poses.empty() &&
                            mapped.edit.triangulated.empty() && !mapped.after_edit;
  if (is_unchanged) return;
  ColmapMapper mapper(cache);
  mapper.BeginReconstruction(model);
  Commit(mapped, options, image_path, &mapper);
  mapper.EndReconstruction(/*discard=*/false);
}

void WarnIfUnfinished(const Mapping& mapping, bool is_out_of_time) {
  const Log log = ColmapLog();
  if (mapping.is_cut_short) {
    const std::string cause =
        is_out_of_time ? "the time limit (Mapper.max_runtime_seconds)" : "an interruption";
    log.warn("the run was cut short by " + cause + ", so its models may lack images.");
  }
  if (!mapping.why_no_model.empty()) log.warn("no model was kept: " + mapping.why_no_model);
}

}  // namespace semigen::internal
