// Position priors and control points.

#include <nanobind/stl/array.h>
#include <nanobind/stl/map.h>

#include "bindings.h"
#include "semigen/priors/datum.h"

namespace semigen::python {
namespace {

using namespace internal;  // NOLINT(google-build-using-namespace)

void BindPositions(nb::module_& module) {
  nb::class_<PositionPrior>(module, "PositionPrior")
      .def("__init__", [](PositionPrior* self, const Eigen::Vector3d& position, int system,
                          const Eigen::Matrix3d& covariance, const Eigen::Vector3d& gravity) {
        new (self) PositionPrior{position, static_cast<PositionPrior::System>(system), covariance,
                                 gravity};
      });
  nb::class_<Location>(module, "Location")
      .def_ro("position", &Location::position)
      .def_ro("covariance", &Location::covariance)
      .def_ro("is_stated", &Location::is_stated)
      .def_ro("has_height", &Location::has_height);
  nb::class_<UsablePriors>(module, "UsablePriors")
      .def_ro("locations", &UsablePriors::locations)
      .def_ro("origin", &UsablePriors::origin)
      .def_ro("repeated", &UsablePriors::repeated)
      .def("describe_unused",
           [](const UsablePriors& priors, const std::map<ImageId, std::string>& names) {
             return DescribeUnused(priors, [&](ImageId image) { return names.at(image); });
           });
  module.def("interpret_priors", InterpretPriors);
}

void BindControl(nb::module_& module) {
  nb::class_<ControlList::Line>(module, "ControlLine")
      .def_ro("number", &ControlList::Line::number)
      .def_rw("position", &ControlList::Line::position);
  nb::class_<ControlList>(module, "ControlList")
      .def_rw("coordinate_system", &ControlList::coordinate_system)
      .def_ro("header_line", &ControlList::header_line)
      .def_rw("lines", &ControlList::lines, nb::rv_policy::copy)
      .def("where", &ControlList::Where);
  nb::class_<Control>(module, "Control")
      .def(nb::init<>())
      .def_ro("warnings", &Control::warnings)
      .def_ro("coordinate_system", &Control::coordinate_system)
      .def_ro("offset", &Control::offset)
      .def_rw("doubt", &Control::doubt);
  module.def("parse_control_list", ParseControlList);
  module.def("collect_control_points",
             [](const ControlList& list, const std::vector<std::string>& check_points,
                const std::vector<double>& accuracy, const PhotoSizes& photos) {
               return CollectControlPoints(list, {check_points, accuracy}, photos);
             });
}

}  // namespace

void BindPriors(nb::module_& module) {
  BindPositions(module);
  BindControl(module);
}

}  // namespace semigen::python
