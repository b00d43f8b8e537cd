// The database's plain types, and what is written about a model: its report and its check.

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/set.h>

#include "python_database.h"
#include "semigen/priors/priors.h"
#include "semigen/quality/judge.h"
#include "semigen/registration/options.h"
#include "semigen/report/report.h"
#include "semigen/util/statistics.h"
#include "semigen/view_graph/wide_lens.h"

namespace semigen::python {
namespace {

using internal::InputReports;
using Names = std::map<ImageId, std::string>;
using PoseMatrices = std::map<ImageId, PoseMatrix>;
using internal::UsablePriors;

std::map<ImageId, Pose> ToPoses(const PoseMatrices& matrices) {
  std::map<ImageId, Pose> poses;
  for (const auto& [image, matrix] : matrices) poses[image] = ToPose(matrix);
  return poses;
}

// A path in the text need not be UTF-8.
nb::str Decode(const char* text) { return nb::steal<nb::str>(PyUnicode_DecodeFSDefault(text)); }

nb::bytes CheckModel(const PythonDatabase& database, const Names& names, const PoseMatrices& poses,
                     const internal::CameraParams& params, const UsablePriors& priors,
                     const internal::Control& control, const internal::RegistrationOptions& options,
                     const std::filesystem::path& folder) {
  const internal::PosedImages model{ToPoses(poses), params};
  std::optional<nb::gil_scoped_release> without_gil(std::in_place);
  const internal::Check check =
      internal::Judge(database, internal::ToEstimatorOptions(options), model, {priors, control},
                      internal::MayRestOnPriors(folder));
  const std::string json = internal::DescribeCheck(check, model.poses, names);
  without_gil.reset();
  return nb::bytes(json.data(), json.size());
}

// For the benchmark of the noise model: each pair's solutions, as a pose and its covariance.
using Factors = std::vector<std::pair<PoseMatrix, Eigen::Matrix<double, 6, 6>>>;
std::map<internal::PairId, Factors> MeasurePairs(const PythonDatabase& database,
                                                 const internal::CameraParams& params,
                                                 const std::vector<internal::PairId>& pairs) {
  const internal::ViewGraph graph(database);
  std::map<internal::PairId, Factors> factors;
  for (const internal::PairId& pair : pairs) {
    const internal::PairRays rays = internal::UnprojectPair(database, graph, params, pair);
    for (const auto& solution : internal::EstimateTwoViewGeometry(rays, {}).solutions)
      factors[pair].emplace_back(ToMatrix(solution.pose), solution.covariance);
  }
  return factors;
}

}  // namespace

void BindReport(nb::module_& module) {
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Interruption&) {
      PyErr_SetNone(PyExc_KeyboardInterrupt);
    } catch (const internal::ReportError& error) {
      PyErr_SetObject(PyExc_OSError, Decode(error.what()).ptr());
    }
  });

  nb::class_<CameraInfo>(module, "CameraInfo")
      .def(nb::init<CameraId, int, int, Params, std::vector<int>, std::vector<int>, bool,
                    std::string, bool, bool, bool, bool, bool>(),
           nb::arg("id"), nb::arg("width"), nb::arg("height"), nb::arg("params"),
           nb::arg("focal_indices"), nb::arg("distortion_indices"), nb::arg("has_focal_prior"),
           nb::arg("model"), nb::arg("is_mounted"), nb::arg("may_refine_focal"),
           nb::arg("may_refine_distortion"), nb::arg("may_refine_principal_point"),
           nb::arg("may_refine_mount"))
      .def_ro("width", &CameraInfo::width)
      .def_ro("height", &CameraInfo::height)
      .def_ro("params", &CameraInfo::params)
      .def_ro("has_focal_prior", &CameraInfo::has_focal_prior)
      .def_ro("model", &CameraInfo::model);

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

  nb::class_<InputReports>(module, "InputReports")
      .def_rw("are_credited", &InputReports::are_credited)
      .def_prop_ro("warnings", [](const InputReports& inputs) {
        std::vector<nb::str> lines;
        lines.reserve(inputs.warnings.size());
        for (const std::string& line : inputs.warnings) lines.push_back(Decode(line.c_str()));
        return lines;
      });

  nb::class_<PythonDatabase>(module, "Database").def(nb::init<nb::object>());

  nb::class_<internal::ModelRecord>(module, "ModelRecord")
      .def("describe",
           [](const internal::ModelRecord& record, const Names& names, const PoseMatrices& poses,
              const std::set<ImageId>& in_any_model, const InputReports& inputs) {
             const std::string text =
                 internal::DescribeModel(record, {names, ToPoses(poses), in_any_model, inputs});
             return nb::bytes(text.data(), text.size());
           });

  module.def("write_report", [](const nb::bytes& text, const std::filesystem::path& folder) {
    internal::WriteReport({text.c_str(), text.size()}, folder);
  });
  module.def("read_input_reports", internal::ReadInputReports);
  module.def("read_report", [](const std::filesystem::path& folder, bool has_model_changed) {
    const std::string json = internal::ReadReport(folder, has_model_changed);
    return nb::bytes(json.data(), json.size());
  });
  module.def("with_earlier_verdict", [](const nb::bytes& text, const std::filesystem::path& input) {
    const std::string json = internal::WithEarlierVerdict({text.c_str(), text.size()}, input);
    return nb::bytes(json.data(), json.size());
  });
  module.def("add_to_report", internal::AddToReport);
  module.def("note_rematching", internal::NoteRematching);
  module.def("set_unused_photos", internal::SetUnusedPhotos);
  module.def("check", CheckModel);
  module.def("measure_pairs", MeasurePairs);
  module.def(
      "find_lenses_to_verify_with",
      [](const PythonDatabase& database, bool tries_pinholes, double max_error_px) {
        return internal::FindLensesToVerifyWith(database, tries_pinholes, max_error_px);
      },
      nb::call_guard<nb::gil_scoped_release>());
  module.def("log_chance", internal::LogChance);
}

}  // namespace semigen::python
