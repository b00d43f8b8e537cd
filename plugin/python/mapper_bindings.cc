// The mapper, and its single steps.
#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include <memory>
#include <utility>

#include "python_database.h"
#include "semigen/mapper/map.h"
#include "semigen/mapper/own_loop.h"
#include "semigen/mapper/seeding.h"

namespace semigen::python {
namespace {

using namespace internal;  // NOLINT(google-build-using-namespace)

// The poses by image, the parameters by camera, and the poses in their rigs by camera.
using PlainImages =
    std::tuple<std::map<ImageId, PoseMatrix>, CameraParams, std::map<CameraId, PoseMatrix>>;

RiggedImages FromPlain(const PlainImages& plain) {
  RiggedImages images{{{}, std::get<1>(plain)}};
  for (const auto& [image, pose] : std::get<0>(plain)) images.poses[image] = ToPose(pose);
  for (const auto& [camera, pose] : std::get<2>(plain)) images.cam_from_rig[camera] = ToPose(pose);
  return images;
}

PlainImages ToPlain(const RiggedImages& images) {
  PlainImages plain;
  std::get<1>(plain) = images.params;
  for (const auto& [image, pose] : images.poses) std::get<0>(plain)[image] = ToMatrix(pose);
  for (const auto& [camera, pose] : images.cam_from_rig)
    std::get<2>(plain)[camera] = ToMatrix(pose);
  return plain;
}

std::optional<PoseMatrix> SimilarityMatrix(const std::optional<Similarity>& similarity) {
  if (!similarity) return std::nullopt;
  return ToMatrix({similarity->scale * similarity->rotation, similarity->translation});
}

// `model` has the methods of a Reader, in editing.py. It must outlive the result.
PointsOf PointsIn(const PythonObject& model) {
  return [&model](ImageId image) {
    const auto [keypoints, positions] =
        model.Call<std::pair<std::vector<KeypointIndex>, Rows<double, 3>>>("points_of", image);
    Observations observations;
    for (int i = 0; i < positions.rows(); ++i)
      observations.emplace_back(keypoints.at(i), positions.row(i));
    return observations;
  };
}

struct PythonSeed {
  Seed Read() const {
    const bool has_points = model.Call<bool>("has_points");
    return {origin, FromPlain(model.Call<PlainImages>("read_all")),
            has_points ? PointsIn(model) : nullptr, name};
  }

