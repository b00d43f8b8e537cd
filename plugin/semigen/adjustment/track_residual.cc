#include "semigen/adjustment/track_residual.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <utility>

#include "semigen/noise/pair_noise.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

template <int Columns>
using Jacobian = Eigen::Map<Eigen::Matrix<double, 2, Columns, Eigen::RowMajor>>;

// From the pixel of a keypoint's bearing to that of the point.
struct Reprojection {
  Reprojection(const Network::Track& track, const Eigen::Vector3d& xyw, const View& view,
               const Keypoint& keypoint)
      : Reprojection(track, xyw, view, keypoint, keypoint.ToPixels()) {}
  Reprojection(const Network::Track& track, const Eigen::Vector3d& xyw, const View& view,
               const Keypoint& keypoint, const Eigen::Matrix<double, 2, 3>& to_pixels) {
    const Eigen::Vector3d gap = track.origin - view.center;
    direction = track.axes * Eigen::Vector3d(xyw.x(), xyw.y(), 1) + xyw.z() * gap;
    const Eigen::Vector3d ray = view.world_from_cam * keypoint.bearing.ray;
    const double depth = ray.dot(direction);
    by_direction = to_pixels * view.world_from_cam.transpose() * (1 / depth);
    shift = by_direction * direction;
    by_direction -= shift * ray.transpose() * (1 / depth);
    by_point << by_direction * track.axes.leftCols<2>(), by_direction * gap;
    exists = depth > 0 && by_point.allFinite();
  }

  Eigen::Vector3d direction;
  Eigen::Vector2d shift;
  Eigen::Matrix<double, 2, 3> by_direction;
  Eigen::Matrix<double, 2, 3> by_point;
  bool exists;
};

// The focal length and the zoom scale the whole image, the point's shift included. To first order
// alone, they would let the solver blend the last fit into the next, and swing where the camera
// never turns.
class ObservationCost : public ceres::CostFunction {
 public:
  ObservationCost(const Network::Track& track, const Network::Image& image, const Lens& lens,
                  const Keypoint& keypoint, double weight)
      : track_(track),
        image_(image),
        keypoint_(keypoint),
        to_pixels_(keypoint.ToPixels()),
        weight_(weight),
        has_focal_(lens.unknowns[0].kind == Lens::Kind::kFocal),
        log_focal_(lens.values[0]) {
    set_num_residuals(2);
    *mutable_parameter_block_sizes() = {kBlockSize, static_cast<int>(keypoint.by_camera.cols()) - 1,
                                        3};
  }

  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    const int size = parameter_block_sizes()[1];
    const View view = image_.At(blocks[0]);
    const Reprojection seen(track_, Eigen::Vector3d(blocks[2]), view, keypoint_, to_pixels_);
    const auto by_lens = keypoint_.by_camera.rightCols(size);
    const double step = has_focal_ ? blocks[1][0] - log_focal_ : 0;
    const double zoom = has_focal_ ? blocks[0][6] : 0;
    const double focal = std::exp(step);
    const double scale = focal * (1 + zoom);
    const Eigen::Vector2d radius = by_lens.col(0);
    Eigen::Map<Eigen::Vector2d> error(residuals);
    error = weight_ * (scale * seen.shift + (scale - 1 - step - zoom) * radius - keypoint_.offset +
                       zoom * keypoint_.by_camera.col(0) +
                       by_lens.lazyProduct(Eigen::Map<const Eigen::VectorXd>(blocks[1], size)));
    if (jacobians == nullptr) return seen.exists;
    if (jacobians[0] != nullptr) {
      Eigen::Matrix<double, 2, 6> by_view;
      by_view << seen.by_direction * CrossMatrix(seen.direction), -blocks[2][2] * seen.by_direction;
      Jacobian<kBlockSize> by_frame(jacobians[0]);
      by_frame = weight_ * scale * by_view * view.by_frame;
      if (has_focal_)
        by_frame.col(6) =
            weight_ * (keypoint_.by_camera.col(0) + focal * seen.shift + (focal - 1) * radius);
    }
    if (jacobians[1] != nullptr) {
      Jacobian<Eigen::Dynamic> by_values(jacobians[1], 2, size);
      by_values = weight_ * by_lens;
      if (has_focal_) by_values.col(0) = weight_ * scale * (seen.shift + radius);
    }
    if (jacobians[2] != nullptr) Jacobian<3>{jacobians[2]} = weight_ * scale * seen.by_point;
    return seen.exists;
  }

 private:
  const Network::Track& track_;
  const Network::Image& image_;
  const Keypoint& keypoint_;
  Eigen::Matrix<double, 2, 3> to_pixels_;
  double weight_;
  bool has_focal_;
  double log_focal_;  // At the linearization.
};

}  // namespace

