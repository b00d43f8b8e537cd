#include "semigen/adjustment/track_fit.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <unordered_map>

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
void SetWorthOfKeypoints(Network* network) {
  const auto for_each = [network](auto visit) {
    for (const Network::Track& track : network->tracks) {
      int before = track.elements.back()[0];
      for (const auto& [image, index] : track.elements) {
        visit(std::min(image, before) * network->images.size() + std::max(image, before),
              &network->images[image].keypoints[index]);
        before = image;
      }
    }
  };
  std::unordered_map<std::size_t, double> matches_of_pair;
  for_each([&](std::size_t pair, Keypoint* /*keypoint*/) { matches_of_pair[pair] += 0.5; });
  for_each([&](std::size_t pair, Keypoint* keypoint) {
    keypoint->worth = static_cast<float>(WorthOfEach(matches_of_pair.at(pair)));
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
      network->images[image].keypoints[index].to_fitted =
          seen[i].shift + seen[i].by_point.transpose() * step;
    }
  });
}

void WeighTracks(Network* network) {
  const auto for_each = [network](auto visit) {
    for (const Network::Track& track : network->tracks) {
      if (!track.exists) continue;
      const double unbiased = Unbiased(track);
      for (const auto& [image, index] : track.elements) {
        Keypoint& keypoint = network->images[image].keypoints[index];
        visit(image, unbiased * keypoint.to_fitted.norm(), &keypoint);
      }
    }
  };
  for (Network::Track& track : network->tracks) {
    for (const auto& [image, index] : track.elements)
      track.exists &= network->images[image].keypoints[index].bearing.Exists();
  }
  std::vector<std::vector<double>> errors_px(network->images.size());
  for_each([&](int image, double error_px, Keypoint* /*keypoint*/) {
    errors_px[image].push_back(error_px);
  });
  const std::vector<double> sigmas_px = network->track_noise.Measure(errors_px);
  network->track_noise.worth = 0;
  for_each([&](int image, double error_px, Keypoint* keypoint) {
    const double share = keypoint->worth * CauchyWeight(error_px, sigmas_px[image]);
    keypoint->weight = static_cast<float>(std::sqrt(share) / sigmas_px[image]);
    network->track_noise.worth += keypoint->worth;
  });
}

}  // namespace semigen::internal
