#include "semigen/adjustment/datum_residuals.h"

#include <ceres/sized_cost_function.h>

#include <cmath>
#include <memory>
#include <utility>

#include "semigen/adjustment/prior_residuals.h"

namespace semigen::internal {
namespace {

// How far GPS and a map's grid differ: in scale and up, and in the direction of north.
constexpr double kGridScaleSigma = 1e-3;
constexpr double kGridTiltSigmaRad = 1e-3;
constexpr double kGridNorthSigmaRad = 0.05;
constexpr double kRigScaleSigma = 1e-5;

template <int kRows, typename Derivative>
void SetJacobian(double** jacobians, int block, const Derivative& derivative) {
  if (jacobians == nullptr || jacobians[block] == nullptr) return;
  using Rows = Eigen::Matrix<double, kRows, Eigen::Dynamic, Eigen::RowMajor>;
  Eigen::Map<Rows>(jacobians[block], kRows, derivative.cols()) = derivative;
}

Network::Image SpotAt(const Eigen::Vector3d& center, const Eigen::Vector3d& lever) {
  return {0, 0, 0, Eigen::Matrix3d::Identity(), center, lever};
}

Similarity ModelFromNetwork(const Network& network) {
  return {network.unit, Eigen::Matrix3d::Identity(), network.middle};
}

// From the network to the world, before the unknowns have moved.
Similarity StartOf(const Network& network, std::size_t which) {
  const Datum& datum = network.datum;
  const auto& start =
      which == Network::kToPriors ? datum.priors_from_model : datum.control_from_model;
  return start.value() * ModelFromNetwork(network);
}

// The unknowns move a centre as a frame at the origin moves the end of its lever.
WorldView InWorld(const View& view, const Similarity& start, const double* unknowns) {
  const View moved = SpotAt(view.center, view.center).At(unknowns);
  const Eigen::Matrix3d scaled = start.scale * std::exp(unknowns[6]) * start.rotation;
  WorldView world;
  world.world_from_cam = start.rotation * moved.world_from_cam * view.world_from_cam;
  world.center = scaled * moved.center + start.translation;
  world.by_frame << start.rotation * moved.world_from_cam * view.by_frame.topRows<3>(),
      scaled * moved.world_from_cam * view.by_frame.bottomRows<3>();
  world.by_datum << start.rotation * moved.by_frame.topRows<3>(),
      scaled * moved.by_frame.bottomRows<3>();
  world.by_datum.bottomRightCorner<3, 1>() = scaled * moved.center;
  return world;
}

// Of a camera's centre, or of a control point.
class PositionCost : public ceres::SizedCostFunction<3, kBlockSize, kBlockSize> {
 public:
  PositionCost(const Network::Image& image, Similarity start, const Location& location)
      : image_(image),
        start_(std::move(start)),
        target_(location.position),
        weight_(location.Whitener()) {}

  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    const WorldView view = InWorld(image_.At(blocks[0]), start_, blocks[1]);
    Eigen::Map<Eigen::Vector3d>{residuals} = weight_ * (view.center - target_);
    SetJacobian<3>(jacobians, 0, weight_ * view.by_frame.bottomRows<3>());
    SetJacobian<3>(jacobians, 1, weight_ * view.by_datum.bottomRows<3>());
    return true;
  }

 private:
  const Network::Image& image_;
  Similarity start_;
  Eigen::Vector3d target_;
  Eigen::Matrix3d weight_;
};

class GravityCost : public ceres::SizedCostFunction<3, kBlockSize, kBlockSize> {
 public:
  GravityCost(const Network::Image& image, Similarity start, Eigen::Vector3d gravity, double sigma)
      : image_(image), start_(std::move(start)), gravity_(std::move(gravity)), sigma_(sigma) {}

  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    const WorldView view = InWorld(image_.At(blocks[0]), start_, blocks[1]);
    const Eigen::Vector3d down = view.world_from_cam * gravity_;
    Eigen::Map<Eigen::Vector3d>{residuals} = (down + Eigen::Vector3d::UnitZ()) / sigma_;
    const Eigen::Matrix3d by_turn = -CrossMatrix(down) / sigma_;
    SetJacobian<3>(jacobians, 0, by_turn * view.by_frame.topRows<3>());
    SetJacobian<3>(jacobians, 1, by_turn * view.by_datum.topRows<3>());
    return true;
  }

 private:
  const Network::Image& image_;
  Similarity start_;
  Eigen::Vector3d gravity_;
  double sigma_;
};

