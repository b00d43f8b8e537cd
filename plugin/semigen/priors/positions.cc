#include "semigen/priors/positions.h"

#include <Eigen/Geometry>
#include <Eigen/SVD>
#include <algorithm>
#include <cmath>

#include "semigen/util/random.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Of just over half of them.
double UsualOf(std::vector<double> sizes) {
  const auto usual =
      sizes.begin() + static_cast<std::ptrdiff_t>(std::min(sizes.size() / 2 + 1, sizes.size() - 1));
  std::nth_element(sizes.begin(), usual, sizes.end());
  return *usual;
}

// Wahba's problem with a scale. Each weight is the inverse variance of one coordinate.
std::optional<Similarity> FitWeighted(const Eigen::Matrix3Xd& from, const Eigen::Matrix3Xd& to,
                                      const Eigen::VectorXd& weights,
                                      const std::optional<Down>& down) {
  const Eigen::Vector3d from_middle = from * weights / weights.sum();
  const Eigen::Vector3d to_middle = to * weights / weights.sum();
  Eigen::Matrix3d products = Eigen::Matrix3d::Zero();
  double from_squares = 0;
  double to_squares = 0;
  for (Eigen::Index i = 0; i < weights.size(); ++i) {
    products += weights[i] * (to.col(i) - to_middle) * (from.col(i) - from_middle).transpose();
    from_squares += weights[i] * (from.col(i) - from_middle).squaredNorm();
    to_squares += weights[i] * (to.col(i) - to_middle).squaredNorm();
  }
  Eigen::Matrix3d turns = std::sqrt(to_squares / from_squares) * products;
  if (down) turns.row(2) -= down->direction.transpose() / Square(down->sigma_rad);
  if (!turns.allFinite()) return std::nullopt;
  const Eigen::Matrix3d rotation = Eigen::Affine3d(turns).rotation();
  Similarity fit{(rotation.transpose() * products).trace() / from_squares, rotation};
  fit.translation = to_middle - fit * from_middle;
  return fit.scale > 0 ? std::optional(fit) : std::nullopt;
}

Eigen::Matrix3Xd Misses(const Similarity& fit, const Eigen::Matrix3Xd& from,
                        const Eigen::Matrix3Xd& to) {
  return (fit.scale * fit.rotation * from - to).colwise() + fit.translation;
}

std::optional<Similarity> FitLeastMedian(const Eigen::Matrix3Xd& from, const Eigen::Matrix3Xd& to) {
  constexpr int kSamples = 100;
  std::optional<Similarity> best;
  double least = INFINITY;
  Random random(0);
  for (int sample = 0; sample < kSamples; ++sample) {
    Eigen::VectorXd is_inlier = Eigen::VectorXd::Zero(from.cols());
    for (const int i : random.Distinct<3>(static_cast<int>(from.cols()))) is_inlier[i] = 1;
    for (int refit = 0; refit < 3; ++refit) {
      const std::optional<Similarity> fit = FitWeighted(from, to, is_inlier, std::nullopt);
      if (!fit) break;
      const Eigen::VectorXd distances = Misses(*fit, from, to).colwise().norm();
      const double usual = UsualOf({distances.begin(), distances.end()});
      if (refit > 0 && usual < least) best = fit;
      if (refit > 0) least = std::min(least, usual);
      is_inlier = (distances.array() <= 2.5 * usual).cast<double>();
    }
  }
  return best;
}

// Under Cauchy's loss, as in the adjustment. It is widened while most priors are beyond it.
Eigen::VectorXd WeighPriors(const std::vector<Location>& priors, const Eigen::Matrix3Xd& misses) {
  const double usual_square = ChiSquareQuantile(0.5, 3);
  const Eigen::VectorXd distances = misses.colwise().norm();
  const double unstated =
      std::max(Square(UsualOf({distances.begin(), distances.end()})) / usual_square, 1e-18);
  Eigen::VectorXd weights(misses.cols());
  std::vector<double> squares;
  for (Eigen::Index i = 0; i < misses.cols(); ++i) {
    const Location& prior = priors[i];
    const int axes = prior.has_height ? 3 : 2;
    weights[i] = 1 / (prior.is_stated ? prior.covariance.diagonal().head(axes).mean() : unstated);
    squares.push_back(prior.is_stated ? (prior.Whitener() * misses.col(i)).squaredNorm()
                                      : Square(distances[i]) / unstated);
  }
  const double widening = std::max(1.0, Median(squares) / usual_square);
  for (Eigen::Index i = 0; i < weights.size(); ++i) weights[i] /= widening + squares[i] / 9;
  return weights;
}

