#include "semigen/solvers/homography.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "semigen/geometry/linear_algebra.h"

namespace semigen::internal {
namespace {

// A candidate is dropped if G stretches the plane this many times more one way than another. That
// removes over a third of the false roots of a single g_e, and next to none that are near the
// truth.
constexpr double kMaxStretch = 2;

// The sine of the least angle between plane and image from which a focal length is taken.
constexpr double kMinTilt = 1e-4;

// The first match of the origin that has most, and how many that is.
std::pair<int, int> FullestOrigin(const std::array<RayMatch, 5>& matches) {
  std::pair<int, int> fullest = {0, 1};
  for (int i = 0; i < 4; ++i) {
    int count = 1;
    for (int j = i + 1; j < 5; ++j) count += matches[i].origin == matches[j].origin;
    if (count > fullest.second) fullest = {i, count};
  }
  return fullest;
}

// The paper rotates both frames to solve one match's rows in advance. A change of basis solves
// those of three. Let d_k be the dual basis of their query rays p_k, and mu_k = m'p_k. By (1),
//
//   G = sum_k (lambda_k q_k - mu_k c_k) d_k',   m = sum_k mu_k d_k.
//
// Each normal w of another match's q then gives one row in the six unknowns (lambda_k, mu_k):
//
//   sum_k (d_k'p) (lambda_k w'q_k + mu_k w'(c - c_k)) = 0.
template <int Rows>
bool SolveRows(const PlanarSample& sample, std::array<Homography, 6 - Rows>* basis) {
  const std::array<RayMatch, 5>& matches = sample.matches;

  // Of the first four matches, the three that span the largest volume.
  const Eigen::Vector3d p01 = matches[0].query.cross(matches[1].query);
  const Eigen::Vector3d p23 = matches[2].query.cross(matches[3].query);
  const std::array<double, 4> volume_without = {
      std::abs(p23.dot(matches[1].query)), std::abs(p23.dot(matches[0].query)),
      std::abs(p01.dot(matches[3].query)), std::abs(p01.dot(matches[2].query))};
  int fourth = 0;
  for (int i = 1; i < 4; ++i) fourth = volume_without[i] > volume_without[fourth] ? i : fourth;
  if (!(volume_without[fourth] > kRankTolerance)) return false;
  std::array<const RayMatch*, 3> base;
  for (int k = 0; k < 3; ++k) base[k] = &matches[k + (k >= fourth)];

  std::array<Eigen::Vector3d, 3> dual;
  for (int k = 0; k < 3; ++k) dual[k] = base[(k + 1) % 3]->query.cross(base[(k + 2) % 3]->query);
  const double inverse_volume = 1 / dual[0].dot(base[0]->query);
  for (Eigen::Vector3d& d : dual) d *= inverse_volume;

  Table<Rows, 6> rows;
  const auto set_row = [&](int row, const RayMatch& match, const Eigen::Vector3d& w) {
    for (int k = 0; k < 3; ++k) {
      const double weight = dual[k].dot(match.query);
      rows(row, k) = weight * w.dot(base[k]->direction);
      rows(row, 3 + k) = weight * w.dot(match.origin - base[k]->origin);
    }
  };
  const auto set_both_rows = [&](int row, const RayMatch& match) {
    const auto [u, v] = Tangents(match.direction);
    set_row(row, match, u);
    set_row(row + 1, match, v);
  };
  set_both_rows(0, matches[fourth]);
  if constexpr (Rows == 4) {
    set_both_rows(2, matches[4]);
  } else {
    set_row(2, matches[4], matches[4].direction.cross(matches[4].origin));
  }

  Table<6 - Rows, 6> null_space;
  if (!NullSpace(rows, kRankTolerance, &null_space)) return false;
  for (int i = 0; i < 6 - Rows; ++i) {
    Homography& h = (*basis)[i];
    h = {Eigen::Matrix3d::Zero(), Eigen::Vector3d::Zero()};
    for (int k = 0; k < 3; ++k) {
      const double lambda = null_space(i, k);
      const double mu = null_space(i, 3 + k);
      const Eigen::Vector3d image = lambda * base[k]->direction - mu * base[k]->origin;
      h.g.noalias() += image * dual[k].transpose();
      h.m += mu * dual[k];
    }
  }
  return true;
}

template <int Degree>
Univariate<2 * Degree + 3> Constraint(const PolynomialMatrix<1, Degree>& g,
                                      const PolynomialVector<1, 1>& m, const Eigen::Vector3d& e) {
  const PolynomialVector<1, 1> u = Cross(PolynomialVector<1, 0>{{{e.x()}, {e.y()}, {e.z()}}}, m);
  return Dot(Apply(g, u), Apply(g, Cross(m, u)));
}

}  // namespace

int MostFromOneOrigin(const std::array<RayMatch, 5>& matches) {
  return FullestOrigin(matches).second;
}

bool MakePlanarSample(const std::array<RayMatch, 5>& matches, int most, PlanarSample* sample) {
  const auto [first, count] = FullestOrigin(matches);
  if (std::max(count, 2) != most) return false;
  const Eigen::Vector3d& origin = matches[first].origin;

  double squared_unit = 0;
  double sum = 0;
  for (const RayMatch& match : matches) {
    squared_unit = std::max(squared_unit, (match.origin - origin).squaredNorm());
    sum += (match.query + match.direction + match.origin).sum();
  }
  if (!(squared_unit > 0) || !std::isfinite(sum + squared_unit)) return false;
  sample->frame = {origin, std::sqrt(squared_unit)};

  const double inverse_unit = 1 / sample->frame.unit;
  int next_at_zero = 0;
  int next_other = count;
  for (const RayMatch& match : matches) {
    const int index = match.origin == origin ? next_at_zero++ : next_other++;
    sample->matches[index] = {match.query, match.direction, (match.origin - origin) * inverse_unit};
  }
  return true;
}

bool SolveTenRows(const PlanarSample& sample, std::array<Homography, 2>* basis) {
  return SolveRows<4>(sample, basis);
}

bool SolveNineRows(const PlanarSample& sample, std::array<Homography, 3>* basis) {
  return SolveRows<3>(sample, basis);
}

Cheirality CheiralityOf(const PlanarSample& sample, const Homography& h) {
  Cheirality cheirality;
  for (int i = 0; i < 5; ++i) {
    const RayMatch& match = sample.matches[i];
    const double mu = h.m.dot(match.query);
    cheirality[i] = -mu;
    cheirality[5 + i] = match.direction.dot(h.g * match.query + mu * match.origin);
  }
  return cheirality;
}

bool FeasibleSegment(const PlanarSample& sample, std::array<Homography, 2>* ends) {
  std::array<Homography, 2> basis;
  if (!SolveTenRows(sample, &basis)) return false;
  const Cheirality first = CheiralityOf(sample, basis[0]);
  const Cheirality second = CheiralityOf(sample, basis[1]);

  // Ten positive numbers have a positive sum, so fix the scale by it: along start + x step the sum
  // is constant. Each of the ten then bounds x on one side.
  const double a = first.sum();
  const double b = second.sum();
  const Cheirality start = a * first + b * second;
  const Cheirality step = b * first - a * second;
  const Cheirality zeros = -start.cwiseQuotient(step);
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  double low = -kInfinity;
  double high = kInfinity;
  for (int i = 0; i < 10; ++i) {
    low = std::max(low, step[i] > 0 ? zeros[i] : -kInfinity);
    high = std::min(high, step[i] < 0 ? zeros[i] : kInfinity);
  }
  if (!(low < high) || !std::isfinite(high - low)) return false;
  (*ends)[0] = Combine(a + low * b, basis[0], b - low * a, basis[1]);
  (*ends)[1] = Combine(a + high * b, basis[0], b - high * a, basis[1]);
  return true;
}

Univariate<5> QuinticConstraint(const std::array<Homography, 2>& ends, const Eigen::Vector3d& e) {
  const LinearHomography<1> h(ends);
  return Constraint(h.g, h.m, e);
}

Univariate<3> CubicConstraint(const std::array<Homography, 2>& ends, const Eigen::Vector3d& e) {
  PolynomialMatrix<1, 0> g;
  for (int i = 0; i < 3; ++i) {
    // Both ends hold a multiple of G, and neither factor is negative.
    for (int j = 0; j < 3; ++j) g[i][j] = {ends[0].g(i, j) + ends[1].g(i, j)};
  }
  return Constraint(g, LinearHomography<1>(ends).m, e);
}

Eigen::Vector3d ConstraintAxis(const PlanarSample& sample) {
  Eigen::Vector3d axis = Eigen::Vector3d::Zero();
  for (int i = 1; i < 5; ++i) {
    const Eigen::Vector3d normal = sample.matches[0].query.cross(sample.matches[i].query);
    if (normal.squaredNorm() > axis.squaredNorm()) axis = normal;
  }
  return axis;
}

bool HasFrontalPlane(const std::array<Homography, 2>& ends) {
  // The normals of the segment sweep an arc. Is the optical axis on it?
  const Eigen::Vector3d pole = ends[0].m.cross(ends[1].m);
  return std::abs(pole.z()) < kRankTolerance * 100 * pole.norm() &&
         ends[0].m.head<2>().dot(ends[1].m.head<2>()) <= 0;
}

// For unit u and v, |G v|^2 / |G u|^2 = |D v|^2 = 1 + (focal_scale^2 - 1) v_z^2.
std::optional<double> FocalScaleOf(const Homography& h) {
  const Eigen::Vector3d u(-h.m.y(), h.m.x(), 0);
  const Eigen::Vector3d v = h.m.cross(u);
  const double squared_m = h.m.squaredNorm();
  const double squared_vz = u.squaredNorm() / squared_m;
  if (!(squared_vz > kMinTilt * kMinTilt)) return std::nullopt;
  const double ratio = (h.g * v).squaredNorm() / (squared_m * (h.g * u).squaredNorm());
  const double squared_scale = 1 + (ratio - 1) / squared_vz;
  if (!(squared_scale > 0)) return std::nullopt;
  return std::sqrt(squared_scale);
}

// With H = G D^-1 = s (R - t n'), R maps an orthonormal pair (u, v) in the plane to (H u, H v) / s.
// The anchor's point is -G p / (m'p) in the world and -s D p / (m'p) in the query's frame.
std::optional<Solution> PoseOf(const Homography& h, double focal_scale,
                               const Eigen::Vector3d& anchor) {
  const double inverse_scale = 1 / focal_scale;
  const Eigen::Vector3d normal = TrueRay(h.m, inverse_scale).normalized();
  const auto [u, v] = Tangents(normal);
  const Eigen::Vector3d hu = h.g * TrueRay(u, inverse_scale);
  const Eigen::Vector3d hv = h.g * TrueRay(v, inverse_scale);

  // For the singular values of [hu hv], the sum of squares over the product is r + 1 / r.
  constexpr double kBound = kMaxStretch + 1 / kMaxStretch;
  const double squares = hu.squaredNorm() + hv.squaredNorm();
  if (!(squares * squares < kBound * kBound * hu.cross(hv).squaredNorm())) return std::nullopt;

  const Eigen::Matrix3d axes = NearestRotation(hu, hv);
  const double s = (axes.col(0).dot(hu) + axes.col(1).dot(hv)) / 2;
  const double depth = -1 / h.m.dot(anchor);
  const Eigen::Vector3d point = depth * (h.g * anchor);

  Solution solution;
  Pose& pose = solution.cam_from_world;
  pose.rotation.noalias() =
      u * axes.col(0).transpose() + v * axes.col(1).transpose() + normal * axes.col(2).transpose();
  pose.translation = s * depth * TrueRay(anchor, focal_scale) - pose.rotation * point;
  solution.focal_scale = focal_scale;
  solution.plane = Plane{axes.col(2), -axes.col(2).dot(point)};
  return solution;
}

std::optional<Eigen::Vector3d> PointOnPlane(const Solution& solution,
                                            const Eigen::Vector3d& query) {
  const Eigen::Vector3d center = solution.cam_from_world.Center();
  const Eigen::Vector3d ray = WorldRay(solution, query);
  const double depth = -solution.plane->SignedDistance(center) / solution.plane->normal.dot(ray);
  if (!(depth > 0) || !std::isfinite(depth)) return std::nullopt;
  return center + depth * ray;
}

// Let G'G have eigenvalues s0 <= s1 <= s2, and let x and z be a direction's components along the
// first and last eigenvectors. G scales it by sqrt(s1) where (s1 - s0) x^2 = (s2 - s1) z^2. These
// are the two planes on which G is a scaled isometry.
SmallVector<Solution, 2> Decompose(const Eigen::Matrix3d& g, const Eigen::Vector3d& anchor) {
  SmallVector<Solution, 2> twins;
  const SymmetricEigen eigen = DecomposeSymmetric(g.transpose() * g);
  const Eigen::Vector3d& s = eigen.values;
  if (!(s[2] - s[0] > kSolutionTolerance * s[1])) return twins;
  const Eigen::Vector3d x = std::sqrt(std::max(0.0, s[1] - s[0])) * eigen.vectors.col(0);
  const Eigen::Vector3d z = std::sqrt(std::max(0.0, s[2] - s[1])) * eigen.vectors.col(2);
  for (const double sign : {1.0, -1.0}) {
    Homography h = {g, x + sign * z};
    if (h.m.dot(anchor) > 0) h.m = -h.m;
    const std::optional<Solution> twin = PoseOf(h, 1, anchor);
    if (!twin) continue;
    const double distance = twin->cam_from_world.translation.norm();
    twins.push_back(LocalFrame{Eigen::Vector3d::Zero(), 1 / distance}.ToWorld(*twin));
  }
  return twins;
}

// The scale s minimises |q x (s X - c)|.
std::optional<Solution> ScaleToMatch(const Solution& solution, const RayMatch& match) {
  const std::optional<Eigen::Vector3d> point = PointOnPlane(solution, match.query);
  if (!point) return std::nullopt;
  const Eigen::Vector3d normal = match.direction.cross(*point);
  const double squared_normal = normal.squaredNorm();
  if (!(squared_normal > kSolutionTolerance * kSolutionTolerance * point->squaredNorm())) {
    return std::nullopt;
  }
  const double scale = normal.dot(match.direction.cross(match.origin)) / squared_normal;
  if (!(scale > 0)) return std::nullopt;
  return LocalFrame{Eigen::Vector3d::Zero(), scale}.ToWorld(solution);
}

void PlanarSolutions::Add(const std::optional<Solution>& candidate) {
  if (!candidate || degenerate_) return;
  const Eigen::Vector3d center = candidate->cam_from_world.Center();
  for (const RayMatch& match : sample_.matches) {
    degenerate_ |= (center - match.origin).squaredNorm() < kSolutionTolerance * kSolutionTolerance;
  }
  if (degenerate_) {
    solutions_->clear();
  } else if (PlaneInFront(*candidate, sample_.matches)) {
    Append(sample_.frame.ToWorld(*candidate), solutions_);
  }
}

void PlanarSolutions::Add(const Homography& h, std::optional<double> focal_scale) {
  if (focal_scale) Add(PoseOf(h, *focal_scale, MiddleRay(sample_.matches)));
}

}  // namespace semigen::internal
