#include "semigen/adjustment/track_residual.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "semigen/adjustment/reprojection.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

// An image of a batch, and the batch's numbers for the blocks of its frame and then of its lens.
struct BatchImage {
  int image;
  std::vector<int> own_blocks;
};

struct Observation {
  int image;  // Among those of the batch.
  double weight;
  Eigen::Vector3d axis;
  Eigen::Matrix<double, 2, 3> to_pixels;  // Weighted.
  Eigen::Vector2d offset;
  const double* by_camera;
};

// An image at the unknowns' present values.
//
// The focal length and the zoom scale the whole image, the point's shift included. To first order
// alone, they would let the solver blend the last fit into the next, and swing where the camera
// never turns.
struct Imaging {
  Imaging(const Network& network, const BatchImage& own)
      : own_blocks(own.own_blocks), view(network.ViewOf(own.image)) {
    const Network::Image& image = network.images[own.image];
    const Lens& lens = network.lenses[image.lens];
    has_focal = lens.unknowns[0].kind == Lens::Kind::kFocal;
    const double step = has_focal ? lens.values[0] - lens.linearized_at[0] : 0;
    const double zoom = has_focal ? network.frames[image.frame][6] : 0;
    focal = std::exp(step);
    scale = focal * (1 + zoom);
    factors.resize(1 + lens.values.size());
    factors << zoom, lens.values;
    factors[1] += scale - 1 - step - zoom;
  }

  const std::vector<int>& own_blocks;
  View view;
  bool has_focal;
  double focal;  // Both over what they were at the linearization.
  double scale;
  Eigen::VectorXd factors;  // On the columns of a keypoint's derivatives by its camera.
};

// L^-1, where L L' is the point's normal matrix. A track without parallax leaves that singular.
Eigen::Matrix3d InverseRoot(Eigen::Matrix3d normal) {
  normal.diagonal() = (1 + 1e-10) * normal.diagonal().array() + 1e-9;
  const double a = 1 / std::sqrt(normal(0, 0));
  const double ba = normal(1, 0) * a;
  const double ca = normal(2, 0) * a;
  const double b = 1 / std::sqrt(normal(1, 1) - ba * ba);
  const double cb = (normal(2, 1) - ca * ba) * b;
  const double c = 1 / std::sqrt(normal(2, 2) - ca * ca - cb * cb);
  Eigen::Matrix3d inverse;
  inverse << a, 0, 0, -ba * a * b, b, 0, (cb * ba * b - ca) * a * c, -cb * b * c, c;
  return inverse;
}

// Evaluates the tracks of a batch, one after the other.
class TrackEvaluator {
 public:
  TrackEvaluator(const Network& network, const std::vector<BatchImage>& images) {
    images_.reserve(images.size());
    for (const BatchImage& image : images) images_.emplace_back(network, image);
  }

  // Fits the point, from `xyw` on, and returns the cost.
  double Fit(const Network::Track& track, const Observation* observations, Eigen::Vector3d* xyw) {
    // A point that could gain less than this, in squared standard deviations, is fitted.
    constexpr double kLeastGain = 0.01;
    constexpr int kMaxSteps = 3;
    track_ = &track;
    observations_ = observations;
    ShiftByCameras();
    if (!Reproject(*xyw)) return INFINITY;
    for (int step = 0; step < kMaxSteps && pull_.squaredNorm() > kLeastGain; ++step) {
      const double before = square_;
      const Eigen::Vector3d moved = *xyw - inverse_root_.transpose() * pull_;
      if (!Reproject(moved) || !(square_ < before)) {
        Reproject(*xyw);
        break;
      }
      *xyw = moved;
    }
    return (square_ - pull_.squaredNorm()) / 2;
  }

  // For the track that was last fitted.
  void AddTo(BatchSums* sums) {
    with_point_.clear();
    for (std::size_t i = 0; i < seen_.size(); ++i) {
      Differentiate(observations_[i], seen_[i]);
      sums->Add(parts_, errors_[i]);
      const double scale = images_[observations_[i].image].scale;
      const Eigen::Matrix<double, 2, 3> by_point =
          (scale * inverse_root_ * seen_[i].by_point).transpose();
      for (const Derivatives<2>& part : parts_)
        WithPoint(part.own_block).by_block += part.by_block.lazyProduct(by_point);
    }
    sums->Subtract(with_point_, pull_);
  }

