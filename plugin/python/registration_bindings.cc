// The mapper: Python objects as its Host and Pipeline, and the calls that run on them.
#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include <utility>

#include "python_database.h"
#include "semigen/registration/report.h"
#include "semigen/registration/run.h"
#include "semigen/registration/steps.h"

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

PoseMatrix SimilarityMatrix(const Similarity& similarity) {
  return ToMatrix({similarity.scale * similarity.rotation, similarity.translation});
}

class PythonHost : public PythonDatabase<Host> {
 public:
  using PythonDatabase::PythonDatabase;

  RiggedImages Read() const override { return FromPlain(Call<PlainImages>("read")); }
  Observations PointsOf(ImageId image) const override {
    const auto [keypoints, positions] =
        Call<std::pair<std::vector<KeypointIndex>, Rows<double, 3>>>("points_of", image);
    Observations observations;
    for (int i = 0; i < positions.rows(); ++i)
      observations.emplace_back(keypoints.at(i), positions.row(i));
    return observations;
  }
  void Register(const RiggedImages& added) override { Call<void>("register", ToPlain(added)); }
  std::vector<int> Triangulate(const std::vector<ImageId>& images,
                               bool with_two_view_tracks) override {
    return Call<std::vector<int>>("triangulate", images, with_two_view_tracks);
  }
  void Deregister(const std::vector<ImageId>& images) override { Call<void>("deregister", images); }
  bool RegisterFromPoints(ImageId image) override {
    return Call<bool>("register_from_points", image);
  }
  void RefinePoints(const std::map<ImageId, std::vector<KeypointIndex>>& unwanted,
                    bool with_two_view_tracks) override {
    Call<void>("refine_points", unwanted, with_two_view_tracks);
  }
  void Log(const std::string& line) const override {
    const nb::gil_scoped_acquire gil;
    Call<void>("log", nb::bytes(line.data(), line.size()));
  }
  void Warn(const std::string& line) const override {
    const nb::gil_scoped_acquire gil;
    Call<void>("warn", nb::bytes(line.data(), line.size()));
  }
};

class PythonPipeline : public Pipeline, private PythonObject {
 public:
  explicit PythonPipeline(nb::object pipeline) : PythonObject(std::move(pipeline)) {}

  Start ReconstructSubModel(int relaxations) override {
    return Call<Start>("reconstruct_sub_model", relaxations);
  }
  void Open(std::optional<std::size_t> input) override { Call<void>("open", input); }
  void Transform(const Similarity& new_from_old) override {
    Call<void>("transform", SimilarityMatrix(new_from_old));
  }
  ModelKey Key() const override { return Call<ModelKey>("key"); }
  void Keep() override { Call<void>("keep"); }
  void Discard() override { Call<void>("discard"); }
  void OnInitialPair() override { Call<void>("on_initial_pair"); }
  void OnNextImage(std::size_t size) override { Call<void>("on_next_image", size); }
  void WriteSnapshot(const Similarity& output_from_model) override {
    Call<void>("write_snapshot", SimilarityMatrix(output_from_model));
  }
  bool ShouldStop() override { return Call<bool>("should_stop"); }
};

void Run(Task task, const std::vector<std::pair<nb::bytes, PlainImages>>& models,
         const RegistrationOptions& options, const MapperSettings& settings, nb::object of_host,
         nb::object of_pipeline, Journal* journal) {
  std::vector<InputModel> inputs;
  inputs.reserve(models.size());
  for (const auto& [name, images] : models)
    inputs.push_back({{name.c_str(), name.size()}, FromPlain(images)});
  PythonHost host(std::move(of_host));
  PythonPipeline pipeline(std::move(of_pipeline));
  const nb::gil_scoped_release without_gil;
  RunMapper(task, inputs, options, settings, &host, &pipeline, journal);
}

std::pair<std::string, std::string> RegisterOne(nb::object of_host,
                                                const RegistrationOptions& options,
                                                const MapperSettings& settings, ImageId image) {
  PythonHost host(std::move(of_host));
  const nb::gil_scoped_release without_gil;
  const ImageRecord record = RegisterImage(Scene(host, options, settings), &host, image);
  return {record.reason, record.detail};
}

nb::bytes FinishOne(nb::object of_host, const RegistrationOptions& options,
                    const MapperSettings& settings) {
  PythonHost host(std::move(of_host));
  std::optional<nb::gil_scoped_release> without_gil(std::in_place);
  Scene scene(host, options, settings);
  const Check check = FinishModel(&scene, &host);
  std::map<ImageId, std::string> names;
  for (const auto& [image, node] : scene.graph.nodes()) names[image] = node.info.name;
  const std::string json = DescribeCheck(check, host.Read().poses, names);
  without_gil.reset();
  return nb::bytes(json.data(), json.size());
}

}  // namespace

void BindRegistration(nb::module_& module) {
  using S = MapperSettings;
  nb::class_<S>(module, "MapperSettings")
      .def(nb::init<>())
      .def_rw("priors", &S::priors, nb::arg("priors").none())
      .def_rw("init_image_ids", &S::init_image_ids)
      .def_rw("init_num_trials", &S::init_num_trials)
      .def_rw("abs_pose_min_num_inliers", &S::abs_pose_min_num_inliers)
      .def_rw("min_model_size", &S::min_model_size)
      .def_rw("max_num_models", &S::max_num_models)
      .def_rw("max_model_overlap", &S::max_model_overlap)
      .def_rw("snapshot_frames_freq", &S::snapshot_frames_freq)
      .def_rw("structure_less_registration_only", &S::structure_less_registration_only);
  nb::enum_<Task>(module, "Task")
      .value("MAP", Task::kMap)
      .value("REGISTER", Task::kRegister)
      .value("MERGE", Task::kMerge)
      .value("REMAP", Task::kRemap)
      .value("JOIN_PARTS", Task::kJoinParts);
  nb::enum_<Pipeline::Start>(module, "Start")
      .value("SUCCESS", Pipeline::Start::kSuccess)
      .value("BAD_INITIAL_PAIR", Pipeline::Start::kBadInitialPair)
      .value("NO_INITIAL_PAIR", Pipeline::Start::kNoInitialPair);
  module.attr("LOCAL_TOLERANCE") = kLocalTolerance;
  module.attr("POINT_ITERATIONS") = kPointIterations;
  module.def("run_mapper", Run);
  module.def("register_image", RegisterOne);
  module.def("finish_model", FinishOne);
}

}  // namespace semigen::python