  Seed::Origin origin;
  PythonObject model;
  std::string name;
};

// `observer` is a Logger, in observer.py. A line need not be UTF-8.
Log LogOf(const nb::object& observer) {
  const auto method = [object = std::make_shared<PythonObject>(observer)](const char* name) {
    return [object, name](const std::string& line) {
      const nb::gil_scoped_acquire gil;
      object->Call<void>(name, nb::bytes(line.data(), line.size()));
    };
  };
  return {method("info"), method("warn")};
}

Mapping MapWith(const PythonDatabase& database, const RegistrationOptions& options,
                const MapperSettings& settings, const std::vector<PythonSeed>& seeds,
                bool start_new, bool adjust, bool keeps_images, const nb::object& of_observer) {
  const PythonObject observer(of_observer);
  Job job{{}, start_new, adjust, {LogOf(of_observer)}, keeps_images};
  for (const PythonSeed& seed : seeds) job.seeds.push_back(seed.Read());
  job.observer.on_initial_pair = [&] { observer.Call<void>("on_initial_pair"); };
  job.observer.on_next_image = [&](std::size_t size) {
    observer.Call<void>("on_next_image", size);
  };
  job.observer.on_snapshot = [&](const MappedModel& model) {
    observer.Call<void>("on_snapshot", model);
  };
  job.observer.should_stop = [&] { return observer.Call<bool>("should_stop"); };
  const nb::gil_scoped_release without_gil;
  return Map(database, options, settings, job);
}

void BindJob(nb::module_& module) {
  nb::class_<PointSettings>(module, "PointSettings")
      .def(nb::init<double, double, bool>(), nb::arg("max_error_px"), nb::arg("min_parallax_deg"),
           nb::arg("ignore_two_view_tracks"));
  nb::class_<MapperSettings>(module, "MapperSettings")
      .def(nb::init<>())
      .def_rw("priors", &MapperSettings::priors)
      .def_rw("use_prior_position", &MapperSettings::use_prior_position)
      .def_rw("control", &MapperSettings::control)
      .def_rw("shortfalls", &MapperSettings::shortfalls)
      .def_rw("init_image_ids", &MapperSettings::init_image_ids)
      .def_rw("min_model_size", &MapperSettings::min_model_size)
      .def_rw("max_num_models", &MapperSettings::max_num_models)
      .def_rw("max_model_overlap", &MapperSettings::max_model_overlap)
      .def_rw("snapshot_frames_freq", &MapperSettings::snapshot_frames_freq)
      .def_rw("points", &MapperSettings::points)
      .def_rw("may_split_cameras", &MapperSettings::may_split_cameras, nb::arg().none());
  nb::class_<SeedingOptions>(module, "SeedingOptions")
      .def(nb::init<int, int, int, bool>(), nb::arg("min_model_size"), nb::arg("init_num_trials"),
           nb::arg("abs_pose_min_num_inliers"), nb::arg("structure_less_registration_only"))
      .def_ro("min_model_size", &SeedingOptions::min_model_size)
      .def_ro("init_num_trials", &SeedingOptions::init_num_trials);
  nb::enum_<Seed::Origin>(module, "Origin")
      .value("COLMAP", Seed::Origin::kColmap)
      .value("PART", Seed::Origin::kPart)
      .value("INPUT", Seed::Origin::kInput);
  nb::class_<PythonSeed>(module, "Seed")
      .def("__init__", [](PythonSeed* self, Seed::Origin origin, nb::object model,
                          const nb::bytes& name) {
        new (self) PythonSeed{origin, PythonObject(std::move(model)), {name.c_str(), name.size()}};
      });
}

// Calls visit(position, images, keypoints). All of them at once would take gigabytes as lists.
void ForEachPoint(const ModelEdit& edit, const nb::callable& visit) {
  auto next = edit.points.observations.begin();
  for (std::size_t i = 0; i < edit.points.positions.size(); ++i) {
    nb::list images;
    nb::list keypoints;
    for (std::uint32_t k = 0; k < edit.points.track_lengths[i]; ++k, ++next) {
      images.append((*next)[0]);
      keypoints.append((*next)[1]);
    }
    const Eigen::Vector3d& position = edit.points.positions[i];
    visit(nb::make_tuple(position.x(), position.y(), position.z()), images, keypoints);
  }
}

void BindResults(nb::module_& module) {
  nb::class_<ModelEdit>(module, "ModelEdit")
      .def_ro("removed", &ModelEdit::removed)
      .def_prop_ro("placed", [](const ModelEdit& edit) { return ToPlain(edit.placed); })
      .def("for_each_point", ForEachPoint)
      .def_prop_ro("images_with_new_points", &ModelEdit::ImagesWithNewPoints)
      .def_ro("triangulated", &ModelEdit::triangulated)
      .def_ro("refines_points", &ModelEdit::refines_points)
      .def_ro("static_keypoints", &ModelEdit::static_keypoints);
  nb::class_<MappedModel>(module, "MappedModel")
      .def_ro("seed", &MappedModel::seed)
      .def_prop_ro("before_edit",
                   [](const MappedModel& one) { return SimilarityMatrix(one.before_edit); })
      .def_ro("edit", &MappedModel::edit)
      .def_prop_ro("after_edit",
                   [](const MappedModel& one) { return SimilarityMatrix(one.after_edit); })
      .def_ro("record", &MappedModel::record);
  nb::class_<CameraSetup>(module, "CameraSetup")
      .def_ro("cameras", &CameraSetup::cameras)
      .def_prop_ro("camera_of", [](const CameraSetup& setup) {
        std::map<ImageId, CameraId> cameras;
        for (const auto& [id, image] : setup.images) cameras[id] = image.camera;
        return cameras;
      });
  nb::class_<Mapping>(module, "Mapping")
      .def_ro("cameras", &Mapping::cameras)
      .def_ro("models", &Mapping::models)
      .def_prop_ro("why_no_model",
                   [](const Mapping& mapping) {
                     return nb::bytes(mapping.why_no_model.data(), mapping.why_no_model.size());
                   })
      .def_ro("is_cut_short", &Mapping::is_cut_short);
  module.attr("POINT_ITERATIONS") = kPointIterations;
}

std::tuple<std::string, std::string, ModelEdit> RegisterIn(OwnLoop* loop,
                                                           const RegistrationOptions& options,
                                                           nb::object of_model, ImageId image) {
  const PythonObject model(std::move(of_model));
  const auto read = [&](const std::vector<ImageId>& images) {
    return FromPlain(model.Call<PlainImages>("read", images));
  };
  const nb::gil_scoped_release without_gil;
  const Step step = loop->Register(options, {read, PointsIn(model)}, image);
  return {step.record.reason, step.record.detail, step.edit};
}

void BindOwnLoop(nb::module_& module) {
  nb::class_<FirstStep>(module, "FirstStep")
      .def_ro("images", &FirstStep::images)
      .def_ro("edit", &FirstStep::edit);
  nb::class_<OwnLoop>(module, "OwnLoop")
      .def(
          "__init__",
          [](OwnLoop* self, const PythonDatabase& database, const RegistrationOptions& options,
             const MapperSettings& settings, const nb::object& logger) {
            const Log log = LogOf(logger);
            const nb::gil_scoped_release without_gil;
            new (self) OwnLoop(database, options, settings, log);
          },
          nb::keep_alive<1, 2>())
      .def("start", &OwnLoop::Start, nb::call_guard<nb::gil_scoped_release>())
      .def("register", RegisterIn);
  module.def(
      "finish_own_model",
      [](const PythonDatabase& database, const RegistrationOptions& options,
         const MapperSettings& settings, const nb::object& logger, const PythonSeed& model,
         const OwnLoop* loop) {
        const Log log = LogOf(logger);
        const Seed seed = model.Read();
        const nb::gil_scoped_release without_gil;
        return FinishOwnModel(database, options, settings, log, seed,
                              loop != nullptr ? loop->records() : Records());
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
}

}  // namespace

void BindMapper(nb::module_& module) {
  BindJob(module);
  BindResults(module);
  BindOwnLoop(module);
  module.def("plan_seeding", [](const PythonDatabase& database, const RegistrationOptions& options,
                                const SeedingOptions& users) {
    const nb::gil_scoped_release without_gil;
    return PlanSeeding(database, options, users);
  });
  module.def("map", MapWith);
}

}  // namespace semigen::python