// One axis of the world is the same under both similarities: its direction in the network, and the
// log of its length.
class SharedAxisCost : public ceres::SizedCostFunction<4, kBlockSize, kBlockSize> {
 public:
  SharedAxisCost(std::array<Similarity, 2> starts, int axis, double sigma_rad, double scale_sigma)
      : starts_(std::move(starts)), axis_(axis), sigma_rad_(sigma_rad), scale_sigma_(scale_sigma) {}

  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    const View origin = SpotAt(Eigen::Vector3d::Zero(), Eigen::Vector3d::Zero())
                            .At(FrameVector::Zero().eval().data());
    const Eigen::Vector3d axis = Eigen::Vector3d::Unit(axis_);
    Eigen::Map<Eigen::Vector4d> errors(residuals);
    errors.setZero();
    for (const int side : {0, 1}) {
      const double sign = side == 0 ? 1 : -1;
      const WorldView view = InWorld(origin, starts_[side], blocks[side]);
      const Eigen::Matrix3d back = sign / sigma_rad_ * view.world_from_cam.transpose();
      errors.head<3>() += back * axis;
      errors[3] += sign * (std::log(starts_[side].scale) + blocks[side][6]) / scale_sigma_;
      Eigen::Matrix<double, 4, kBlockSize> derivative;
      derivative << back * CrossMatrix(axis) * view.by_datum.topRows<3>(),
          sign / scale_sigma_ * FrameVector::Unit(6).transpose();
      SetJacobian<4>(jacobians, side, derivative);
    }
    return true;
  }

 private:
  std::array<Similarity, 2> starts_;
  int axis_;
  double sigma_rad_;
  double scale_sigma_;
};

// In pixels, as lens.h has it. The blocks are the frame, the lens and the control point.
class MarkCost : public ceres::CostFunction {
 public:
  MarkCost(const Network::Image& image, int keypoint, const Network::Image& spot, double sigma_px)
      : image_(image),
        spot_(spot),
        keypoint_(image.keypoints[keypoint]),
        by_camera_(image.ByCamera(keypoint)),
        sigma_px_(sigma_px) {
    set_num_residuals(2);
    *mutable_parameter_block_sizes() = {kBlockSize, static_cast<int>(by_camera_.cols()) - 1,
                                        kBlockSize};
  }

  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    const View view = image_.At(blocks[0]);
    const View point = spot_.At(blocks[2]);
    const Eigen::Vector3d arm = point.center - view.center;
    const Eigen::Vector3d ray = view.world_from_cam.transpose() * arm;
    const double depth = keypoint_.Axis().dot(ray);
    if (!(depth > 0)) return false;
    const Eigen::Matrix2Xd by_lens = by_camera_.rightCols(by_camera_.cols() - 1) / sigma_px_;
    const Eigen::Vector2d by_zoom = by_camera_.col(0) / sigma_px_;
    Eigen::Map<Eigen::Vector2d>{residuals} =
        (keypoint_.ToPixels() * ray / depth - keypoint_.offset) / sigma_px_ +
        by_zoom * blocks[0][6] +
        by_lens * Eigen::Map<const Eigen::VectorXd>(blocks[1], by_lens.cols());

    const Eigen::Matrix<double, 2, 3> by_arm =
        keypoint_.ToPixels() / (depth * sigma_px_) *
        (Eigen::Matrix3d::Identity() - ray * keypoint_.Axis().transpose() / depth) *
        view.world_from_cam.transpose();
    Eigen::Matrix<double, 2, kBlockSize> by_frame =
        by_arm * (CrossMatrix(arm) * view.by_frame.topRows<3>() - view.by_frame.bottomRows<3>());
    by_frame.col(6) = by_zoom;
    SetJacobian<2>(jacobians, 0, by_frame);
    SetJacobian<2>(jacobians, 1, by_lens);
    SetJacobian<2>(jacobians, 2, by_arm * point.by_frame.bottomRows<3>());
    return true;
  }

 private:
  const Network::Image& image_;
  const Network::Image& spot_;
  Keypoint keypoint_;
  Eigen::Matrix2Xd by_camera_;
  double sigma_px_;
};

void AddPriors(Network* network, std::vector<Residual>* residuals) {
  const Datum& datum = network->datum;
  const Similarity start = StartOf(*network, Network::kToPriors);
  for (const Network::Image& image : network->images) {
    const std::vector<double*> blocks = {network->frames[image.frame].data(),
                                         network->of_datum[Network::kToPriors].data()};
    if (const auto location = datum.locations.find(image.id); location != datum.locations.end()) {
      residuals->push_back({ResidualKind::kPosition,
                            std::make_unique<PositionCost>(image, start, location->second),
                            blocks});
    }
    if (const auto gravity = datum.gravity.find(image.id); gravity != datum.gravity.end()) {
      residuals->push_back(
          {ResidualKind::kPosition,
           std::make_unique<GravityCost>(image, start, gravity->second, datum.gravity_sigma_rad),
           blocks});
    }
  }
}