 private:
  // The part of each error that does not depend on the point.
  void ShiftByCameras() {
    const std::size_t count = track_->elements.size();
    by_cameras_.resize(count);
    errors_.resize(count);
    seen_.resize(count);
    for (std::size_t i = 0; i < count; ++i) {
      const Observation& one = observations_[i];
      const Eigen::VectorXd& factors = images_[one.image].factors;
      Eigen::Vector2d shift = -one.offset;
      for (Eigen::Index k = 0; k < factors.size(); ++k)
        shift += factors[k] * Eigen::Vector2d(one.by_camera + 2 * k);
      by_cameras_[i] = one.weight * shift;
    }
  }

  // Returns whether each image has the point in front of it.
  bool Reproject(const Eigen::Vector3d& xyw) {
    const WorldPoint point(*track_, xyw, images_[observations_[0].image].view);
    inverse_depth_ = xyw.z();
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
    square_ = 0;
    for (std::size_t i = 0; i < seen_.size(); ++i) {
      const Observation& one = observations_[i];
      const Imaging& image = images_[one.image];
      const Reprojection& seen = seen_[i] =
          Reprojection(point, image.view, one.axis, one.to_pixels);
      if (!seen.exists) return false;
      errors_[i] = image.scale * seen.shift + by_cameras_[i];
      const Eigen::Matrix<double, 3, 2> by_point = image.scale * seen.by_point;
      normal += by_point.lazyProduct(by_point.transpose());
      gradient += by_point * errors_[i];
      square_ += errors_[i].squaredNorm();
    }
    inverse_root_ = InverseRoot(normal);
    pull_ = inverse_root_ * gradient;
    return pull_.allFinite();
  }

  // Sets `parts_`.
  void Differentiate(const Observation& one, const Reprojection& seen) {
    const Imaging& image = images_[one.image];
    parts_.resize(image.own_blocks.size());
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      parts_[k].own_block = image.own_blocks[k];
      parts_[k].by_block.setZero();
    }
    const auto by_camera = [&](Eigen::Index k) -> Eigen::RowVector2d {
      return one.weight * Eigen::RowVector2d(one.by_camera + 2 * k);
    };
    for (const int row : {0, 1}) {
      const Eigen::Vector3d by_direction = image.scale * seen.by_direction.col(row);
      const Eigen::Vector3d by_center = -inverse_depth_ * by_direction;
      const auto by_turn = image.view.by_frame.leftCols<3>();
      parts_[0].by_block.block<3, 1>(0, row) =
          by_turn.topRows<3>().transpose() * by_direction.cross(seen.direction) +
          by_turn.bottomRows<3>().transpose() * by_center;
      parts_[0].by_block.block<3, 1>(3, row) = by_center;
    }
    for (Eigen::Index k = 0; k + 1 < image.factors.size(); ++k)
      parts_[1 + k / kBlockSize].by_block.row(k % kBlockSize) = by_camera(k + 1);
    if (!image.has_focal) return;
    const Eigen::RowVector2d radius = by_camera(1);
    const Eigen::RowVector2d shift = seen.shift.transpose();
    parts_[0].by_block.row(6) = by_camera(0) + image.focal * shift + (image.focal - 1) * radius;
    parts_[1].by_block.row(0) = image.scale * (shift + radius);
  }

  // The block's rows of W.
  Derivatives<3>& WithPoint(int own_block) {
    for (Derivatives<3>& known : with_point_) {
      if (known.own_block == own_block) return known;
    }
    return with_point_.emplace_back(
        Derivatives<3>{decltype(Derivatives<3>::by_block)::Zero(), own_block});
  }

  std::vector<Imaging> images_;

  const Network::Track* track_ = nullptr;
  const Observation* observations_ = nullptr;
  std::vector<Eigen::Vector2d> by_cameras_;
  // At the point that was last reprojected.
  std::vector<Reprojection> seen_;
  std::vector<Eigen::Vector2d> errors_;
  double inverse_depth_ = 0;
  double square_ = 0;
  Eigen::Matrix3d inverse_root_;
  Eigen::Vector3d pull_;  // L^-1 B' e, whose square is what the point could still gain.

  std::vector<Derivatives<2>> parts_;
  std::vector<Derivatives<3>> with_point_;
};

