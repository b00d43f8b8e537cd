#include "semigen/model/intrinsics_uncertainty.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <Eigen/SparseCholesky>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "semigen/util/random.h"
#include "semigen/util/statistics.h"
#include "semigen/view_graph/relative_pose.h"

namespace semigen::internal {
namespace {

constexpr int kPointsPerPair = 40;
constexpr int kPointsPerImage = 300;
constexpr std::size_t kMaxTrackLength = 6;
// Keypoints are never taken to be better than this.
constexpr double kLeastNoisePx = 0.3;

// Each image has a block of six parameters, and so has each camera: the logs of up to two focal
// lengths, and up to four coefficients of distortion. On a turntable or a drive, only one of the
// two may be free.
constexpr int kFocalSlots = 2;
using Vector6 = Eigen::Matrix<double, 6, 1>;
using Block = Eigen::Matrix<double, 6, 6>;
using Jacobian = Eigen::Matrix<double, 2, 6>;

// The index in a camera's parameters of each slot that is free.
std::map<int, int> SlotsOf(const CameraInfo& camera) {
  std::map<int, int> slots;
  for (int j = 0; j < 6; ++j) {
    const bool is_focal = j < kFocalSlots;
    const std::vector<int>& indices = is_focal ? camera.focal_indices : camera.distortion_indices;
    const std::size_t k = is_focal ? j : j - kFocalSlots;
    if (k < indices.size() && (is_focal ? camera.FocalIsFree() : camera.DistortionIsFree())) {
      slots[j] = indices[k];
    }
  }
  return slots;
}

// An observation, with its derivatives in pixels.
struct Measurement {
  int image;
  const Observation* observation;
  Eigen::Vector2d error = Eigen::Vector2d::Zero();
  Eigen::Matrix<double, 2, 3> by_point = Eigen::Matrix<double, 2, 3>::Zero();
  Jacobian by_pose = Jacobian::Zero();
  Jacobian by_camera = Jacobian::Zero();
};
using Track = std::vector<Measurement>;

std::vector<Track> SampleTracks(const Snapshot& model) {
  std::vector<std::pair<const Snapshot::Sighting*, std::size_t>> all;
  model.ForEachTrack([&](const Snapshot::Sighting* track, std::size_t length) {
    if (length >= 2) all.emplace_back(track, length);
  });
  std::sort(all.begin(), all.end(), [](const auto& a, const auto& b) {
    return Mix(a.first->observation->point) < Mix(b.first->observation->point);
  });
  std::map<std::pair<int, int>, int> of_pair;
  std::vector<int> of_image(model.images().size(), 0);
  std::vector<Track> tracks;
  for (const auto& [sightings, length] : all) {
    const int first = sightings[0].image;
    const int last = sightings[length - 1].image;
    if (std::min(of_image[first], of_image[last]) >= kPointsPerImage ||
        of_pair[{first, last}]++ >= kPointsPerPair) {
      continue;
    }
    const std::size_t count = std::min(length, kMaxTrackLength);
    Track& track = tracks.emplace_back();
    for (std::size_t k = 0; k < count; ++k) {
      const Snapshot::Sighting& sighting = sightings[k * (length - 1) / (count - 1)];
      track.push_back({sighting.image, sighting.observation});
      ++of_image[sighting.image];
    }
  }
  return tracks;
}

// From a small change of a direction to that of its pixel.
Eigen::Matrix<double, 2, 3> ToPixels(const Bearing& bearing) {
  const Eigen::Matrix<double, 3, 2> across =
      bearing.by_pixel - bearing.ray * (bearing.ray.transpose() * bearing.by_pixel);
  return (across.transpose() * across).inverse() * across.transpose();
}

// A centre's unit is the distance to its points, so that the model's scale does not matter.
void Linearize(const Snapshot::Image& image, const Database& database, const CameraInfo& camera,
               const Params& params, const std::vector<Measurement*>& measurements) {
  std::vector<KeypointIndex> keypoints;
  std::vector<double> depths;
  for (const Measurement* one : measurements) {
    keypoints.push_back(one->observation->keypoint);
    depths.push_back((image.cam_from_world * one->observation->position).norm());
  }
  const double depth = Median(depths);
  const auto ray_of = [&](std::size_t i) -> Eigen::Vector3d {
    return (image.cam_from_world * measurements[i]->observation->position) / depths[i];
  };
  // Derivatives at the keypoints would share the noise of the errors, and bias the gradient. So
  // they are taken where the points project.
  std::vector<Eigen::Vector2d> pixels = database.Pixels(image.id, keypoints);
  std::vector<Bearing> bearings = Bearings(database, camera.id, params, pixels);
  std::vector<Eigen::Vector2d> errors;
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    pixels[i] += errors.emplace_back(ToPixels(bearings[i]) * ray_of(i));
  }
  bearings = Bearings(database, camera.id, params, pixels);
  constexpr double kStep = 1e-3;
  std::map<int, std::vector<Eigen::Vector3d>> stepped;
  for (const auto& [slot, index] : SlotsOf(camera)) {
    Params moved = params;
    moved[index] += slot < kFocalSlots ? kStep * params[index] : kStep;
    stepped[slot] = database.Unproject(camera.id, moved, pixels);
  }
  for (std::size_t i = 0; i < measurements.size(); ++i) {
    const Bearing& bearing = bearings[i];
    Measurement one = *measurements[i];
    const Eigen::Vector3d ray = ray_of(i);
    const Eigen::Matrix<double, 2, 3> to_pixels = ToPixels(bearing);
    one.error = errors[i];
    one.by_point = to_pixels * image.cam_from_world.rotation / depths[i];
    for (const int row : {0, 1}) one.by_pose.block<1, 3>(row, 0) = ray.cross(to_pixels.row(row));
    one.by_pose.rightCols<3>() = -depth * one.by_point;
    for (const auto& [column, rays] : stepped) {
      one.by_camera.col(column) = to_pixels * (bearing.ray - rays[i].normalized()) / kStep;
    }
    if (one.by_pose.allFinite() && one.by_camera.allFinite()) *measurements[i] = one;
  }
}

double NoisePx(const std::vector<Track>& tracks) {
  std::vector<double> variances;
  variances.reserve(tracks.size());
  for (const Track& track : tracks) {
    double sum = 0;
    for (const Measurement& one : track) sum += one.error.squaredNorm();
    variances.push_back(sum / static_cast<double>(2 * track.size() - 3));
  }
  return std::max(kLeastNoisePx, kSigmaPerMad * std::sqrt(Median(variances)));
}

using Blocks = std::map<std::pair<int, int>, Block>;  // On and below the diagonal.

// Adds a track's information and gradient, less what its point takes up.
void AddTrack(const Track& track, const std::vector<int>& camera_block, double noise_px,
              Blocks* blocks, Eigen::VectorXd* gradient) {
  double squares = 0;
  for (const Measurement& one : track) squares += one.error.squaredNorm();
  // A Cauchy loss at three standard deviations.
  const double weight = 1 / (Square(noise_px) + squares / (9.0 * (2 * track.size() - 3)));
  const auto add = [&](int row, int column, const Block& value) {
    if (row >= column)
      blocks->try_emplace({row, column}, Block::Zero()).first->second += weight * value;
  };
  Eigen::Matrix3d of_point = Eigen::Matrix3d::Zero();
  Eigen::Vector3d point_gradient = Eigen::Vector3d::Zero();
  std::map<int, Eigen::Matrix<double, 6, 3>> with_point;
  for (const Measurement& one : track) {
    of_point += one.by_point.transpose() * one.by_point;
    point_gradient += one.by_point.transpose() * one.error;
    const std::array<std::pair<int, const Jacobian*>, 2> parts = {
        {{one.image, &one.by_pose}, {camera_block[one.image], &one.by_camera}}};
    for (const auto& [row, left] : parts) {
      gradient->segment<6>(6 * row) += weight * left->transpose() * one.error;
      with_point.try_emplace(row, Eigen::Matrix<double, 6, 3>::Zero()).first->second +=
          left->transpose() * one.by_point;
      for (const auto& [column, right] : parts) add(row, column, left->transpose() * *right);
    }
  }
  of_point.diagonal().array() += 1e-10 * of_point.trace() + 1e-100;
  const Eigen::Matrix3d covariance = of_point.inverse();
  for (const auto& [row, left] : with_point) {
    gradient->segment<6>(6 * row) -= weight * left * (covariance * point_gradient);
    for (const auto& [column, right] : with_point) {
      add(row, column, -left * covariance * right.transpose());
    }
  }
}

// Each parameter gets a prior with a standard deviation of 1, which also fixes the gauge.
Eigen::SparseMatrix<double> Assemble(const Blocks& blocks, const std::vector<bool>& is_fixed) {
  const int size = 6 * static_cast<int>(is_fixed.size());
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(size + 36 * blocks.size());
  for (int i = 0; i < size; ++i) entries.emplace_back(i, i, is_fixed[i / 6] ? 1e12 : 1);
  for (const auto& [at, block] : blocks) {
    for (int k = 0; k < 36; ++k) {
      entries.emplace_back(6 * at.first + k % 6, 6 * at.second + k / 6, block(k));
    }
  }
  Eigen::SparseMatrix<double> matrix(size, size);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

// `step` is that of Gauss and Newton, and `offset` how far the parameters have moved already.
IntrinsicsUncertainty Summarize(const Block& covariance, const Vector6& step, const Vector6& offset,
                                const CameraInfo& camera,
                                const std::vector<const Measurement*>& measurements) {
  const Vector6 shift = offset + step;
  const auto determine = [&](const Block& spread) {
    IntrinsicsUncertainty found{{0, 0}, {0, 0}};
    Vector6 is_distortion = Vector6::Zero();
    for (const auto& [slot, index] : SlotsOf(camera)) {
      is_distortion[slot] = static_cast<double>(slot >= kFocalSlots);
      if (slot >= kFocalSlots) continue;
      found.focal = {std::max(found.focal.sigma, std::sqrt(spread(slot, slot))),
                     std::max(found.focal.shift, std::abs(shift[slot]))};
    }
    for (const Measurement* one : measurements) {
      const Jacobian moves = one->by_camera * is_distortion.asDiagonal() / camera.HalfDiagonal();
      const double variance = (moves * spread).cwiseProduct(moves).sum();
      found.distortion = {std::max(found.distortion.sigma, std::sqrt(variance)),
                          std::max(found.distortion.shift, (moves * shift).norm())};
    }
    return found;
  };
  Block apart = covariance.llt().solve(Block::Identity());
  apart.topRightCorner<kFocalSlots, 6 - kFocalSlots>().setZero();
  apart.bottomLeftCorner<6 - kFocalSlots, kFocalSlots>().setZero();
  const IntrinsicsUncertainty alone = determine(apart.llt().solve(Block::Identity()));
  IntrinsicsUncertainty together = determine(covariance);
  together.focal.sigma_alone = alone.focal.sigma;
  together.distortion.sigma_alone = alone.distortion.sigma;
  return together;
}

}  // namespace

std::map<CameraId, IntrinsicsUncertainty> MeasureIntrinsicsUncertainty(const Snapshot& model,
                                                                       const Database& database,
                                                                       const ViewGraph& graph,
                                                                       const CameraParams& params,
                                                                       const CameraParams& start) {
  std::vector<Track> tracks = SampleTracks(model);
  const std::vector<Snapshot::Image>& images = model.images();
  std::vector<std::vector<Measurement*>> of_image(images.size());
  for (Track& track : tracks) {
    for (Measurement& one : track) of_image[one.image].push_back(&one);
  }
  std::map<CameraId, int> block_of;
  std::map<CameraId, std::vector<const Measurement*>> of_camera;
  std::vector<int> camera_block;
  std::vector<bool> is_fixed;
  for (std::size_t i = 0; i < images.size(); ++i) {
    const ImageInfo& info = graph[images[i].id].info;
    const auto next = static_cast<int>(images.size() + block_of.size());
    camera_block.push_back(block_of.emplace(info.camera, next).first->second);
    is_fixed.push_back(info.fixed);
    if (of_image[i].empty()) continue;
    Linearize(images[i], database, graph.Camera(info.camera), params.at(info.camera), of_image[i]);
    std::vector<const Measurement*>& all = of_camera[info.camera];
    all.insert(all.end(), of_image[i].begin(), of_image[i].end());
  }
  is_fixed.resize(images.size() + block_of.size(), false);

  Blocks blocks;
  Eigen::VectorXd gradient = Eigen::VectorXd::Zero(6 * static_cast<int>(is_fixed.size()));
  const double noise_px = NoisePx(tracks);
  for (const Track& track : tracks) AddTrack(track, camera_block, noise_px, &blocks, &gradient);
  const Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> solver(Assemble(blocks, is_fixed));
  std::map<CameraId, IntrinsicsUncertainty> result;
  for (const auto& [camera, block] : block_of) {
    result[camera] = {};
    if (solver.info() != Eigen::Success || of_camera[camera].empty()) continue;
    Block covariance;
    Vector6 step;
    for (int j = 0; j < 6; ++j) {
      const Eigen::VectorXd unit = Eigen::VectorXd::Unit(solver.rows(), 6 * block + j);
      const Eigen::VectorXd column = solver.solve(unit);
      covariance.col(j) = column.segment<6>(6 * block);
      step[j] = -column.dot(gradient);
    }
    Vector6 offset = Vector6::Zero();
    for (const auto& [slot, index] : SlotsOf(graph.Camera(camera))) {
      const double now = params.at(camera)[index];
      const double before = start.at(camera)[index];
      offset[slot] = slot < kFocalSlots ? std::log(now / before) : now - before;
    }
    result[camera] = Summarize(covariance, step, offset, graph.Camera(camera), of_camera[camera]);
  }
  return result;
}

}  // namespace semigen::internal
