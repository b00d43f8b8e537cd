#include "semigen/priors/snooping.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <utility>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using PointSet = std::set<ImageId>;

constexpr int kDatumUnknowns = 7;
constexpr double kConfidence = 0.999;
constexpr std::size_t kLeastKept = 3;
// Each is a factor of the root of 2. Points that would strain a model by more are not believed.
constexpr int kModelSteps = 8;
constexpr int kControlSteps = 80;

std::vector<int> RowsOf(const PointSet& points) {
  std::vector<int> rows;
  for (const ImageId point : points) {
    for (int axis = 0; axis < 3; ++axis) rows.push_back(3 * static_cast<int>(point) + axis);
  }
  return rows;
}

struct Factors {
  double of_model = 1;
  double of_control = 1;
  double cost = INFINITY;  // -2 times the log of the likelihood.
};

// In the axes in which both covariances are diagonal, every two factors are quick to try.
Factors FindFactors(const VectorXd& misses, const MatrixXd& of_model, const MatrixXd& of_control) {
  const Eigen::LLT<MatrixXd> root(of_control);
  const MatrixXd half = root.matrixL().solve(of_model);
  const Eigen::SelfAdjointEigenSolver<MatrixXd> axes(root.matrixL().solve(half.transpose()));
  const VectorXd along = axes.eigenvectors().transpose() * root.matrixL().solve(misses);
  const double log_volume = 2 * root.matrixLLT().diagonal().array().log().sum();
  Factors best;
  for (int i = 0; i <= kModelSteps; ++i) {
    for (int k = 0; k <= kControlSteps; ++k) {
      const double a = std::exp2(i / 2.0);
      const double b = std::exp2(k / 2.0);
      const Eigen::ArrayXd variances = a * axes.eigenvalues().array().max(0) + b;
      // The last terms keep a factor at 1 that the points say little about.
      const double cost = log_volume +
                          (variances.log() + along.array().square() / variances).sum() +
                          2 * std::log(a) + std::log(b) / 2;
      if (cost < best.cost) best = {a, b, cost};
    }
  }
  return best;
}

// All lengths are in the world's axes.
class Snooper {
 public:
  Snooper(const Centers& in_model, const MatrixXd& covariance, const Locations& stated,
          const Similarity& start)
      : in_model_(in_model), given_covariance_(covariance), stated_(stated), found_{start} {
    variances_.resize(covariance.rows());
    for (const auto& [point, location] : stated)
      variances_.segment<3>(3 * Eigen::Index{point}) = location.covariance.diagonal();
  }

  // The similarity by generalized least squares, and the factors. Returns their cost.
  double Fit(const PointSet& points) {
    constexpr int kSteps = 3;
    const std::vector<int> rows = RowsOf(points);
    Linearize();
    double cost = EstimateFactors(rows);
    for (int count = 0; count < kSteps; ++count) {
      const VectorXd step =
          -gauge_(rows, Eigen::all).transpose() * Total(rows).ldlt().solve(misses_(rows).eval());
      const Eigen::Vector3d turn = step.head<3>();
      Similarity move{std::exp(step[6]),
                      Eigen::AngleAxisd(turn.norm(), turn.normalized()).matrix()};
      move.translation = middle_ + size_ * step.segment<3>(3) - move * middle_;
      found_.control_from_model = move * found_.control_from_model;
      Linearize();
      cost = EstimateFactors(rows);
    }
    return cost;
  }

  bool NeedsNoMoreError() const { return found_.control_factors.isOnes(); }

  // Blunders hide each other, so it starts from points that are surely none.
  Snooping Run(PointSet kept) {
    for (std::size_t size = 0; size < kept.size();) {
      size = kept.size();
      Fit(kept);
      const PointSet before = kept;
      for (const auto& [point, location] : stated_) {
        if (before.count(point) == 0 && !IsBlunder(point, before)) kept.insert(point);
      }
    }
    while (kept.size() > kLeastKept) {
      PointSet others = kept;
      const ImageId worst = FindWorst(kept);
      others.erase(worst);
      Fit(others);
      if (!IsBlunder(worst, others)) break;
      kept = others;
    }
    Fit(kept);
    for (const auto& [point, location] : stated_) {
      if (kept.count(point) == 0) found_.blunders[point] = Predict(point, kept).miss.norm();
    }
    found_.is_contradictory = 2 * kept.size() <= stated_.size() || IsTooRough(kept);
    return found_;
  }

 private:
  // With errors of this share of their extent, the points leave the model's turn open by 5 degrees.
  bool IsTooRough(const PointSet& points) const {
    constexpr double kShareOfExtent = 0.05;
    Points positions;
    for (const ImageId point : points) positions.push_back(stated_.at(point).position);
    const double added = (found_.control_factors.maxCoeff() - 1) * variances_.minCoeff();
    return !(std::sqrt(added) < kShareOfExtent * SizeOf(positions, {1, 1, 1}));
  }

  struct Prediction {
    Eigen::Vector3d miss;
    double square;  // Of the miss, in its standard deviations.
  };

