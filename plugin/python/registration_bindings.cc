#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/set.h>
#include <nanobind/stl/tuple.h>

#include <utility>

#include "bindings.h"
#include "semigen/registration/registrar.h"
#include "semigen/registration/report.h"

namespace semigen::python {
namespace {

using namespace internal;  // NOLINT(google-build-using-namespace)

// Carries Ctrl-C through the core, which would log a std::exception and go on.
struct Interruption {};

template <typename T>
Column<T> ToColumn(const std::vector<T>& values) {
  return Eigen::Map<const Column<T>>(values.data(), static_cast<Eigen::Index>(values.size()));
}

// A Host whose methods are those of a semigen._host.Host.
class PythonHost : public Host {
 public:
  explicit PythonHost(nb::object host) : host_(std::move(host)) {}

  std::vector<CameraInfo> Cameras() const override {
    return Call<std::vector<CameraInfo>>("cameras");
  }

  std::vector<ImageInfo> Images() const override { return Call<std::vector<ImageInfo>>("images"); }

  std::vector<ImagePair> VerifiedPairs() const override {
    std::vector<ImagePair> pairs;
    for (const auto& [first, second, count] :
         Call<std::vector<std::tuple<ImageId, ImageId, int>>>("verified_pairs")) {
      pairs.push_back({first, second, count});
    }
    return pairs;
  }

  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override {
    const auto rows = Call<Rows<KeypointIndex, 2>>("matches", first, second);
    std::vector<std::array<KeypointIndex, 2>> matches(rows.rows());
    for (Eigen::Index i = 0; i < rows.rows(); ++i) matches[i] = {rows(i, 0), rows(i, 1)};
    return matches;
  }

  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override {
    return ToVectors<2>(Call<Rows<double, 2>>("pixels", image, ToColumn(keypoints)));
  }

  std::vector<Eigen::Vector3d> Unproject(
      CameraId camera, const Params& params,
      const std::vector<Eigen::Vector2d>& pixels) const override {
    return ToVectors<3>(Call<Rows<double, 3>>("unproject", camera, params, ToRows<2>(pixels)));
  }

  bool IsPlausible(CameraId camera, const Params& params) const override {
    return Call<bool>("is_plausible", camera, params);
  }

  std::vector<ImageId> RegisteredImages() const override {
    return Call<std::vector<ImageId>>("registered_images");
  }

  Params ModelParams(CameraId camera) const override {
    return Call<Params>("model_params", camera);
  }

  Pose CamFromWorld(ImageId image) const override {
    return ToPose(Call<PoseMatrix>("cam_from_world", image));
  }

  std::vector<Observation> Observations(ImageId image) const override {
    const auto [keypoints, points, positions] =
        Call<std::tuple<std::vector<KeypointIndex>, std::vector<PointId>, Rows<double, 3>>>(
            "observations", image);
    std::vector<Observation> observations;
    observations.reserve(keypoints.size());
    for (Eigen::Index i = 0; i < positions.rows(); ++i) {
      observations.push_back({keypoints.at(i), points.at(i), positions.row(i)});
    }
    return observations;
  }

  bool RegisterFromPoints(ImageId image) override {
    return Call<bool>("register_from_points", image);
  }

  void Restart() override { Call<void>("restart"); }

  void RegisterPair(ImageId first, ImageId second, const Pose& second_from_first) override {
    Call<void>("register_pair", first, second, ToMatrix(second_from_first));
  }

  void Withdraw(ImageId image) override { Call<void>("withdraw", image); }

  void Reinstate(ImageId image, const Pose& cam_from_world) override {
    Call<void>("reinstate", image, ToMatrix(cam_from_world));
  }

  void SetCamFromWorld(ImageId image, const Pose& cam_from_world) override {
    Call<void>("set_cam_from_world", image, ToMatrix(cam_from_world));
  }

  void SetModelParams(CameraId camera, const Params& params) override {
    Call<void>("set_model_params", camera, params);
  }

  void AddPoints(const std::vector<NewPoint>& points) override {
    std::vector<Eigen::Vector3d> positions;
    std::vector<std::vector<std::pair<ImageId, KeypointIndex>>> tracks;
    for (const NewPoint& point : points) {
      positions.push_back(point.position);
      tracks.emplace_back();
      for (const auto [image, keypoint] : point.track) tracks.back().emplace_back(image, keypoint);
    }
    Call<void>("add_points", ToRows<3>(positions), tracks);
  }

  void AddObservations(ImageId image, const std::vector<Observation>& observations) override {
    std::vector<std::pair<KeypointIndex, PointId>> pairs;
    pairs.reserve(observations.size());
    for (const Observation& one : observations) pairs.emplace_back(one.keypoint, one.point);
    Call<void>("add_observations", image, pairs);
  }

  void DeleteObservations(ImageId image, const std::vector<KeypointIndex>& keypoints) override {
    Call<void>("delete_observations", image, keypoints);
  }

