#include "bindings.h"
#include "semigen/util/version.h"

NB_MODULE(_core, module) {  // NOLINT(performance-unnecessary-value-param)
  module.doc() = "The C++ core. Internal: use the semigen package.";
  module.attr("VERSION") = semigen::internal::Version();
  semigen::python::BindSolvers(module);
  semigen::python::BindEstimator(module);
  semigen::python::BindSimilarity(module);
  semigen::python::BindPriors(module);
  semigen::python::BindReport(module);
  semigen::python::BindMapper(module);
  semigen::python::BindLocalization(module);
}