// These have no loss, which would let a bent model go rather than straighten it.
void AddControlPoints(Network* network, std::vector<Residual>* residuals) {
  const Datum& datum = network->datum;
  for (std::size_t k = 0; k < datum.points.size(); ++k) {
    const Network::ControlPoint& point = network->control_points[k];
    double* block = network->of_datum[Network::kFirstControlPoint + k].data();
    for (const auto& [index, keypoint] : point.marks) {
      const Network::Image& image = network->images[index];
      if (!image.keypoints[keypoint].bearing.Exists()) continue;
      residuals->push_back(
          {ResidualKind::kControl,
           std::make_unique<MarkCost>(image, keypoint, point.spot, datum.mark_sigma_px),
           {network->frames[image.frame].data(), network->lenses[image.lens].values.data(),
            block}});
    }
    if (!datum.control_from_model) continue;
    residuals->push_back(
        {ResidualKind::kControl,
         std::make_unique<PositionCost>(point.spot, StartOf(*network, Network::kToControl),
                                        datum.points[k].location),
         {block, network->of_datum[Network::kToControl].data()}});
  }
}

// The loss lets go of north alone, as a site's own grid may need.
void AddSharedAxes(Network* network, std::vector<Residual>* residuals) {
  const std::array<Similarity, 2> starts = {StartOf(*network, Network::kToPriors),
                                            StartOf(*network, Network::kToControl)};
  const std::vector<double*> blocks = {network->of_datum[Network::kToPriors].data(),
                                       network->of_datum[Network::kToControl].data()};
  residuals->push_back(
      {ResidualKind::kPosition,
       std::make_unique<SharedAxisCost>(starts, 2, kGridTiltSigmaRad, kGridScaleSigma), blocks});
  residuals->push_back({ResidualKind::kPosition,
                        std::make_unique<SharedAxisCost>(starts, 1, kGridNorthSigmaRad, INFINITY),
                        blocks});
}

}  // namespace

void AttachDatum(const Datum& datum, Network* network) {
  network->datum = datum;
  if (datum.points.empty()) return;
  network->of_datum.resize(Network::kFirstControlPoint + datum.points.size(), FrameVector::Zero());
  for (const SeenPoint& point : datum.points) {
    const Eigen::Vector3d center = Inverse(ModelFromNetwork(*network)) * point.in_model;
    Network::ControlPoint added{SpotAt(center, Eigen::Vector3d::Zero())};
    for (const auto& [image, pixel] : point.marks) {
      if (network->index_of.count(image) == 0) continue;
      const int index = network->index_of.at(image);
      std::vector<Keypoint>& keypoints = network->images[index].keypoints;
      added.marks.push_back({index, static_cast<int>(keypoints.size())});
      keypoints.push_back({pixel, {Eigen::Vector3d::Zero(), Eigen::Matrix<double, 3, 2>::Zero()}});
    }
    network->control_points.push_back(std::move(added));
  }
  network->is_unprojected = false;
  for (Lens& lens : network->lenses) lens.may_refine_misfit = datum.control_from_model.has_value();
}

void AddDatumResiduals(Network* network, std::vector<Residual>* residuals) {
  const Datum& datum = network->datum;
  if (datum.priors_from_model) AddPriors(network, residuals);
  AddControlPoints(network, residuals);
  if (datum.priors_from_model && datum.control_from_model) AddSharedAxes(network, residuals);
  if (const std::optional<Similarity>& start = datum.WorldFromModel(); start && datum.scale) {
    const std::size_t which = datum.control_from_model ? Network::kToControl : Network::kToPriors;
    residuals->push_back(PriorOn(ResidualKind::kControl, network->of_datum[which].data(),
                                 kBlockSize, 6, std::log(*datum.scale / start->scale),
                                 kRigScaleSigma));
  }
}

Similarity WorldFromModel(const Network& network, std::size_t which) {
  const FrameVector& values = network.of_datum[which];
  const View moved = SpotAt(Eigen::Vector3d::Zero(), Eigen::Vector3d::Zero()).At(values.data());
  const double scale = std::exp(values[6]);
  return StartOf(network, which) * Similarity{scale, moved.world_from_cam, scale * moved.center} *
         Inverse(ModelFromNetwork(network));
}

Eigen::Vector3d ControlPointInModel(const Network& network, std::size_t point) {
  const FrameVector& values = network.of_datum[Network::kFirstControlPoint + point];
  return ModelFromNetwork(network) * network.control_points[point].spot.At(values.data()).center;
}

WorldView ViewInWorld(const Network& network, int image, std::size_t which) {
  return InWorld(network.ViewOf(image), StartOf(network, which), network.of_datum[which].data());
}

}  // namespace semigen::internal