  void MovePoints(const std::vector<PointId>& points,
                  const std::vector<Eigen::Vector3d>& positions) override {
    Call<void>("move_points", points, ToRows<3>(positions));
  }

  void AdjustGlobally(const HeldIntrinsics& held) override {
    Call<void>("adjust_globally", held.focal, held.distortion);
  }

  void Log(const std::string& line) const override {
    const nb::gil_scoped_acquire gil;
    Call<void>("log", nb::bytes(line.data(), line.size()));
  }

 private:
  template <typename Result, typename... Arguments>
  Result Call(const char* method, Arguments&&... arguments) const {
    const nb::gil_scoped_acquire gil;
    try {
      const nb::object result = host_.attr(method)(std::forward<Arguments>(arguments)...);
      if constexpr (!std::is_void_v<Result>) return nb::cast<Result>(result);
    } catch (const nb::python_error& error) {
      if (error.matches(PyExc_KeyboardInterrupt)) throw Interruption();
      throw std::runtime_error(nb::repr(error.value()).c_str());
    }
  }

  nb::object host_;
};

// Owns the host, and so must be a base that comes first.
struct HostHolder {
  PythonHost host;
};

struct PythonRegistrar : HostHolder, Registrar {
  PythonRegistrar(nb::object python_host, Journal* journal, const RegistrationOptions& options,
                  const MapperSettings& settings)
      : HostHolder{PythonHost(std::move(python_host))},
        Registrar(&host, journal, options, settings) {}
};

}  // namespace

void BindRegistration(nb::module_& module) {
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Interruption&) {
      PyErr_SetNone(PyExc_KeyboardInterrupt);
    }
  });

  module.attr("REPORT_VERSION") = kReportVersion;

  nb::class_<CameraInfo>(module, "CameraInfo")
      .def(nb::init<CameraId, int, int, Params, std::vector<int>, std::vector<int>, bool, bool,
                    bool>(),
           nb::arg("id"), nb::arg("width"), nb::arg("height"), nb::arg("params"),
           nb::arg("focal_indices"), nb::arg("distortion_indices"), nb::arg("has_focal_prior"),
           nb::arg("may_refine_focal"), nb::arg("may_refine_distortion"));

  nb::class_<ImageInfo>(module, "ImageInfo")
      .def(
          "__init__",
          [](ImageInfo* self, ImageId id, std::string name, CameraId camera, std::uint32_t frame,
             bool fixed, const std::optional<PoseMatrix>& cam_from_rig) {
            new (self) ImageInfo{id, std::move(name), camera, frame, fixed, std::nullopt};
            if (cam_from_rig) self->cam_from_rig = ToPose(*cam_from_rig);
          },
          nb::arg("id"), nb::arg("name"), nb::arg("camera"), nb::arg("frame"), nb::arg("fixed"),
          nb::arg("cam_from_rig").none());

  nb::class_<Journal>(module, "Journal")
      .def(nb::init<>())
      .def("write_report", [](const Journal& journal, Journal::ModelKey model,
                              std::map<ImageId, std::string> names, std::set<ImageId> registered,
                              std::set<ImageId> in_any_model, const std::filesystem::path& folder) {
        WriteReport(journal,
                    {model, std::move(names), std::move(registered), std::move(in_any_model)},
                    folder);
      });

  nb::class_<MapperSettings>(module, "MapperSettings")
      .def(nb::init<>())
      .def_rw("num_threads", &MapperSettings::num_threads)
      .def_rw("has_position_priors", &MapperSettings::has_position_priors)
      .def_rw("first_images", &MapperSettings::first_images)
      .def_rw("init_min_tri_angle", &MapperSettings::init_min_tri_angle)
      .def_rw("unrelaxed_init_min_tri_angle", &MapperSettings::unrelaxed_init_min_tri_angle);

  using R = PythonRegistrar;
  const nb::call_guard<nb::gil_scoped_release> without_gil;
  nb::class_<R>(module, "Registrar")
      .def(nb::init<nb::object, Journal*, const RegistrationOptions&, const MapperSettings&>(),
           nb::keep_alive<1, 3>())
      .def("start", &R::Start, without_gil)
      .def("next", &R::Next, nb::arg("by_colmap").none(), nb::arg("last_try"), without_gil)
      .def("next_without_adjustment", &R::NextWithoutAdjustment, without_gil)
      .def("intrinsics_to_hold",
           [](const R& registrar) {
             const HeldIntrinsics held = registrar.IntrinsicsToHold();
             return std::pair(held.focal, held.distortion);
           })
      .def("num_counted_twice", &R::NumCountedTwice)
      .def("after_local_adjustment", &R::AfterLocalAdjustment, without_gil)
      .def("after_global_adjustment", &R::AfterGlobalAdjustment, without_gil)
      .def("finish", &R::Finish, without_gil);
}

}  // namespace semigen::python
