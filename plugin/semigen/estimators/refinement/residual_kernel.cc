#include "semigen/estimators/refinement/residual_kernel.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/geometry/plane_fit.h"

namespace semigen::internal {
namespace {

using Batch = Residuals::Batch;
using Kind = Residuals::Kind;
using Values = Residuals::Values;
constexpr int kWidth = Residuals::kWidth;

constexpr std::size_t kLikelyBatches = 16;
constexpr double kTiny = 1e-40;

// Eigen's vectors use vector instructions within themselves, which keeps a compiler from using
// them across the lanes.
struct Vec {
  double x, y, z;
};
SEMIGEN_IN_LOOP inline Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
SEMIGEN_IN_LOOP inline Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
SEMIGEN_IN_LOOP inline Vec operator*(double s, Vec a) { return {s * a.x, s * a.y, s * a.z}; }
SEMIGEN_IN_LOOP inline double Dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
SEMIGEN_IN_LOOP inline Vec Cross(Vec a, Vec b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
Vec ToVec(const Eigen::Vector3d& v) { return {v.x(), v.y(), v.z()}; }

// In the query's frame, and the notation of error_kernel.h.
struct Geometry {
  std::array<Vec, 3> query_from_reference;
  Vec b;
  double focal_scale;
  double center_matters;  // 1 or 0.
  // The query sees the plane as m, and the reference as m * to_reference.
  Vec m;
  double to_reference;
};

// A residual and its gradients, before they are divided by the standard deviation.
struct Term {
  double residual;
  double inverse_sigma;
  Vec by_p;
  Vec by_b;
  double by_focal = 0;  // Other than through p.
  Vec by_m = {0, 0, 0};
};

SEMIGEN_IN_LOOP inline Term EpipolarTerm(Vec p, Vec q, Vec b, double query_pixel_sq,
                                         double reference_pixel_sq) {
  const Vec normal = Cross(q, b);
  const Vec b_across_p = b - Dot(p, b) * p;
  const double of_query = query_pixel_sq * Dot(normal, normal);
  const double inverse_sigma =
      1 / std::sqrt(of_query + reference_pixel_sq * Dot(b_across_p, b_across_p) + kTiny);
  const double residual = Dot(p, normal);
  // The quotient rule: the numerator's gradient, less `ratio` times half the variance's.
  const double ratio = residual * inverse_sigma * inverse_sigma;
  return {residual, inverse_sigma, normal + (ratio * reference_pixel_sq * Dot(p, b)) * b,
          Cross(p, q) -
              ratio * (query_pixel_sq * (b - Dot(q, b) * q) + reference_pixel_sq * b_across_p),
          ratio * of_query * p.z * p.z};
}

SEMIGEN_IN_LOOP inline Term DepthTerm(Vec p, Vec q, Vec b, double rho, double to_reference) {
  const Vec expected = q - rho * b;
  const Vec b_across_p = b - Dot(p, b) * p;
  const double hh = Dot(b_across_p, b_across_p) + kTiny;
  const double inverse_h = 1 / std::sqrt(hh);
  const Vec tangent = inverse_h * b_across_p;
  const double residual = Dot(tangent, expected);
  // The tangent itself turns with p and b, by this much for each change of b_across_p.
  const Vec turn = inverse_h * (expected - residual * tangent);
  return {residual,
          1,
          -Dot(p, b) * turn - Dot(p, turn) * b,
          turn - Dot(p, turn) * p - rho * tangent,
          0,
          (-hh * inverse_h * to_reference) * expected};
}

// Fills the residuals' derivatives by all parameters, and in the last row the residuals.
template <Kind kKind>
SEMIGEN_IN_LOOP inline void Differentiate(const Geometry& g, const Batch& batch,
                                          std::array<Values, kNumParameters + 1>* rows) {
  for (int i = 0; i < kWidth; ++i) {
    const Vec ray = {batch.query[0][i], batch.query[1][i], g.focal_scale * batch.query[2][i]};
    const double inverse_length = 1 / std::sqrt(Dot(ray, ray));
    const Vec p = inverse_length * ray;
    const Vec own = {batch.reference[0][i], batch.reference[1][i], batch.reference[2][i]};
    const auto& r = g.query_from_reference;
    const Vec q = {Dot(r[0], own), Dot(r[1], own), Dot(r[2], own)};
    const double rho =
        kKind == Kind::kPlane ? Dot(g.m, q) * g.to_reference : batch.inverse_depth[i];
    const Term term =
        kKind == Kind::kEpipolar
            ? EpipolarTerm(p, q, g.b, batch.query_pixel_sq[i] * inverse_length * inverse_length,
                           batch.reference_pixel_sq[i])
            : DepthTerm(p, q, g.b, rho, g.to_reference);
    const double scale = term.inverse_sigma * batch.inverse_sigma[i];
    const auto put = [&](int at, Vec value) SEMIGEN_IN_LOOP {
      (*rows)[at][i] = value.x;
      (*rows)[at + 1][i] = value.y;
      (*rows)[at + 2][i] = value.z;
    };
    put(0, scale * Cross(term.by_p, p));
    put(kCenterAt, (scale * g.center_matters) * term.by_b);
    (*rows)[kFocalAt][i] = scale * (p.z * (term.by_p.z - p.z * Dot(term.by_p, p)) + term.by_focal);
    if (kKind == Kind::kPlane) put(kPlaneAt, scale * term.by_m);
    (*rows)[kNumParameters][i] = scale * term.residual;
  }
}

// Over the first N parameters.
template <Kind kKind, int N>
SEMIGEN_IN_LOOP inline void Accumulate(const Geometry& geometry, const std::vector<Batch>& batches,
                                       double weight, Quadratic* sum) {
  const Geometry local = geometry;  // A copy, which the compiler knows not to overlap.
  // For each parameter: its products with those up to itself, then with the residual.
  std::array<Values, N*(N + 3) / 2> sums{};
  // The loss is a log, and the log of a product costs one call for many residuals.
  double product = 1;
  double logs = 0;
  for (const Batch& batch : batches) {
    std::array<Values, kNumParameters + 1> rows;
    Differentiate<kKind>(local, batch, &rows);
    const Values& residuals = rows[kNumParameters];
    Values growth;
    Values damping;
    for (int i = 0; i < kWidth; ++i) {
      growth[i] = 1 + residuals[i] * residuals[i] * (1 / (kLossScale * kLossScale));
      damping[i] = 1 / growth[i];
    }
    const auto add = [](const Values& a, const Values& b, Values* total) SEMIGEN_IN_LOOP {
      for (int i = 0; i < kWidth; ++i) (*total)[i] += a[i] * b[i];
    };
    for (int a = 0, at = 0; a < N; ++a) {
      Values damped;
      for (int i = 0; i < kWidth; ++i) damped[i] = rows[a][i] * damping[i];
      for (int b = 0; b <= a; ++b) add(damped, rows[b], &sums[at++]);
      add(damped, residuals, &sums[at++]);
    }
    for (const double factor : growth) product *= factor;
    if (product > 1e100) logs += std::log(std::exchange(product, 1));
  }
  const auto total = [&](int at) SEMIGEN_IN_LOOP {
    double value = 0;
    for (const double lane : sums[at]) value += lane;
    return weight * value;
  };
  for (int a = 0, at = 0; a < N; ++a) {
    for (int b = 0; b <= a; ++b) sum->information(b, a) = sum->information(a, b) += total(at++);
    sum->gradient[a] += total(at++);
  }
  sum->cost += weight * kLossScale * kLossScale / 2 * (logs + std::log(product));
}

}  // namespace

void Residuals::Add(int match, double inverse_sigma) {
  const int lane = size_++ % kWidth;
  if (size_ == 1) batches_.reserve(kLikelyBatches);
  if (lane == 0) batches_.emplace_back();
  Batch& batch = batches_.back();
  const Block& block = group_->blocks[match / kLanes];
  const auto put = [&](const Lanes& from, Values* to) {
    if (lane == 0) to->fill(from[match % kLanes]);
    (*to)[lane] = from[match % kLanes];
  };
  for (int axis = 0; axis < 3; ++axis) {
    put(block.query[axis], &batch.query[axis]);
    put(block.reference[axis], &batch.reference[axis]);
  }
  put(block.query_pixel_sq, &batch.query_pixel_sq);
  put(block.reference_pixel_sq, &batch.reference_pixel_sq);
  put(block.inverse_depth, &batch.inverse_depth);
  batch.inverse_sigma[lane] = inverse_sigma;
}

void Residuals::AddTo(const Hypothesis& hypothesis, bool estimate_focal, Quadratic* sum,
                      InstructionSet instructions) const {
  const Eigen::Matrix3d rotation = hypothesis.rotation * group_->world_from_cam;
  const Eigen::Vector3d b = hypothesis.rotation * (hypothesis.center - group_->center);
  Eigen::Vector3d m = Eigen::Vector3d::Zero();
  if (kind_ == Kind::kPlane && hypothesis.plane) {
    m = hypothesis.rotation * InverseDepthOf(*hypothesis.plane, hypothesis.center);
  }
  const Geometry g = {{ToVec(rotation.row(0)), ToVec(rotation.row(1)), ToVec(rotation.row(2))},
                      ToVec(b),
                      hypothesis.focal_scale,
                      kind_ == Kind::kRotationOnly ? 0.0 : 1.0,
                      ToVec(m),
                      1 / (1 + m.dot(b))};
  RunIn(instructions, [&]() SEMIGEN_IN_LOOP {
    if (kind_ == Kind::kPlane) {
      Accumulate<Kind::kPlane, kNumParameters>(g, batches_, weight_, sum);
    } else if (kind_ == Kind::kDepth) {
      Accumulate<Kind::kDepth, kPlaneAt>(g, batches_, weight_, sum);
    } else {
      Accumulate<Kind::kEpipolar, kPlaneAt>(g, batches_, weight_, sum);
    }
  });
  if (estimate_focal) return;
  sum->information.row(kFocalAt).setZero();
  sum->information.col(kFocalAt).setZero();
  sum->gradient[kFocalAt] = 0;
}

}  // namespace semigen::internal