bool TriangulateTrack(const Network& network, const std::vector<View>& views, double max_error_px,
                      Network::Track* track) {
  std::vector<std::array<int, 2>>& elements = track->elements;
  for (; elements.size() >= 2; elements.pop_back()) {
    const auto [first, keypoint] = elements[0];
    const Eigen::Vector3d ray =
        views[first].world_from_cam * network.images[first].keypoints[keypoint].bearing.ray;
    track->origin = views[first].center;
    track->axes << ray.unitOrthogonal(), ray.cross(ray.unitOrthogonal()), ray;
    // The point lies on each ray, which is linear in its coordinates.
    Eigen::Matrix3d normal = 1e-18 * Eigen::Matrix3d::Identity();
    Eigen::Vector3d target = Eigen::Vector3d::Zero();
    for (const auto& [image, index] : elements) {
      const Eigen::Matrix3d across = CrossMatrix(
          views[image].world_from_cam * network.images[image].keypoints[index].bearing.ray);
      Eigen::Matrix3d rows;
      rows << across * track->axes.leftCols<2>(), across * (track->origin - views[image].center);
      normal += rows.transpose() * rows;
      target -= rows.transpose() * (across * ray);
    }
    track->xyw = normal.ldlt().solve(target);
    track->xyw.z() = std::max(track->xyw.z(), 0.0);
    double largest = 0;
    std::size_t worst = 0;
    for (std::size_t i = 0; i < elements.size(); ++i) {
      const auto [image, index] = elements[i];
      const Reprojection seen(*track, track->xyw, views[image],
                              network.images[image].keypoints[index]);
      const double error = seen.exists ? seen.shift.norm() : INFINITY;
      if (error > largest) worst = i;
      largest = std::max(largest, error);
    }
    if (largest < max_error_px) return true;
    std::swap(elements[worst], elements.back());
  }
  return false;
}

void FitTracks(Network* network) {
  ParallelFor(network->num_threads, network->tracks.size(), [network](std::size_t t) {
    Network::Track& track = network->tracks[t];
    // A step of Gauss and Newton for the point alone, and then the shifts that are left.
    Eigen::Matrix3d normal = 1e-9 * Eigen::Matrix3d::Identity();
    Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
    for (const bool is_fitted : {false, true}) {
      for (const auto& [image, index] : track.elements) {
        Keypoint& keypoint = network->images[image].keypoints[index];
        const Reprojection seen(track, track.xyw, network->ViewOf(image), keypoint);
        if (!seen.exists) continue;
        keypoint.to_fitted = seen.shift;
        normal += seen.by_point.transpose() * seen.by_point;
        gradient += seen.by_point.transpose() * seen.shift;
      }
      if (!is_fitted) track.xyw -= normal.ldlt().solve(gradient);
    }
  });
}

void AddTrackResiduals(Network* network, std::vector<Residual>* residuals) {
  // Each keypoint counts as half a match, of its pair with the image before it in the track.
  struct Observation {
    Network::Track* track;
    std::array<int, 2> element;
    std::size_t pair;
    double error_px;
  };
  std::vector<Observation> observations;
  std::unordered_map<std::size_t, double> matches_of_pair;
  std::vector<std::vector<double>> errors_px(network->images.size());
  for (Network::Track& track : network->tracks) {
    const auto exists = [&](const std::array<int, 2>& element) {
      const auto [image, index] = element;
      const Keypoint& keypoint = network->images[image].keypoints[index];
      return Reprojection(track, track.xyw, network->ViewOf(image), keypoint).exists;
    };
    if (!std::all_of(track.elements.begin(), track.elements.end(), exists)) continue;
    const double rows = 2.0 * static_cast<double>(track.elements.size());
    const double unbiased = std::sqrt(rows / (rows - 3));  // The point has absorbed the rest.
    int before = track.elements.back()[0];
    for (const auto& [image, index] : track.elements) {
      const std::size_t pair =
          std::min(image, before) * network->images.size() + std::max(image, before);
      const double error_px = unbiased * network->images[image].keypoints[index].to_fitted.norm();
      matches_of_pair[pair] += 0.5;
      errors_px[image].push_back(error_px);
      observations.push_back({&track, {image, index}, pair, error_px});
      before = image;
    }
  }
  const std::vector<double> sigmas_px = network->track_noise.Measure(errors_px);
  network->track_noise.worth = 0;
  for (const auto& [track, element, pair, error_px] : observations) {
    const Network::Image& image = network->images[element[0]];
    const double sigma_px = sigmas_px[element[0]];
    const double worth = WorthOfEach(matches_of_pair.at(pair));
    const double weight = std::sqrt(worth * CauchyWeight(error_px, sigma_px)) / sigma_px;
    network->track_noise.worth += worth;
    residuals->push_back(
        {ResidualKind::kTrack,
         std::make_unique<ObservationCost>(*track, image, network->lenses[image.lens],
                                           image.keypoints[element[1]], weight),
         {network->frames[image.frame].data(), network->lenses[image.lens].values.data(),
          track->xyw.data()}});
    if (element == track->elements[0]) residuals->back().sources = track->bridges;
  }
}

}  // namespace semigen::internal
