// What the core reads beside the matches: position priors, control points and shortfalls.

#include <nanobind/stl/array.h>
#include <nanobind/stl/map.h>

#include "bindings.h"
#include "semigen/priors/datum.h"
#include "semigen/priors/stored_priors.h"
#include "semigen/view_graph/shortfall.h"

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

// `run` gives rows of None, numbers and bytes.
RunQuery QueriesBy(const nb::callable& run) {
  return [&run](const std::string& query) {
    std::vector<SqlRow> rows;
    for (const nb::handle row : run(query)) {
      SqlRow& cells = rows.emplace_back();
      for (const nb::handle value : row) {
        SqlCell& cell = cells.emplace_back();
        if (nb::isinstance<nb::bytes>(value)) {
          const auto bytes = nb::borrow<nb::bytes>(value);
          cell.bytes.assign(bytes.c_str(), bytes.size());
        } else if (!value.is_none()) {
          cell.number = nb::cast<double>(value);
        }
      }
    }
    return rows;
  };
}

void BindQueries(nb::module_& module) {
  module.def("read_position_priors",
             [](const nb::callable& run) { return ReadPositionPriors(QueriesBy(run)); });
  const nb::class_<Shortfall> shortfall(module, "Shortfall");
  module.def("read_shortfalls", [](const nb::callable& run, int min_num_matches) {
    return ReadShortfalls(QueriesBy(run), min_num_matches);
  });
  module.def("summarize_shortfalls", [](const Shortfalls& all) {
    const std::string text = Summary(all);
    return nb::bytes(text.data(), text.size());
  });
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
  BindQueries(module);
}

}  // namespace semigen::python