class TrackBatch : public Batch {
 public:
  // If there are `movable` tracks, they are the network's.
  TrackBatch(const Network& network, std::vector<Network::Track>* movable)
      : network_(network), movable_(movable) {}

  // Takes tracks from `next` on, until it is full.
  void Fill(const Unknowns& unknowns, double variance_factor, const int*& next, const int* end) {
    const double widening = 1 / std::sqrt(variance_factor);
    std::unordered_map<int, int> own_images;
    std::vector<int> own_blocks;
    for (; next != end && !pattern_.IsFull(); ++next) {
      if (!network_.tracks[*next].exists) continue;
      tracks_.push_back(*next);
      own_blocks.clear();
      for (const auto& [image, index] : network_.tracks[*next].elements) {
        const auto [own, is_new] = own_images.try_emplace(image, images_.size());
        if (is_new) TakeImage(image, unknowns);
        for (const int block : images_[own->second].own_blocks) {
          if (std::find(own_blocks.begin(), own_blocks.end(), block) == own_blocks.end())
            own_blocks.push_back(block);
        }
        const Keypoint& keypoint = network_.images[image].keypoints[index];
        const double weight = widening * keypoint.weight;
        observations_.push_back({own->second, weight, keypoint.Axis(), weight * keypoint.ToPixels(),
                                 keypoint.offset, network_.images[image].ByCamera(index).data()});
      }
      pattern_.Join(own_blocks);
    }
    observations_.shrink_to_fit();
  }

  double Evaluate(BatchSums* sums) const override {
    TrackEvaluator evaluator(network_, images_);
    const Observation* observations = observations_.data();
    double cost = 0;
    for (const int index : tracks_) {
      const Network::Track& track = network_.tracks[index];
      Eigen::Vector3d xyw = track.xyw;
      cost += evaluator.Fit(track, observations, &xyw);
      if (!std::isfinite(cost)) return INFINITY;
      if (movable_ != nullptr) (*movable_)[index].xyw = xyw;
      if (sums != nullptr) evaluator.AddTo(sums);
      observations += track.elements.size();
    }
    return cost;
  }

 private:
  void TakeImage(int index, const Unknowns& unknowns) {
    const Network::Image& image = network_.images[index];
    const Eigen::VectorXd& lens = network_.lenses[image.lens].values;
    BatchImage& own = images_.emplace_back(BatchImage{index, {}});
    own.own_blocks.push_back(
        pattern_.Take(unknowns.FirstBlockOf(network_.frames[image.frame].data())));
    for (const int block : unknowns.BlocksOf(lens)) own.own_blocks.push_back(pattern_.Take(block));
  }

  const Network& network_;
  std::vector<Network::Track>* movable_;
  std::vector<int> tracks_;
  std::vector<BatchImage> images_;
  std::vector<Observation> observations_;  // Track by track.
};

// Runs of a fixed length are made into batches side by side.
Batches MakeBatches(const Network& network, std::vector<Network::Track>* movable,
                    const Unknowns& unknowns, const std::vector<int>& tracks,
                    double variance_factor) {
  constexpr std::size_t kTracksPerRun = 2048;
  std::vector<Batches> runs((tracks.size() + kTracksPerRun - 1) / kTracksPerRun);
  ParallelFor(network.num_threads, runs.size(), [&](std::size_t run) {
    const int* next = tracks.data() + run * kTracksPerRun;
    const int* end = tracks.data() + std::min(tracks.size(), (run + 1) * kTracksPerRun);
    while (next != end) {
      const auto batch = std::make_shared<TrackBatch>(network, movable);
      batch->Fill(unknowns, variance_factor, next, end);
      runs[run].push_back(batch);
    }
  });
  Batches batches;
  for (const Batches& run : runs) batches.insert(batches.end(), run.begin(), run.end());
  return batches;
}

}  // namespace

Batches TracksInBatches(Network* network, const Unknowns& unknowns) {
  std::vector<int> all(network->tracks.size());
  std::iota(all.begin(), all.end(), 0);
  return MakeBatches(*network, &network->tracks, unknowns, all, 1);
}

Batches TracksInBatches(const Network& network, const Unknowns& unknowns,
                        const std::vector<int>& tracks, double variance_factor) {
  return MakeBatches(network, nullptr, unknowns, tracks, variance_factor);
}

}  // namespace semigen::internal
