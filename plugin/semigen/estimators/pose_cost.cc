#include "semigen/estimators/pose_cost.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "semigen/geometry/plane_fit.h"
#include "semigen/geometry/statistics.h"

namespace semigen::internal {
namespace {

// The Cauchy loss halves a residual's weight at this many standard deviations.
constexpr double kLossScale = 2;
constexpr double kTiny = 1e-40;

// How many independent measurements one reference's residuals are worth at most.
constexpr std::size_t kIndependentEpipolar = 100;
constexpr double kIndependentPoints = 16;
constexpr double kIndependentOnPlane = 12;
constexpr double kIndependentLifted = 2;
// In the estimate, lifted matches may count a little more than that, to steady a narrow overlap.
constexpr double kFittedLifted = 8;

// One match in the query's frame, in the notation of error_kernel.h, with p of unit length.
struct Rays {
  Rays(const Group& group, int i, const Eigen::Matrix3d& query_from_reference, double focal_scale)
      : p(Refocused(group.Query(i), focal_scale)),
        q(query_from_reference * group.ReferenceRay(i)),
        reference_pixel_sq(group.Get(&Block::reference_pixel_sq, i)) {
    const double inverse_pp = 1 / p.squaredNorm();
    p *= std::sqrt(inverse_pp);
    query_pixel_sq = group.Get(&Block::query_pixel_sq, i) * inverse_pp;
  }

  // How a residual with the gradient `by_p` changes with the log of the focal scale.
  double ByFocal(const Eigen::Vector3d& by_p) const {
    return p.z() * (by_p.z() - p.z() * by_p.dot(p));
  }

  Eigen::Vector3d p;
  Eigen::Vector3d q;
  double query_pixel_sq;
  double reference_pixel_sq;
};

// Sums robust residuals over the first N parameters.
template <int N>
class Accumulator {
 public:
  using Row = Eigen::Matrix<double, N, 1>;

  void Add(double residual, const Row& row, double weight) {
    const double growth = 1 + Square(residual / kLossScale);
    const Row weighted = row * (weight / growth);
    information_.noalias() += weighted * row.transpose();
    gradient_ += weighted * residual;
    // The loss is a log, and the log of a product costs one call for many residuals.
    if (weight != weight_ || product_ > 1e100) Flush(weight);
    product_ *= growth;
  }

  void AddTo(Quadratic* sum) {
    Flush(0);
    sum->information.topLeftCorner<N, N>() += information_;
    sum->gradient.head<N>() += gradient_;
    sum->cost += cost_;
  }

 private:
  void Flush(double next_weight) {
    cost_ += weight_ * Square(kLossScale) / 2 * std::log(product_);
    weight_ = next_weight;
    product_ = 1;
  }