  void Linearize() {
    const Similarity& to_world = found_.control_from_model;
    Points points;
    for (const auto& [point, position] : in_model_) points.push_back(to_world * position);
    middle_ = MedianOf(points);
    size_ = SizeOf(points, {1, 1, 1});
    misses_.resize(given_covariance_.rows());
    gauge_.resize(misses_.size(), kDatumUnknowns);
    of_model_ = Square(to_world.scale) * given_covariance_;
    for (const auto& [point, location] : stated_) {
      const Eigen::Index row = 3 * Eigen::Index{point};
      const Eigen::Vector3d arm = points[point] - middle_;
      misses_.segment<3>(row) = points[point] - location.position;
      for (int axis = 0; axis < 3; ++axis)
        gauge_.block<3, 1>(row, axis) = Eigen::Vector3d::Unit(axis).cross(arm);
      gauge_.block<3, 4>(row, 3) << size_ * Eigen::Matrix3d::Identity(), arm;
      of_model_.middleRows<3>(row) = to_world.rotation * of_model_.middleRows<3>(row);
      of_model_.middleCols<3>(row) *= to_world.rotation.transpose();
    }
    // The model's own gauge is large, and a factor on it would take all digits.
    MatrixXd normal = gauge_.transpose() * gauge_;
    normal.diagonal().array() += 1e-12 * normal.trace();
    const MatrixXd shares = normal.ldlt().solve(gauge_.transpose());
    of_model_ -= gauge_ * (shares * of_model_);
    of_model_ -= (of_model_ * shares.transpose()) * gauge_.transpose();
    // C is linear. An arc is also longer than its chord, by the square of its bend. What C does not
    // allow is no bend.
    constexpr double kShortening = 5;
    const double allowed = ChiSquareQuantile(kConfidence, 1) * std::exp2(kModelSteps / 2.0) *
                           of_model_.trace() / static_cast<double>(stated_.size());
    std::vector<double> squares;
    for (Eigen::Index row = 0; row < misses_.size(); row += 3)
      squares.push_back(stated_.at(row / 3).has_height ? misses_.segment<3>(row).squaredNorm() : 0);
    of_model_.diagonal().array() +=
        Square(kShortening * std::min(Median(squares), allowed) / size_);
  }

  MatrixXd OfControl(const std::vector<int>& rows, const Eigen::Vector3d& factors) const {
    const VectorXd repeated = factors.replicate(static_cast<Eigen::Index>(rows.size()) / 3, 1);
    return repeated.cwiseProduct(variances_(rows)).asDiagonal();
  }

  // Q, in which the datum is known only to a radian, the scene's size and a factor of e.
  MatrixXd Total(const std::vector<int>& rows) const {
    const MatrixXd gauge = gauge_(rows, Eigen::all);
    return found_.model_factor * of_model_(rows, rows) + OfControl(rows, found_.control_factors) +
           gauge * gauge.transpose();
  }

  // Along the directions that the datum leaves alone.
  double EstimateFactors(const std::vector<int>& rows) {
    const VectorXd whitener = variances_(rows).cwiseSqrt().cwiseInverse();
    const MatrixXd gauge = whitener.asDiagonal() * gauge_(rows, Eigen::all);
    const MatrixXd basis = gauge.householderQr().householderQ();
    const MatrixXd free = whitener.asDiagonal() * basis.rightCols(gauge.rows() - kDatumUnknowns);
    const MatrixXd of_model = free.transpose() * of_model_(rows, rows) * free;
    const VectorXd misses = free.transpose() * misses_(rows).eval();
    double least = INFINITY;
    for (const double ratio : {1.0, 16.0, 1.0 / 16, 1.0 / 256}) {  // The vertical to the others.
      const Eigen::Vector3d shape = Eigen::Vector3d(1, 1, ratio) / std::min(ratio, 1.0);
      const Factors found =
          FindFactors(misses, of_model, free.transpose() * OfControl(rows, shape) * free);
      const double cost = found.cost + (ratio == 1 ? 0 : ChiSquareQuantile(0.99, 1));
      if (!(cost < least)) continue;
      least = cost;
      found_.model_factor = found.of_model;
      found_.control_factors = found.of_control * shape;
    }
    return least;
  }

  // Of each point, from all the others.
  std::map<ImageId, Prediction> PredictEach(const PointSet& points) const {
    const std::vector<int> rows = RowsOf(points);
    const auto size = static_cast<Eigen::Index>(rows.size());
    const MatrixXd information = Total(rows).ldlt().solve(MatrixXd::Identity(size, size));
    const VectorXd pulls = information * misses_(rows).eval();
    std::map<ImageId, Prediction> predictions;
    Eigen::Index row = 0;
    for (const ImageId point : points) {
      const Eigen::Vector3d pull = pulls.segment<3>(row);
      Eigen::Vector3d miss = information.block<3, 3>(row, row).eval().inverse() * pull;
      const double square = miss.dot(pull);
      if (!stated_.at(point).has_height) miss.z() = 0;
      predictions[point] = {miss, square};
      row += 3;
    }
    return predictions;
  }

  Prediction Predict(ImageId point, PointSet others) const {
    others.insert(point);
    return PredictEach(others).at(point);
  }

