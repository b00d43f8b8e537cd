#include <algorithm>
#include <stdexcept>

#include "bindings.h"
#include "semigen/estimators/estimator.h"
#include "semigen/estimators/focal.h"
#include "semigen/registration/options.h"

namespace semigen::python {
namespace {

using internal::Focal;

// A Problem in pixels, built a reference at a time.
class PixelProblem {
 public:
  explicit PixelProblem(std::size_t num_matches) {
    problem_.matches.reserve(num_matches);
    pixels_.reserve(num_matches);
  }

  // `points` has a row for each match, or none at all. A row of NaN is a match without a point.
  void Add(const PoseMatrix& cam_from_world, const Unproject& unproject,
           const Rows<double, 2>& query_pixels, const Rows<double, 2>& pixels,
           const Rows<double, 3>& points, const Rows<double, 3>& seen_points,
           const Column<std::int64_t>& keypoints) {
    if (query_pixels.rows() != pixels.rows() || keypoints.size() != pixels.rows() ||
        (points.rows() > 0 && points.rows() != pixels.rows())) {
      throw std::invalid_argument("the arrays of one reference differ in length");
    }
    const int index = static_cast<int>(problem_.references.size());
    problem_.references.push_back({ToPose(cam_from_world), ToVectors<3>(seen_points)});
    const std::vector<Ray> rays = RaysOf(ToVectors<2>(pixels), unproject, 1);
    for (Eigen::Index i = 0; i < pixels.rows(); ++i) {
      Match& match = problem_.matches.emplace_back(Match{{}, rays[i], index, {}, keypoints[i]});
      if (points.rows() > 0 && !points.row(i).array().isNaN().all()) match.point = points.row(i);
      pixels_.emplace_back(query_pixels.row(i));
    }
  }

  // Uses the problem up. A match whose pixel has no ray is an outlier.
  Result Estimate(const Unproject& unproject, Focal focal, const EstimatorOptions& options) {
    const std::vector<Ray> rays = RaysOf(pixels_, unproject, 1);
    std::vector<std::size_t> kept;
    kept.reserve(rays.size());
    for (std::size_t i = 0; i < rays.size(); ++i) {
      if (!internal::Exists(rays[i]) || !internal::Exists(problem_.matches[i].reference)) continue;
      problem_.matches[i].query = rays[i];
      problem_.matches[kept.size()] = problem_.matches[i];
      pixels_[kept.size()] = pixels_[i];
      kept.push_back(i);
    }
    problem_.matches.resize(kept.size());
    pixels_.resize(kept.size());
    const auto rays_at = [&](double focal_scale) {
      return RaysOf(pixels_, unproject, focal_scale);
    };
    Result result = internal::EstimatePoseAndFocal(std::move(problem_), focal, rays_at, options);
    std::vector<bool> inliers(rays.size(), false);
    for (std::size_t k = 0; k < kept.size(); ++k) inliers[kept[k]] = result.inliers[k];
    result.inliers = std::move(inliers);
    return result;
  }

 private:
  Problem problem_;
  std::vector<Eigen::Vector2d> pixels_;
};

Column<bool> InliersOf(const Result& result) {
  Column<bool> inliers(result.inliers.size());
  std::copy(result.inliers.begin(), result.inliers.end(), inliers.data());
  return inliers;
}

}  // namespace

void BindEstimator(nb::module_& module) {
  module.attr("MAX_MATCHES") = kMaxMatches;
  module.attr("MAX_REFERENCES") = kMaxReferences;

  nb::enum_<Focal>(module, "Focal")
      .value("KNOWN", Focal::kKnown)
      .value("PRIOR", Focal::kPrior)
      .value("UNKNOWN", Focal::kUnknown);
  nb::enum_<SolverSet>(module, "SolverSet")
      .value("HYBRID", SolverSet::kHybrid)
      .value("SH5", SolverSet::kH5)
      .value("SH45", SolverSet::kH45)
      .value("E5_PLUS_1", SolverSet::kE5Plus1)
      .value("WITHOUT_SH", SolverSet::kWithoutHomographies);

  nb::class_<EstimatorOptions>(module, "EstimatorOptions")
      .def_rw("min_iterations", &EstimatorOptions::min_iterations)
      .def_rw("max_iterations", &EstimatorOptions::max_iterations)
      .def_rw("solvers", &EstimatorOptions::solvers);

  using internal::RegistrationOptions;
  nb::class_<RegistrationOptions> options(module, "Options");
  options.def(nb::init<>()).def("for_estimator", &internal::ToEstimatorOptions);
  RegistrationOptions::ForEach(
      [&](const char* name, auto member, const char* help) { options.def_rw(name, member, help); });

  nb::class_<Result>(module, "Result")
      .def_prop_ro("verdict", [](const Result& r) { return Name(r.verdict); })
      .def_ro("reason", &Result::reason)
      .def_prop_ro("cam_from_world", [](const Result& r) { return ToMatrix(r.cam_from_world); })
      .def_ro("focal_scale", &Result::focal_scale)
      .def_prop_ro("solver", [](const Result& r) { return Name(r.solver); })
      .def_prop_ro("distance_from", [](const Result& r) { return Name(r.distance_source); })
      .def_prop_ro("plane", [](const Result& r) { return ToVector(r.plane); })
      .def_prop_ro("inliers", InliersOf)
      .def_ro("covariance", &Result::covariance)
      .def_ro("center_sigma", &Result::center_sigma)
      .def_ro("rotation_sigma_deg", &Result::rotation_sigma_deg)
      .def_ro("focal_sigma", &Result::focal_sigma);

  // The callbacks take the GIL back while they run.
  const nb::call_guard<nb::gil_scoped_release> without_gil;
  nb::class_<PixelProblem>(module, "Problem")
      .def(nb::init<std::size_t>())
      .def("add", &PixelProblem::Add, without_gil)
      .def("estimate", &PixelProblem::Estimate, without_gil);
}

}  // namespace semigen::python
