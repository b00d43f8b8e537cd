#include "semigen/adjustment/track_fit.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>
#include <utility>

#include "semigen/adjustment/reprojection.h"
#include "semigen/noise/pair_noise.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

// The point lies on each ray, which is linear in its coordinates.
void IntersectRays(const Network& network, const std::vector<View>& views, Network::Track* track) {
  const auto [first, keypoint] = track->elements[0];
  const Eigen::Vector3d& own = network.images[first].keypoints[keypoint].bearing.ray;
  track->axes << own.unitOrthogonal(), own.cross(own.unitOrthogonal()), own;
  const Eigen::Matrix3d axes = views[first].world_from_cam * track->axes;
  Eigen::Matrix3d normal = 1e-18 * Eigen::Matrix3d::Identity();
  Eigen::Vector3d target = Eigen::Vector3d::Zero();
  for (const auto& [image, index] : track->elements) {
    const Eigen::Vector3d ray =
        views[image].world_from_cam * network.images[image].keypoints[index].bearing.ray;
    Eigen::Matrix3d rows;
    rows << ray.cross(axes.col(0)), ray.cross(axes.col(1)),
        ray.cross(views[first].center - views[image].center);
    normal += rows.transpose() * rows;
    target -= rows.transpose() * ray.cross(axes.col(2));
  }
  track->xyw = normal.ldlt().solve(target);
  track->xyw.z() = std::max(track->xyw.z(), 0.0);
}

// The point has absorbed a part of each error.
double Unbiased(const Network::Track& track) {
  const double rows = 2.0 * static_cast<double>(track.elements.size());
  return std::sqrt(rows / (rows - 3));
}

}  // namespace

bool TriangulateTrack(const Network& network, const std::vector<View>& views, double max_error_px,
                      Network::Track* track) {
  std::vector<std::array<int, 2>>& elements = track->elements;
  for (; elements.size() >= 2; elements.pop_back()) {
    IntersectRays(network, views, track);
    const WorldPoint point(*track, track->xyw, views[elements[0][0]]);
    double largest = 0;
    std::size_t worst = 0;
    for (std::size_t i = 0; i < elements.size(); ++i) {
      const auto [image, index] = elements[i];
      const Reprojection seen(point, views[image], network.images[image].keypoints[index]);
      const double error = seen.exists ? seen.shift.norm() : INFINITY;
      if (error > largest) worst = i;
      largest = std::max(largest, error);
    }
    if (largest < max_error_px) return true;
    std::swap(elements[worst], elements.back());
  }
  return false;
}

// Each keypoint counts as half a match, of its pair with the image before it in the track.
void MarkKeypointsOfTracks(Network* network) {
  std::vector<std::vector<int>> befores(network->images.size());  // By image and keypoint.
  for (std::size_t i = 0; i < befores.size(); ++i)
    befores[i].resize(network->images[i].keypoints.size(), -1);
  ParallelFor(network->num_threads, network->tracks.size(), [&](std::size_t t) {
    int before = network->tracks[t].elements.back()[0];
    for (const auto& [image, index] : network->tracks[t].elements) {
      network->images[image].keypoints[index].track = static_cast<int>(t);
      befores[image][index] = std::exchange(before, image);
    }
  });
  std::vector<std::unordered_map<int, int>> counts(befores.size());
  ParallelFor(network->num_threads, befores.size(), [&](std::size_t image) {
    for (const int before : befores[image]) ++counts[image][before];
  });
  const auto count_of = [&](int image, int before) {
    const auto found = counts[image].find(before);
    return found == counts[image].end() ? 0 : found->second;
  };
  ParallelFor(network->num_threads, befores.size(), [&](std::size_t i) {
    const int image = static_cast<int>(i);
    for (std::size_t k = 0; k < befores[image].size(); ++k) {
      const int other = befores[image][k];
      if (other < 0) continue;
      const double matches = (count_of(image, other) + count_of(other, image)) / 2.0;
      network->images[image].keypoints[k].worth = static_cast<float>(WorthOfEach(matches));
    }
  });
}

void FitTracks(Network* network) {
  const std::vector<View> views = network->Views();
  ParallelFor(network->num_threads, network->tracks.size(), [&](std::size_t t) {
    Network::Track& track = network->tracks[t];
    const WorldPoint point(track, track.xyw, views[track.elements[0][0]]);
    thread_local std::vector<Reprojection> seen;
    seen.clear();
    for (const auto& [image, index] : track.elements)
      seen.emplace_back(point, views[image], network->images[image].keypoints[index]);
    track.exists =
        std::all_of(seen.begin(), seen.end(), [](const auto& one) { return one.exists; });
    if (!track.exists) return;
    // The shifts that are left after a step of Gauss and Newton for the point alone.
    Eigen::Matrix3d normal = 1e-9 * Eigen::Matrix3d::Identity();
    Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
    for (const Reprojection& one : seen) {
      normal += one.by_point * one.by_point.transpose();
      gradient += one.by_point * one.shift;
    }
    normal.diagonal() *= 1 + 1e-10;
    const Eigen::Vector3d step = -normal.inverse() * gradient;
    for (std::size_t i = 0; i < seen.size(); ++i) {
      const auto [image, index] = track.elements[i];
      Keypoint& keypoint = network->images[image].keypoints[index];
      keypoint.to_fitted = seen[i].shift + seen[i].by_point.transpose() * step;
      keypoint.inverse_distance =
          static_cast<float>(point.inverse_depth / seen[i].direction.norm());
    }
  });
}

void WeighTracks(Network* network) {
  std::vector<double> unbiased(network->tracks.size());  // Zero where the track does not exist.
  ParallelFor(network->num_threads, unbiased.size(), [&](std::size_t t) {
    Network::Track& track = network->tracks[t];
    for (const auto& [image, index] : track.elements)
      track.exists &= network->images[image].keypoints[index].bearing.Exists();
    if (track.exists) unbiased[t] = Unbiased(track);
  });
  const auto is_used = [&](const Keypoint& one) {
    return one.track >= 0 && unbiased[one.track] > 0;
  };
  std::vector<std::vector<double>> errors_px(network->images.size());
  ParallelFor(network->num_threads, errors_px.size(), [&](std::size_t image) {
    for (const Keypoint& one : network->images[image].keypoints) {
      if (is_used(one)) errors_px[image].push_back(unbiased[one.track] * one.to_fitted.norm());
    }
  });
  const std::vector<double> sigmas_px =
      network->track_noise.Measure(errors_px, network->num_threads);
  std::vector<double> worths(errors_px.size(), 0);
  ParallelFor(network->num_threads, errors_px.size(), [&](std::size_t image) {
    auto error_px = errors_px[image].begin();
    for (Keypoint& one : network->images[image].keypoints) {
      if (!is_used(one)) continue;
      const double share = one.worth * CauchyWeight(*error_px++, sigmas_px[image]);
      one.weight = static_cast<float>(std::sqrt(share) / sigmas_px[image]);
      worths[image] += one.worth;
    }
  });
  network->track_noise.worth = std::accumulate(worths.begin(), worths.end(), 0.0);
}

}  // namespace semigen::internal
