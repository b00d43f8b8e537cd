#include "semigen/adjustment/lens.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/util/statistics.h"
#include "semigen/view_graph/camera_models.h"

namespace semigen::internal {
namespace {

// How far real cameras are from what a database says of them. EXIF is often wrong by a factor.
constexpr double kFocalPriorSigma = 0.3;
constexpr double kDistortionPriorSigma = 0.03;
constexpr double kTangentialPriorSigma = 0.003;
constexpr double kGeometryPriorSigma = 0.01;  // The aspect ratio and the principal point.
constexpr double kMisfitPriorSigma = 0.001;
// A rig's calibration: the turn in radians, and the shift as a fraction of the baseline.
constexpr double kMountTurnPriorSigma = 0.003;
constexpr double kMountShiftPriorSigma = 0.01;
constexpr double kStep = 1e-4;  // Of the numerical derivatives.

// The change of a parameter that shifts a corner of the image by half its diagonal.
double UnitOf(const Database& database, const CameraInfo& camera, Params params, int index) {
  const std::vector<Eigen::Vector2d> corner = {{0.9 * camera.width, 0.9 * camera.height}};
  const Keypoint probe{corner[0], database.Bearings(camera, params, corner)[0]};
  params[index] += kStep;
  const Eigen::Vector3d ray = database.Unproject(camera, params, corner)[0].normalized();
  return kStep * camera.HalfDiagonal() / (probe.ToPixels() * ray).norm();
}

}  // namespace

Lens::Lens(const Database& database, const CameraInfo& info, Params start_params)
    : camera(info), start(std::move(start_params)) {
  const auto has = [](const std::vector<int>& indices, int index) {
    return std::count(indices.begin(), indices.end(), index) > 0;
  };
  if (!info.focal_indices.empty()) unknowns.push_back({Kind::kFocal, kFocalPriorSigma});
  if (info.focal_indices.size() == 2) unknowns.push_back({Kind::kAspect, kGeometryPriorSigma});
  for (int i = 0; i < static_cast<int>(start.size()) && !unknowns.empty(); ++i) {
    if (has(info.distortion_indices, i)) {
      // A coefficient that moves next to nothing still has a prior of its own size.
      const double unit = std::fmin(UnitOf(database, info, start, i), 30);
      const double sigma = IsTangential(info, i) ? kTangentialPriorSigma : kDistortionPriorSigma;
      unknowns.push_back({Kind::kDistortion, sigma, i, unit});
    } else if (!has(info.focal_indices, i)) {
      unknowns.push_back({Kind::kPrincipalPoint, kGeometryPriorSigma, i, info.HalfDiagonal()});
    }
  }
  unknowns.push_back({Kind::kMisfit, kMisfitPriorSigma});
  values = ValuesOf(start);
}

void Lens::Add(const Unknown& unknown) {
  unknowns.insert(unknowns.end() - 1, unknown);
  values.conservativeResize(values.size() + 1);
  values.tail<2>() = Eigen::Vector2d(0, values[values.size() - 2]);
}

void Lens::Mount(double baseline, const Pose& moved) {
  const Eigen::AngleAxisd turn(moved.rotation);
  for (int axis = 0; axis < 3; ++axis) {
    Add({Kind::kMountTurn, kMountTurnPriorSigma, axis});
    values[values.size() - 2] = turn.angle() * turn.axis()[axis];
  }
  for (int axis = 0; axis < 3 && baseline > 0; ++axis) {
    Add({Kind::kMountShift, kMountShiftPriorSigma, axis, baseline});
    values[values.size() - 2] = moved.translation[axis] / baseline;
  }
  mounted_at = MountMotion();
}

bool Lens::IsMounted() const {
  return std::any_of(unknowns.begin(), unknowns.end(),
                     [](const Unknown& unknown) { return unknown.kind == Kind::kMountTurn; });
}

Pose Lens::MountMotion() const {
  Eigen::Vector3d turn = Eigen::Vector3d::Zero();
  Eigen::Vector3d shift = Eigen::Vector3d::Zero();
  for (int j = 0; j < values.size(); ++j) {
    if (unknowns[j].kind == Kind::kMountTurn) turn[unknowns[j].index] = values[j];
    if (unknowns[j].kind == Kind::kMountShift)
      shift[unknowns[j].index] = unknowns[j].unit * values[j];
  }
  return {Eigen::AngleAxisd(turn.norm(), turn.normalized()).matrix(), shift};
}

bool Lens::MayRefine(const Unknown& unknown) const {
  switch (unknown.kind) {
    case Kind::kFocal:
    case Kind::kAspect:
      return camera.may_refine_focal;
    case Kind::kPrincipalPoint:
      return camera.may_refine_principal_point;
    case Kind::kDistortion:
      return camera.may_refine_distortion;
    case Kind::kMountTurn:
    case Kind::kMountShift:
      return camera.may_refine_mount;
    case Kind::kMisfit:
      return may_refine_misfit;
    default:
      return false;
  }
}

Params Lens::ParamsAt(const Eigen::VectorXd& at) const {
  Params params = start;
  for (int j = 0; j < at.size(); ++j) {
    const Unknown& unknown = unknowns[j];
    if (unknown.kind == Kind::kFocal) {
      params = camera.WithFocalScaled(params, std::exp(at[j]));
    } else if (unknown.kind == Kind::kAspect) {
      params[camera.focal_indices[0]] *= std::exp(at[j] / 2);
      params[camera.focal_indices[1]] *= std::exp(-at[j] / 2);
    } else if (unknown.kind <= Kind::kDistortion) {
      params[unknown.index] += unknown.unit * at[j];
    }
  }
  return params;
}

Eigen::VectorXd Lens::ValuesOf(const Params& params) const {
  const auto log_ratio = [&](int index) { return std::log(params[index] / start[index]); };
  const std::vector<int>& focals = camera.focal_indices;
  Eigen::VectorXd found = Eigen::VectorXd::Zero(static_cast<int>(unknowns.size()));
  for (int j = 0; unknowns[j].kind <= Kind::kDistortion; ++j) {
    const auto [kind, sigma, index, unit, held_at] = unknowns[j];
    found[j] = kind == Kind::kFocal    ? (log_ratio(focals.front()) + log_ratio(focals.back())) / 2
               : kind == Kind::kAspect ? log_ratio(focals.front()) - log_ratio(focals.back())
                                       : (params[index] - start[index]) / unit;
  }
  return found;
}

Eigen::VectorXd Lens::HeldValues() const {
  Eigen::VectorXd held = values;
  for (int j = 0; j < held.size(); ++j) held[j] = unknowns[j].held_at.value_or(values[j]);
  return held;
}

Eigen::Vector2d Lens::PrincipalPoint() const {
  const Params params = ParamsAt(values);
  for (const Unknown& unknown : unknowns) {
    if (unknown.kind == Kind::kPrincipalPoint)
      return {params[unknown.index], params.at(unknown.index + 1)};
  }
  return Eigen::Vector2d(camera.width, camera.height) / 2;
}

Eigen::Matrix2d Lens::Warps(const Eigen::Vector2d& pixel) const {
  if (camera.focal_indices.empty()) return Eigen::Matrix2d::Zero();
  const Eigen::Vector2d middle = Eigen::Vector2d(camera.width, camera.height) / 2;
  const Eigen::Vector2d radius = pixel - middle;
  const double square = radius.squaredNorm() / middle.squaredNorm();
  const double power = camera.distortion_indices.empty() ? square : square * square;
  return (Eigen::Matrix2d() << radius, power * radius).finished();
}

Eigen::Vector2d Lens::ShiftBy(int index, const Eigen::Vector2d& radius,
                              const Keypoint& keypoint) const {
  const Unknown& unknown = unknowns[index];
  const auto turn = [&]() -> Eigen::Vector2d {
    return keypoint.ToPixels() * Eigen::Vector3d::Unit(unknown.index).cross(keypoint.bearing.ray);
  };
  const auto half_diagonal_squared = [&] {
    return (Square(camera.width) + Square(camera.height)) / 4;
  };
  switch (unknown.kind) {
    case Kind::kFocal:
      return radius;
    case Kind::kAspect:
    case Kind::kAbsentAspect:
      return {radius.x() / 2, -radius.y() / 2};
    case Kind::kPrincipalPoint:
      return unknown.unit * Eigen::Vector2d::Unit(unknowns[index - 1].kind == unknown.kind ? 1 : 0);
    case Kind::kMountTurn:
      return turn();
    case Kind::kMountShift:
      return unknown.unit * keypoint.inverse_distance * keypoint.ToPixels().col(unknown.index);
    case Kind::kAbsentRadial: {
      Eigen::Vector2d shift = radius;
      for (int k = 0; k < unknown.index; ++k)
        shift *= radius.squaredNorm() / half_diagonal_squared();
      return shift;
    }
    case Kind::kAbsentTangential:
      return (2 * radius[unknown.index] * radius +
              radius.squaredNorm() * Eigen::Vector2d::Unit(unknown.index)) /
             std::sqrt(half_diagonal_squared());
    case Kind::kShutter:  // A turn during the readout, which runs along the shorter side.
      return turn() * (camera.width < camera.height ? radius.x() / camera.width
                                                    : radius.y() / camera.height);
    default:
      return Eigen::Vector2d::Zero();
  }
}

Eigen::Vector2d Lens::Unwarped(const Eigen::Vector2d& pixel, double zoom) const {
  return pixel - Warps(pixel) * Eigen::Vector2d(zoom / (1 + zoom), values.tail<1>()[0]);
}

void Lens::Unproject(const Database& database, double zoom,
                     std::vector<Keypoint>* keypoints) const {
  std::vector<Eigen::Vector2d> pixels;
  pixels.reserve(keypoints->size());
  for (const Keypoint& keypoint : *keypoints) pixels.push_back(Unwarped(keypoint.pixel, zoom));
  if (pixels.empty()) return;
  const std::vector<Bearing> bearings = database.Bearings(camera, ParamsAt(values), pixels);
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    (*keypoints)[i].bearing = bearings[i];
    (*keypoints)[i].to_fitted.setZero();
  }
}

