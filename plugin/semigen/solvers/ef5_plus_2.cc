// Ef5+2: five points from one reference and two from another, unknown focal length.
//
// For each focal scale, E5 solves the first five equations of (1) in plus_two.h. Its solutions form
// curves along the focal scale, and the roots are where both other matches ask for the same w.
// Elimination as in E4+2 meets spurious components at a focal scale of zero and of infinity. So
// the curves are sampled instead, and Newton's method goes from each sample to a root. That can
// miss a root on a curve that lies between two samples, and those far outside their range.

#include <cmath>

#include "semigen/solvers/local_frame.h"
#include "semigen/solvers/plus_two.h"
#include "semigen/solvers/two_view.h"

namespace semigen {

void SolveEf5Plus2(const std::array<RayMatch, 7>& matches, Solutions* solutions) {
  constexpr int kSamplesPerOctave = 12;
  constexpr int kOctaves = 3;  // To either side.
  solutions->clear();
  if (!internal::FallOverTwoOrigins(matches)) return;
  Solutions directions;
  for (int k = -kOctaves * kSamplesPerOctave; k <= kOctaves * kSamplesPerOctave; ++k) {
    const double focal_scale = std::exp2(static_cast<double>(k) / kSamplesPerOctave);
    std::array<RayMatch, 5> first = internal::FirstAtZero<5>(matches);
    for (RayMatch& match : first) {
      match.query = match.query.cwiseProduct(Eigen::Vector3d(1, 1, focal_scale)).normalized();
    }
    internal::SolveE5(first, &directions);
    for (const Solution& start : directions) {
      internal::AppendRootNear(start.cam_from_world.rotation.transpose(), focal_scale, matches,
                               solutions);
    }
  }
}

}  // namespace semigen
