#include <array>

#include "bindings.h"
#include "semigen/solvers/solvers.h"

namespace semigen::python {
namespace {

template <int N>
using Sample = Eigen::Matrix<double, N, 3, Eigen::RowMajor>;

template <int N>
std::array<RayMatch, N> RayMatches(const Sample<N>& query, const Sample<N>& directions,
                                   const Sample<N>& origins) {
  std::array<RayMatch, N> matches;
  for (int i = 0; i < N; ++i) {
    matches[i] = {query.row(i).normalized(), directions.row(i).normalized(), origins.row(i)};
  }
  return matches;
}

template <std::size_t N>
void BindRaySolver(nb::module_& module, const char* name,
                   void (*solve)(const std::array<RayMatch, N>&, Solutions*)) {
  module.def(
      name, [solve](const Sample<N>& query, const Sample<N>& directions, const Sample<N>& origins) {
        Solutions solutions;
        solve(RayMatches<N>(query, directions, origins), &solutions);
        return std::vector<Solution>(solutions.begin(), solutions.end());
      });
}

template <std::size_t N>
void BindPointSolver(nb::module_& module, const char* name,
                     void (*solve)(const std::array<PointMatch, N>&, Solutions*)) {
  module.def(name, [solve](const Sample<N>& query, const Sample<N>& points) {
    std::array<PointMatch, N> matches;
    for (std::size_t i = 0; i < N; ++i) matches[i] = {query.row(i).normalized(), points.row(i)};
    Solutions solutions;
    solve(matches, &solutions);
    return std::vector<Solution>(solutions.begin(), solutions.end());
  });
}

template <HomographyFamily kFamily>
void SolveFamily(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  SolveSemiGeneralizedHomography(matches, kFamily, solutions);
}

}  // namespace

void BindSolvers(nb::module_& module) {
  nb::class_<Solution>(module, "Solution")
      .def_prop_ro("cam_from_world", [](const Solution& s) { return ToMatrix(s.cam_from_world); })
      .def_ro("focal_scale", &Solution::focal_scale)
      .def_prop_ro("plane", [](const Solution& s) { return ToVector(s.plane); });
  BindRaySolver(module, "sh5", SolveFamily<HomographyFamily::kH5>);
  BindRaySolver(module, "sh45", SolveFamily<HomographyFamily::kH45>);
  BindRaySolver(module, "sh5f", SolveFamily<HomographyFamily::kH5f>);
  BindRaySolver(module, "e5_plus_1", SolveE5Plus1);
  BindRaySolver(module, "ef6_plus_1", SolveEf6Plus1);
  BindRaySolver(module, "e4_plus_2", SolveE4Plus2);
  BindRaySolver(module, "ef5_plus_2", SolveEf5Plus2);
  BindPointSolver(module, "p3p", SolveP3P);
  BindPointSolver(module, "p5pf", SolveP5Pf);
}

}  // namespace semigen::python