Eigen::MatrixXd Lens::Differentiate(const Database& database, double zoom,
                                    std::vector<Keypoint>* keypoints) const {
  const Eigen::Index last = values.size() - 1;
  Eigen::MatrixXd all(2 * (last + 2), keypoints->size());
  if (keypoints->empty()) return all;
  std::vector<Eigen::Vector2d> fitted;
  fitted.reserve(keypoints->size());
  for (const Keypoint& one : *keypoints)
    fitted.emplace_back(Unwarped(one.pixel, zoom) + one.to_fitted);
  std::vector<std::vector<Eigen::Vector3d>> rays(last);  // After a step of each distortion.
  for (int j = 0; j < last; ++j) {
    if (unknowns[j].kind != Kind::kDistortion) continue;
    const Params stepped = ParamsAt(values + kStep * Eigen::VectorXd::Unit(last + 1, j));
    rays[j] = database.Unproject(camera, stepped, fitted);
  }
  const Eigen::Vector2d principal_point = PrincipalPoint();
  const std::vector<Bearing> bearings = database.Bearings(camera, ParamsAt(values), fitted);
  for (Eigen::Index i = 0; i < all.cols(); ++i) {
    Keypoint& one = (*keypoints)[i];
    one.bearing = bearings[i];
    const Eigen::Matrix<double, 2, 3> to_pixels = one.ToPixels();
    const Eigen::Matrix2d warps = Warps(fitted[i]);
    Eigen::Map<Eigen::Matrix2Xd> by_camera(all.col(i).data(), 2, last + 2);
    by_camera.col(0) = warps.col(0);
    by_camera.col(last + 1) = warps.col(1);
    one.offset = one.pixel - fitted[i];
    for (int j = 0; j < last; ++j) {
      if (unknowns[j].kind == Kind::kDistortion) {
        const Eigen::Vector3d& ray = rays[j][i];
        by_camera.col(j + 1) = to_pixels * ray * (-1 / (kStep * ray.dot(one.bearing.ray)));
      } else {
        by_camera.col(j + 1) = ShiftBy(j, fitted[i] - principal_point, one);
      }
      one.offset += by_camera.col(j + 1) * values[j];
    }
    if (!one.offset.allFinite()) one.bearing.by_pixel.setZero();
  }
  return all;
}

std::vector<Eigen::VectorXd> ValuesOf(const std::vector<Lens>& lenses) {
  std::vector<Eigen::VectorXd> values;
  values.reserve(lenses.size());
  for (const Lens& lens : lenses) values.push_back(lens.values);
  return values;
}

}  // namespace semigen::internal