// The standard deviations of priors that state none. A model that drifts has large residuals too,
// but those of neighbours are alike. So their differences bound the estimate.
Eigen::Vector3d MeasurePriorError(const Locations& locations, const PriorFit& fit,
                                  const std::vector<PairId>& neighbors) {
  // Across and along z: the residuals' sizes, and those of their differences between neighbours.
  std::array<std::vector<double>, 2> own;
  std::array<std::vector<double>, 2> apart;
  const auto add = [](const Eigen::Vector3d& residual, bool has_height, auto* sizes) {
    (*sizes)[0].push_back(residual.head<2>().norm() / std::sqrt(std::log(4.0)));
    if (has_height) (*sizes)[1].push_back(kSigmaPerMad * std::abs(residual.z()));
  };
  const auto is_unstated = [&](ImageId image) {
    return fit.residuals.count(image) > 0 && !locations.at(image).is_stated;
  };
  for (const auto& [image, residual] : fit.residuals) {
    if (is_unstated(image)) add(residual, locations.at(image).has_height, &own);
  }
  for (const auto& [first, second] : neighbors) {
    if (!is_unstated(first) || !is_unstated(second)) continue;
    add(fit.residuals.at(first) - fit.residuals.at(second),
        locations.at(first).has_height && locations.at(second).has_height, &apart);
  }
  std::array<double, 2> sigmas{};
  for (const int k : {0, 1}) {
    std::sort(apart[k].begin(), apart[k].end());
    sigmas[k] =
        std::min(Median(own[k]), apart[k].empty() ? INFINITY : apart[k][3 * apart[k].size() / 4]);
  }
  return {sigmas[0], sigmas[0], sigmas[1]};
}

}  // namespace

Eigen::Vector3d MedianOf(const Points& points) {
  Eigen::Vector3d median;
  std::vector<double> values(points.size());
  for (int axis = 0; axis < 3; ++axis) {
    for (std::size_t i = 0; i < points.size(); ++i) values[i] = points[i][axis];
    median[axis] = Median(values);
  }
  return median;
}

double SizeOf(const Points& points, const Eigen::Vector3d& axes) {
  const Eigen::Vector3d middle = MedianOf(points);
  std::vector<double> distances;
  for (const Eigen::Vector3d& point : points) {
    distances.push_back((point - middle).cwiseProduct(axes).norm());
  }
  std::sort(distances.begin(), distances.end());
  return 2 * distances[9 * (distances.size() - 1) / 10];
}

std::map<ImageId, Eigen::Vector3d> PositionsOf(const Locations& locations) {
  std::map<ImageId, Eigen::Vector3d> positions;
  for (const auto& [image, location] : locations) positions[image] = location.position;
  return positions;
}

bool HasEnoughHeights(const Locations& locations) {
  const auto has_height = [](const auto& one) { return one.second.has_height; };
  return std::count_if(locations.begin(), locations.end(), has_height) >= 3;
}

void AssumeHeights(Locations* locations) {
  std::vector<double> heights;
  Points plan;
  for (const auto& [image, location] : *locations) {
    if (location.has_height) heights.push_back(location.position.z());
    plan.emplace_back(location.position.x(), location.position.y(), 0);
  }
  if (heights.size() == locations->size()) return;
  const double height = Median(heights);
  const double sigma = (HasEnoughHeights(*locations) ? 100 : 0.1) * SizeOf(plan, {1, 1, 0});
  for (auto& [image, location] : *locations) {
    if (location.has_height) continue;
    location.position.z() = height;
    location.covariance.row(2).setZero();
    location.covariance.col(2).setZero();
    location.covariance(2, 2) = Square(sigma) + location.covariance(0, 0);
  }
}

Centers CentersOf(const std::map<ImageId, Pose>& poses) {
  Centers centers;
  for (const auto& [image, pose] : poses) centers[image] = pose.Center();
  return centers;
}

Similarity Inverse(const Similarity& b_from_a) {
  const Eigen::Matrix3d back = b_from_a.rotation.transpose();
  return {1 / b_from_a.scale, back, -back * b_from_a.translation / b_from_a.scale};
}

Similarity operator*(const Similarity& c_from_b, const Similarity& b_from_a) {
  return {c_from_b.scale * b_from_a.scale, c_from_b.rotation * b_from_a.rotation,
          c_from_b * b_from_a.translation};
}

