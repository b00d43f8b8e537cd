#include <nanobind/stl/pair.h>
#include <nanobind/stl/set.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "observation_cache.h"
#include "python_database.h"
#include "semigen/registration/registrar.h"

namespace semigen::python {
namespace {

using namespace internal;  // NOLINT(google-build-using-namespace)

// A Host whose methods are those of a Python object.
class PythonHost : public PythonDatabase<Host> {
 public:
  using PythonDatabase::PythonDatabase;

  // For when the mapper may have changed the model.
  void Forget() const { cache_.Clear(); }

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
    Read(image);
    return cache_.Of(image);
  }

  bool RegisterFromPoints(ImageId image) override {
    for (const ImageId member : Call<std::vector<ImageId>>("frame", image)) {
      cache_.ForgetImage(member);
    }
    return Call<bool>("register_from_points", image);
  }

  void Restart() override {
    Forget();
    Call<void>("restart");
  }

  void RegisterPair(ImageId first, ImageId second, const Pose& second_from_first) override {
    Call<void>("register_pair", first, second, ToMatrix(second_from_first));
  }

  void Withdraw(ImageId image) override {
    Forget();
    Call<void>("withdraw", image);
  }

  void Reinstate(ImageId image, const Pose& cam_from_world) override {
    Call<void>("reinstate", image, ToMatrix(cam_from_world));
  }

  std::uintptr_t HandOver(const std::vector<ImageId>& images) override {
    return Call<std::uintptr_t>("hand_over", images);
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
    const auto ids = Write<std::vector<PointId>>("add_points", ToRows<3>(positions), tracks);
    for (std::size_t i = 0; i < points.size(); ++i) {
      cache_.SetPosition(ids.at(i), points[i].position);
      for (const auto [image, keypoint] : points[i].track) cache_.Add(image, keypoint, ids[i]);
    }
  }

  void AddObservations(ImageId image, const std::vector<Observation>& observations) override {
    std::vector<std::pair<KeypointIndex, PointId>> pairs;
    pairs.reserve(observations.size());
    for (const Observation& one : observations) pairs.emplace_back(one.keypoint, one.point);
    Write<void>("add_observations", image, pairs);
    for (const auto& [keypoint, point] : pairs) cache_.Add(image, keypoint, point);
  }

  void DeleteObservations(ImageId image, const std::vector<KeypointIndex>& keypoints) override {
    if (cache_.HasImage(image)) {
      cache_.Delete(image, keypoints);
    } else {
      Forget();
    }
    Write<void>("delete_observations", image, keypoints);
  }

  void MovePoints(const std::vector<PointId>& points,
                  const std::vector<Eigen::Vector3d>& positions) override {
    Write<void>("move_points", points, ToRows<3>(positions));
    for (std::size_t i = 0; i < points.size(); ++i) cache_.SetPosition(points[i], positions[i]);
  }

  void RenewPoints() override {
    Forget();
    Call<void>("renew_points");
  }

  void Log(const std::string& line) const override {
    const nb::gil_scoped_acquire gil;
    Call<void>("log", nb::bytes(line.data(), line.size()));
  }

 private:
  void Read(ImageId image) const {
    if (cache_.HasImage(image)) return;
    cache_.KeepWithinBound();
    const auto [keypoints, points] =
        Call<std::pair<std::vector<KeypointIndex>, std::vector<PointId>>>("observations", image);
    std::vector<PointId> unknown;
    std::copy_if(points.begin(), points.end(), std::back_inserter(unknown),
                 [this](PointId point) { return !cache_.HasPoint(point); });
    const auto positions = ToVectors<3>(Call<Rows<double, 3>>("positions", unknown));
    for (std::size_t i = 0; i < unknown.size(); ++i)
      cache_.SetPosition(unknown[i], positions.at(i));
    cache_.StartImage(image);
    for (std::size_t i = 0; i < points.size(); ++i) cache_.Add(image, keypoints.at(i), points[i]);
  }

  // A write that fails halfway leaves a model that the cache does not know.
  template <typename Result, typename... Arguments>
  Result Write(const char* method, Arguments&&... arguments) {
    try {
      return Call<Result>(method, std::forward<Arguments>(arguments)...);
    } catch (...) {
      Forget();
      throw;
    }
  }

  mutable ObservationCache cache_;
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

// The mapper works on the model between any two steps.
template <typename Result, typename... Arguments>
auto Step(Result (Registrar::*step)(Arguments...)) {
  return [step](PythonRegistrar& registrar, Arguments... arguments) {
    const nb::gil_scoped_release without_gil;
    registrar.host.Forget();
    return (registrar.*step)(arguments...);
  };
}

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

  module.attr("LOCAL_TOLERANCE") = kLocalTolerance;

  using R = PythonRegistrar;
  nb::class_<R>(module, "Registrar")
      .def(nb::init<nb::object, Journal*, const RegistrationOptions&, const MapperSettings&>(),
           nb::keep_alive<1, 3>())
      .def("start", Step(&R::Start))
      .def("next", Step(&R::Next), nb::arg("by_colmap").none(), nb::arg("last_try"))
      .def("next_without_adjustment", Step(&R::NextWithoutAdjustment))
      .def("is_active", &R::is_active)
      .def("offer", Step(&R::Offer))
      .def("join_models", Step(&R::JoinModels))
      .def("reserved_images", &R::reserved_images)
      .def("num_counted_twice", &R::NumCountedTwice)
      .def("wants_local_adjustment", &R::WantsLocalAdjustment)
      .def("after_local_adjustment", Step(&R::AfterLocalAdjustment))
      .def("finish", Step(&R::Finish));
}

}  // namespace semigen::python