  Eigen::Matrix<double, N, N> information_ = Eigen::Matrix<double, N, N>::Zero();
  Row gradient_ = Row::Zero();
  double cost_ = 0;
  double weight_ = 0;
  double product_ = 1;
};

double WeightOf(double count, double worth) { return worth / std::max(count, worth); }

}  // namespace

Hypothesis Moved(const Hypothesis& hypothesis, const Step& step) {
  Hypothesis moved = hypothesis;
  const Eigen::Matrix3d world_from_cam = hypothesis.rotation.transpose();
  const Eigen::Vector3d turn = step.head<3>();
  moved.rotation = Eigen::AngleAxisd(turn.norm(), turn.normalized()) * hypothesis.rotation;
  moved.center += world_from_cam * step.segment<3>(kCenterAt);
  moved.focal_scale *= std::exp(step[kFocalAt]);
  if (hypothesis.plane) {
    moved.plane = PlaneFromInverseDepth(
        InverseDepthOf(*hypothesis.plane, hypothesis.center) + world_from_cam * step.tail<3>(),
        hypothesis.center);
  }
  return moved;
}

PoseCost::PoseCost(const MatchSet& set, const Hypothesis& hypothesis, const Errors& errors,
                   const std::vector<Evidence>& evidence, const CostOptions& options)
    : set_(set), options_(options) {
  terms_.reserve(errors.size());
  for (std::size_t g = 0; g < errors.size(); ++g) {
    terms_.push_back(SelectTerms(set.groups[g], hypothesis, errors[g], evidence[g]));
  }
}

PoseCost::Terms PoseCost::SelectTerms(const Group& group, const Hypothesis& hypothesis,
                                      const GroupErrors& errors, const Evidence& evidence) const {
  Terms terms;
  if (!evidence.epipolar) return terms;
  terms.rotation_only = evidence.rotation_only;
  terms.epipolar.reserve(errors.num_inliers());
  const Eigen::Matrix3d query_from_reference = hypothesis.rotation * group.world_from_cam;
  const Eigen::Vector3d b = hypothesis.rotation * (hypothesis.center - group.center);
  const Eigen::Vector3d m =
      hypothesis.plane
          ? (hypothesis.rotation * InverseDepthOf(*hypothesis.plane, group.center)).eval()
          : Eigen::Vector3d::Zero();
  const bool discount = options_.discount_shared_errors;
  const double limit = Square(options_.reach);
  std::vector<DepthTerm> points;
  std::vector<DepthTerm> lifted;
  std::vector<DepthTerm> on_plane;
  for (int i = 0; i < errors.size(); ++i) {
    if (!(errors.Epipolar(i) < limit)) continue;
    const bool is_point = group.depth_kind[i] == DepthKind::kPoint;
    if (discount && terms.epipolar.size() == kIndependentEpipolar) break;
    terms.epipolar.push_back(i);
    const bool expected = errors.Depth(i) < limit && (is_point ? evidence.points : evidence.lifted);
    if (!expected && !(evidence.plane && errors.OffPlane(i) < limit)) continue;
    const Rays rays(group, i, query_from_reference, hypothesis.focal_scale);
    const double rho = expected ? group.Get(&Block::inverse_depth, i) : m.dot(rays.q);
    const double of_pixels =
        (rays.q - rho * b).squaredNorm() * rays.query_pixel_sq + rays.reference_pixel_sq;
    const double of_depth = expected ? Square(group.Get(&Block::depth_sigma, i) * rho) : 0;
    const double variance =
        Square(options_.noise_px) * of_pixels + of_depth * rays.p.cross(b).squaredNorm();
    std::vector<DepthTerm>& list = !expected ? on_plane : (is_point ? points : lifted);
    list.push_back({i, 1 / std::sqrt(variance), 1, !expected});
  }

  const auto take = [&terms](const std::vector<DepthTerm>& list, double worth) {
    for (DepthTerm term : list) {
      term.weight = WeightOf(static_cast<double>(list.size()), worth);
      terms.depth.push_back(term);
    }
  };
  const double all = errors.size();
  take(points, discount ? kIndependentPoints : all);
  take(lifted, discount ? kIndependentLifted : kFittedLifted);
  take(on_plane, discount ? kIndependentOnPlane : all);
  return terms;
}

void PoseCost::AddEpipolarTerms(const Hypothesis& hypothesis, int g, Quadratic* sum) const {
  const Group& group = set_.groups[g];
  const Terms& terms = terms_[g];
  const Eigen::Matrix3d query_from_reference = hypothesis.rotation * group.world_from_cam;
  const Eigen::Vector3d b = hypothesis.rotation * (hypothesis.center - group.center);
  const double noise_sq = Square(options_.noise_px);
  Accumulator<8> accumulator;  // Seven parameters, and an even size for vector instructions.
  for (const int i : terms.epipolar) {
    const Rays rays(group, i, query_from_reference, hypothesis.focal_scale);
    const Eigen::Vector3d& p = rays.p;
    const Eigen::Vector3d& q = rays.q;
    const double wp = noise_sq * rays.query_pixel_sq;
    const double wq = noise_sq * rays.reference_pixel_sq;
    const Eigen::Vector3d normal = q.cross(b);
    const Eigen::Vector3d b_across_p = b - p.dot(b) * p;
    const double of_query = wp * normal.squaredNorm();
    const double inverse_sigma = 1 / std::sqrt(of_query + wq * b_across_p.squaredNorm() + kTiny);
    const double residual = p.dot(normal) * inverse_sigma;
    // The quotient rule: the numerator's gradient, less `ratio` times half the variance's.
    const double ratio = residual * inverse_sigma;
    const Eigen::Vector3d by_p = normal + (ratio * wq * p.dot(b)) * b;
    Accumulator<8>::Row row = Accumulator<8>::Row::Zero();
    row.head<3>() = by_p.cross(p);
    if (!terms.rotation_only) {
      row.segment<3>(kCenterAt) = p.cross(q) - ratio * (wp * (b - q.dot(b) * q) + wq * b_across_p);
    }
    if (set_.estimate_focal) row[kFocalAt] = rays.ByFocal(by_p) + ratio * of_query * Square(p.z());
    accumulator.Add(residual, row * inverse_sigma, 1);
  }
  accumulator.AddTo(sum);
}

void PoseCost::AddDepthTerms(const Hypothesis& hypothesis, int g, Quadratic* sum) const {
  const Group& group = set_.groups[g];
  const Eigen::Matrix3d query_from_reference = hypothesis.rotation * group.world_from_cam;
  const Eigen::Vector3d b = hypothesis.rotation * (hypothesis.center - group.center);
  // The query sees the plane as m, and the reference as m / (1 + m . b).
  const Eigen::Vector3d m =
      hypothesis.plane
          ? (hypothesis.rotation * InverseDepthOf(*hypothesis.plane, hypothesis.center)).eval()
          : Eigen::Vector3d::Zero();
  const double to_reference = 1 / (1 + m.dot(b));
  Accumulator<kNumParameters> accumulator;
  for (const DepthTerm& term : terms_[g].depth) {
    const Rays rays(group, term.index, query_from_reference, hypothesis.focal_scale);
    const Eigen::Vector3d& p = rays.p;
    const double rho =
        term.on_plane ? m.dot(rays.q) * to_reference : group.Get(&Block::inverse_depth, term.index);
    const Eigen::Vector3d expected = rays.q - rho * b;
    const Eigen::Vector3d b_across_p = b - p.dot(b) * p;
    const double h = std::sqrt(b_across_p.squaredNorm() + kTiny);
    const Eigen::Vector3d tangent = b_across_p / h;
    const double residual = tangent.dot(expected);
    // The tangent itself turns with p and b, by this much for each change of b_across_p.
    const Eigen::Vector3d turn = (expected - residual * tangent) / h;
    const Eigen::Vector3d by_p = -p.dot(b) * turn - p.dot(turn) * b;
    Step row = Step::Zero();
    row.head<3>() = by_p.cross(p);
    row.segment<3>(kCenterAt) = turn - p.dot(turn) * p - rho * tangent;
    if (set_.estimate_focal) row[kFocalAt] = rays.ByFocal(by_p);
    if (term.on_plane) row.tail<3>() = -h * to_reference * expected;
    accumulator.Add(residual * term.inverse_sigma, row * term.inverse_sigma, term.weight);
  }
  accumulator.AddTo(sum);
}

Quadratic PoseCost::Linearize(const Hypothesis& hypothesis, int group) const {
  Quadratic sum;
  AddEpipolarTerms(hypothesis, group, &sum);
  AddDepthTerms(hypothesis, group, &sum);
  return sum;
}

int PoseCost::NumMatches() const {
  std::size_t count = 0;
  for (const Terms& terms : terms_) count += terms.epipolar.size();
  return static_cast<int>(count);
}

Quadratic PoseCost::Linearize(const Hypothesis& hypothesis) const {
  Quadratic sum;
  for (int g = 0; g < static_cast<int>(terms_.size()); ++g) {
    if (!terms_[g].epipolar.empty()) AddEpipolarTerms(hypothesis, g, &sum);
    if (!terms_[g].depth.empty()) AddDepthTerms(hypothesis, g, &sum);
  }
  return sum;
}

}  // namespace semigen::internal