double PriorFit::UsualDistance() const {
  std::vector<double> distances;
  distances.reserve(residuals.size());
  for (const auto& [image, residual] : residuals) distances.push_back(residual.norm());
  return UsualOf(std::move(distances));
}

std::optional<PriorFit> FitPriors(const Centers& centers, const Locations& locations,
                                  const std::optional<Down>& down) {
  constexpr int kReweightings = 10;
  std::vector<ImageId> images;
  std::vector<Location> priors;
  for (const auto& [image, center] : centers) {
    if (locations.count(image) == 0) continue;
    images.push_back(image);
    priors.push_back(locations.at(image));
  }
  const int count = static_cast<int>(images.size());
  if (count < 3) return std::nullopt;
  Eigen::Matrix3Xd from(3, count);
  Eigen::Matrix3Xd to(3, count);
  for (int i = 0; i < count; ++i) {
    from.col(i) = centers.at(images[i]);
    to.col(i) = priors[i].position;
  }
  const std::optional<Similarity> start = FitLeastMedian(from, to);
  if (!start) return std::nullopt;
  Similarity best = *start;
  for (int round = 0; round < kReweightings; ++round)
    best = FitWeighted(from, to, WeighPriors(priors, Misses(best, from, to)), down).value_or(best);
  PriorFit fit{best, {}};
  for (int i = 0; i < count; ++i) {
    Eigen::Vector3d& residual = fit.residuals[images[i]] = best * from.col(i).eval() - to.col(i);
    if (!priors[i].has_height) residual.z() = 0;
  }
  return fit;
}

Eigen::Vector3d SpreadsOf(const Centers& centers, const PriorFit& fit) {
  Eigen::Matrix3Xd fitted(3, fit.residuals.size());
  Eigen::Index count = 0;
  for (const auto& [image, residual] : fit.residuals)
    fitted.col(count++) = fit.priors_from_model * centers.at(image);
  fitted.colwise() -= fitted.rowwise().mean().eval();
  const Eigen::Matrix3d covariance = fitted * fitted.transpose() / count;
  return covariance.jacobiSvd().singularValues().cwiseSqrt();
}

Locations WithMeasuredErrors(const Locations& locations, const PriorFit& fit,
                             const std::vector<PairId>& neighbors) {
  // A few residuals say little, so COLMAP's default counts as two more.
  const double trust = 1 - 2 / static_cast<double>(fit.residuals.size() + 2);
  const Eigen::Vector3d variances =
      trust * MeasurePriorError(locations, fit, neighbors).cwiseAbs2().array() + (1 - trust);
  Locations measured;
  for (const auto& [image, residual] : fit.residuals) {
    Location& location = measured[image] = locations.at(image);
    const int axes = location.has_height ? 3 : 2;
    if (!location.is_stated) location.covariance.diagonal().head(axes) = variances.head(axes);
  }
  return measured;
}

StrayImages FindStrayImages(const std::map<ImageId, Pose>& poses, const Locations& locations,
                            const std::vector<PairId>& neighbors) {
  constexpr double kShareOfScene = 0.025;
  constexpr std::size_t kMinImages = 8;
  constexpr double kMaxStrayShare = 0.25;
  const std::optional<PriorFit> fit = FitPriors(CentersOf(poses), locations);
  if (!fit || fit->residuals.size() < kMinImages) return {};
  const Eigen::Vector3d unstated =
      MeasurePriorError(locations, *fit, neighbors).cwiseMax(ConsumerGpsSigmas());
  Points positions;
  for (const auto& [image, residual] : fit->residuals)
    positions.push_back(locations.at(image).position);
  const double tolerance = kShareOfScene * SizeOf(positions, {1, 1, 1});
  StrayImages strays;
  std::vector<double> far;
  for (const auto& [image, residual] : fit->residuals) {
    const Location& location = locations.at(image);
    const Eigen::Vector3d sigmas =
        location.is_stated ? location.covariance.diagonal().cwiseSqrt() : unstated;
    if (residual.cwiseQuotient(sigmas).norm() < 3 || residual.norm() < tolerance) continue;
    strays.images.push_back(image);
    far.push_back(residual.norm());
  }
  strays.median_distance = Median(far);
  return far.size() > kMaxStrayShare * positions.size() ? strays : StrayImages();
}

}  // namespace semigen::internal
