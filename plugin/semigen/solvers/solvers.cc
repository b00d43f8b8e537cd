#include "semigen/solvers/solvers.h"

#include "semigen/solvers/homography.h"

namespace semigen {

const char* Name(Solver solver) {
  switch (solver) {
    case Solver::kNone:
      return "none";
    case Solver::kH5_2:
      return "sH5_2";
    case Solver::kH5_3:
      return "sH5_3";
    case Solver::kH5_4:
      return "sH5_4";
    case Solver::kH45_2:
      return "sH4.5_2";
    case Solver::kH45_3:
      return "sH4.5_3";
    case Solver::kH5f_2:
      return "sH5f_2";
    case Solver::kH5f_3:
      return "sH5f_3";
    case Solver::kE5Plus1:
      return "E5+1";
    case Solver::kEf6Plus1:
      return "Ef6+1";
    case Solver::kP3P:
      return "P3P";
    case Solver::kP5Pf:
      return "P5Pf";
    case Solver::kP3PPlusN:
      return "P3P+N";
    case Solver::kP5PfPlusN:
      return "P5Pf+N";
    case Solver::kE5PlusDepth:
      return "E5+depth";
    case Solver::kEf6PlusDepth:
      return "Ef6+depth";
  }
  return "none";
}

Solver SolveSemiGeneralizedHomography(const std::array<RayMatch, 5>& matches,
                                      HomographyFamily family, Solutions* solutions) {
  const auto run = [&](Solver solver, auto solve) {
    solve(matches, solutions);
    return solver;
  };
  const int most = internal::MostFromOneOrigin(matches);
  if (most <= 3) {
    switch (family) {
      case HomographyFamily::kH5:
        return most == 3 ? run(Solver::kH5_3, SolveH5_3) : run(Solver::kH5_2, SolveH5_2);
      case HomographyFamily::kH45:
        return most == 3 ? run(Solver::kH45_3, SolveH45_3) : run(Solver::kH45_2, SolveH45_2);
      case HomographyFamily::kH5f:
        return most == 3 ? run(Solver::kH5f_3, SolveH5f_3) : run(Solver::kH5f_2, SolveH5f_2);
    }
  }
  if (most == 4 && family != HomographyFamily::kH5f) return run(Solver::kH5_4, SolveH5_4);
  solutions->clear();
  return Solver::kNone;
}

}  // namespace semigen
