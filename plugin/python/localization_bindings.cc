// One query of `semigen localize`.

#include "bindings.h"
#include "python_database.h"
#include "semigen/mapper/localization.h"
#include "semigen/quality/causes.h"

namespace semigen::python {
namespace {

using internal::Localization;

// `references` has each one's pose and the points that it sees.
Localization LocalizeQuery(
    const PythonDatabase& database, ImageId query, internal::Focal focal,
    const std::map<ImageId, std::pair<PoseMatrix, Rows<double, 3>>>& references,
    const EstimatorOptions& options) {
  internal::Poses poses;
  std::map<ImageId, std::vector<Eigen::Vector3d>> points;
  for (const auto& [image, reference] : references) {
    poses[image] = ToPose(reference.first);
    points[image] = ToVectors<3>(reference.second);
  }
  return internal::Localize(database, query, focal, poses, points, options);
}

}  // namespace

void BindLocalization(nb::module_& module) {
  nb::class_<Localization>(module, "Localization")
      .def_ro("result", &Localization::result)
      .def_ro("camera", &Localization::camera)
      .def_prop_ro(
          "camera_from",
          [](const Localization& one) {
            return std::array{"query", "matches", "model"}[static_cast<int>(one.camera_source)];
          })
      .def_prop_ro("status", [](const Localization& one) { return Name(one.status); })
      .def_prop_ro("status_reason", [](const Localization& one) { return Name(one.cause); })
      .def_ro("center_bound", &Localization::center_bound)
      .def_ro("rotation_bound_deg", &Localization::rotation_bound_deg);
  module.def("localize", LocalizeQuery, nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace semigen::python
