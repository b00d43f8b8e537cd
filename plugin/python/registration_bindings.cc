#include <nanobind/stl/pair.h>
#include <nanobind/stl/set.h>
#include <nanobind/stl/tuple.h>

#include <utility>

#include "python_database.h"
#include "semigen/registration/registrar.h"

namespace semigen::python {
namespace {

using namespace internal;  // NOLINT(google-build-using-namespace)

// A Host whose methods are those of a Python object.
class PythonHost : public PythonDatabase<Host> {
 public:
  using PythonDatabase::PythonDatabase;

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

  void SetPositionPrior(ImageId image, const Eigen::Vector3d& position) override {
    Call<void>("set_position_prior", image, position);
  }

  void AdjustGlobally(const HeldIntrinsics& held) override {
    Call<void>("adjust_globally", held.focal, held.distortion);
  }

  void Log(const std::string& line) const override {
    const nb::gil_scoped_acquire gil;
    Call<void>("log", nb::bytes(line.data(), line.size()));
  }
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
  nb::class_<MapperSettings>(module, "MapperSettings")
      .def(nb::init<>())
      .def_rw("num_threads", &MapperSettings::num_threads)
      .def("add_position_prior",
           [](MapperSettings& settings, ImageId image, const Eigen::Vector3d& position,
              const Eigen::Matrix3d& covariance) {
             settings.locations[image] = Location::Of(position, covariance);
           })
      .def_rw("leaves_other_models_alone", &MapperSettings::leaves_other_models_alone)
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
      .def("offer", &R::Offer, without_gil)
      .def("join_models", &R::JoinModels, without_gil)
      .def("reserved_images", &R::reserved_images)
      .def("num_counted_twice", &R::NumCountedTwice)
      .def("after_local_adjustment", &R::AfterLocalAdjustment, without_gil)
      .def("after_global_adjustment", &R::AfterGlobalAdjustment, without_gil)
      .def("finish", &R::Finish, without_gil);
}

}  // namespace semigen::python