  ImageId FindWorst(const PointSet& points) const {
    const std::map<ImageId, Prediction> predictions = PredictEach(points);
    const auto is_less = [](const auto& a, const auto& b) {
      return a.second.square < b.second.square;
    };
    return std::max_element(predictions.begin(), predictions.end(), is_less)->first;
  }

  // The factors must be those of `others`.
  bool IsBlunder(ImageId point, const PointSet& others) const {
    constexpr int kWorthOfStatement = 10;  // In degrees of freedom, if the others bear it out.
    const Eigen::Vector3d& factors = found_.control_factors;
    const bool is_as_stated =
        stated_.at(point).is_stated && found_.model_factor * factors.prod() == 1;
    // Heights alone have one coordinate for each point, and three unknowns.
    const auto count = static_cast<int>(others.size());
    const int own =
        factors.x() == factors.z() ? 3 * count - kDatumUnknowns : std::max(count - 3, 1);
    const int redundancy = own + (is_as_stated ? kWorthOfStatement : 0);
    return Predict(point, others).square > ChiSquareQuantile(kConfidence, 3, redundancy);
  }

  const Centers& in_model_;
  const MatrixXd& given_covariance_;
  const Locations& stated_;
  Snooping found_;
  Eigen::Vector3d middle_ = Eigen::Vector3d::Zero();
  double size_ = 1;
  VectorXd misses_;
  MatrixXd gauge_;
  MatrixXd of_model_;
  VectorXd variances_;  // The diagonal of R.
};

// A plain fit rolls a narrow strip until its sag passes for a curve. So it is rolled all round.
std::vector<Similarity> StartsOf(const Centers& in_model, const PriorFit& fit) {
  constexpr int kRolls = 6;
  Points points;
  for (const auto& [point, position] : in_model) points.push_back(position);
  const Eigen::Vector3d middle = MedianOf(points);
  Eigen::Matrix3d scatter = Eigen::Matrix3d::Zero();
  for (const Eigen::Vector3d& point : points)
    scatter += (point - middle) * (point - middle).transpose();
  const Eigen::Vector3d axis =
      Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d>(scatter).eigenvectors().col(2);
  const bool is_narrow = SpreadsOf(in_model, fit)[1] < kOutlierRatio * fit.UsualDistance();
  std::vector<Similarity> starts;
  for (int k = 0; k < (is_narrow ? kRolls : 1); ++k) {
    Similarity roll{1, Eigen::AngleAxisd(360 * kRadPerDeg * k / kRolls, axis).matrix()};
    roll.translation = middle - roll * middle;
    starts.push_back(fit.priors_from_model * roll);
  }
  return starts;
}

// The three points whose triangle is most like the model's.
std::optional<PriorFit> FitBestThree(const Centers& in_model, const Locations& stated) {
  std::optional<PriorFit> best;
  for (ImageId i = 0; i < stated.size(); ++i) {
    for (ImageId j = 0; j < i; ++j) {
      for (ImageId k = 0; k < j; ++k) {
        const std::optional<PriorFit> fit =
            FitPriors(in_model, {{i, stated.at(i)}, {j, stated.at(j)}, {k, stated.at(k)}});
        if (fit && (!best || fit->UsualDistance() / fit->priors_from_model.scale <
                                 best->UsualDistance() / best->priors_from_model.scale))
          best = fit;
      }
    }
  }
  return best;
}

Snooping SnoopFrom(const Centers& in_model, const Eigen::MatrixXd& covariance,
                   const Locations& stated, const PriorFit& start) {
  const double reach = 2.5 * start.UsualDistance();
  PointSet near;
  for (const auto& [point, residual] : start.residuals) {
    if (residual.norm() <= reach) near.insert(point);
  }
  PointSet all;
  for (const auto& [point, location] : stated) all.insert(point);
  const auto fit_from_each_start = [&](const PointSet& points) {
    std::optional<Snooper> best;
    double least = INFINITY;
    for (const Similarity& one : StartsOf(in_model, start)) {
      Snooper snooper(in_model, covariance, stated, one);
      const double cost = snooper.Fit(points);
      if (best && !(cost < least - 1)) continue;  // The first has the position priors' up.
      least = cost;
      best.emplace(std::move(snooper));
    }
    return best.value();
  };
  // The point that a bend moves most is not near, and may be the one that tells the roll.
  Snooper with_all = fit_from_each_start(all);
  return with_all.NeedsNoMoreError() ? with_all.Run(all) : fit_from_each_start(near).Run(near);
}

}  // namespace

Snooping Snoop(const Centers& in_model, const Eigen::MatrixXd& covariance, const Locations& stated,
               const PriorFit& start) {
  // In a list this short, one or two blunders outvote the fit that `start` is.
  constexpr std::size_t kShortList = 6;
  Snooping found = SnoopFrom(in_model, covariance, stated, start);
  if (!found.is_contradictory || stated.size() > kShortList) return found;
  const std::optional<PriorFit> of_three = FitBestThree(in_model, stated);
  return of_three ? SnoopFrom(in_model, covariance, stated, *of_three) : found;
}

}  // namespace semigen::internal
