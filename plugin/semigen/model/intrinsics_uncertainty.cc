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

// Each image has a block of six parameters, and so has each camera: the log of its focal length,
// and its first five coefficients of distortion.
using Block = Eigen::Matrix<double, 6, 6>;
using Jacobian = Eigen::Matrix<double, 2, 6>;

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
  const std::vector<Eigen::Vector2d> pixels = database.Pixels(image.id, keypoints);
  const std::vector<Bearing> bearings = Bearings(database, camera.id, params, pixels);
  constexpr double kStep = 1e-3;
  std::map<int, std::vector<Eigen::Vector3d>> stepped;
  if (camera.FocalIsFree()) {
    stepped[0] = database.Unproject(camera.id, camera.WithFocalScaled(params, 1 + kStep), pixels);
  }
  const int num_coefficients = std::min(5, static_cast<int>(camera.distortion_indices.size()));
  for (int j = 0; j < num_coefficients && camera.DistortionIsFree(); ++j) {
    Params moved = params;
    moved[camera.distortion_indices[j]] += kStep;
    stepped[1 + j] = database.Unproject(camera.id, moved, pixels);
  }
  for (std::size_t i = 0; i < measurements.size(); ++i) {
    const Bearing& bearing = bearings[i];
    Measurement one = *measurements[i];
    const Eigen::Vector3d ray = (image.cam_from_world * one.observation->position) / depths[i];
    const Eigen::Matrix<double, 2, 3> to_pixels =
        (bearing.by_pixel.transpose() * bearing.by_pixel).inverse() * bearing.by_pixel.transpose() *
        (Eigen::Matrix3d::Identity() - ray * ray.transpose());
    one.error = to_pixels * bearing.ray;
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

// Adds a track's information, less what its point takes up.
void AddTrack(const Track& track, const std::vector<int>& camera_block, Blocks* blocks) {
  const auto add = [blocks](int row, int column, const Block& value) {
    if (row >= column) blocks->try_emplace({row, column}, Block::Zero()).first->second += value;
  };
  Eigen::Matrix3d of_point = Eigen::Matrix3d::Zero();
  std::map<int, Eigen::Matrix<double, 6, 3>> with_point;
  for (const Measurement& one : track) {
    of_point += one.by_point.transpose() * one.by_point;
    const std::array<std::pair<int, const Jacobian*>, 2> parts = {
        {{one.image, &one.by_pose}, {camera_block[one.image], &one.by_camera}}};
    for (const auto& [row, left] : parts) {
      with_point.try_emplace(row, Eigen::Matrix<double, 6, 3>::Zero()).first->second +=
          left->transpose() * one.by_point;
      for (const auto& [column, right] : parts) add(row, column, left->transpose() * *right);
    }
  }
  of_point.diagonal().array() += 1e-10 * of_point.trace() + 1e-100;
  const Eigen::Matrix3d covariance = of_point.inverse();
  for (const auto& [row, left] : with_point) {
    for (const auto& [column, right] : with_point) {
      add(row, column, -left * covariance * right.transpose());
    }
  }
}

// Each parameter gets a prior with a standard deviation of 1, which also fixes the gauge.
Eigen::SparseMatrix<double> Assemble(const Blocks& blocks, const std::vector<bool>& is_fixed,
                                     double noise_px) {
  const int size = 6 * static_cast<int>(is_fixed.size());
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(size + 36 * blocks.size());
  for (int i = 0; i < size; ++i) entries.emplace_back(i, i, is_fixed[i / 6] ? 1e12 : 1);
  for (const auto& [at, block] : blocks) {
    for (int k = 0; k < 36; ++k) {
      entries.emplace_back(6 * at.first + k % 6, 6 * at.second + k / 6,
                           block(k) / Square(noise_px));
    }
  }
  Eigen::SparseMatrix<double> matrix(size, size);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

IntrinsicsUncertainty Summarize(const Block& covariance, const CameraInfo& camera,
                                const std::vector<const Measurement*>& measurements) {
  const auto of_distortion = [&](Block matrix) {
    matrix.row(0).setZero();
    matrix.col(0).setZero();
    double most = 0;
    for (const Measurement* one : measurements) {
      most = std::max(most, (one->by_camera * matrix * one->by_camera.transpose()).trace());
    }
    return std::sqrt(most) / camera.HalfDiagonal();
  };
  const Block at_known_focal =
      covariance - covariance.col(0) * covariance.row(0) / covariance(0, 0);
  const double information = covariance.llt().solve(Block::Identity())(0, 0);
  return {{std::sqrt(covariance(0, 0)), of_distortion(covariance)},
          {1 / std::sqrt(information), of_distortion(at_known_focal)}};
}

}  // namespace

std::map<CameraId, IntrinsicsUncertainty> MeasureIntrinsicsUncertainty(const Snapshot& model,
                                                                       const Database& database,
                                                                       const ViewGraph& graph,
                                                                       const CameraParams& params) {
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
  for (const Track& track : tracks) AddTrack(track, camera_block, &blocks);
  const Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> solver(
      Assemble(blocks, is_fixed, NoisePx(tracks)));
  std::map<CameraId, IntrinsicsUncertainty> result;
  for (const auto& [camera, block] : block_of) {
    result[camera] = {};
    if (solver.info() != Eigen::Success || of_camera[camera].empty()) continue;
    Block covariance;
    for (int j = 0; j < 6; ++j) {
      const Eigen::VectorXd unit = Eigen::VectorXd::Unit(solver.rows(), 6 * block + j);
      const Eigen::VectorXd column = solver.solve(unit);
      covariance.col(j) = column.segment<6>(6 * block);
    }
    result[camera] = Summarize(covariance, graph.Camera(camera), of_camera[camera]);
  }
  return result;
}

}  // namespace semigen::internal
