#include "semigen/adjustment/screening.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "semigen/adjustment/datum_residuals.h"
#include "semigen/adjustment/free_solution.h"
#include "semigen/adjustment/marks.h"
#include "semigen/priors/snooping.h"
#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// From the distances within the frames of the rigs that are held constant.
std::optional<double> ScaleOfConstantRigs(const ViewGraph& graph, const Poses& poses) {
  const auto is_constant = [&](ImageId image) {
    const CameraInfo& camera = graph.CameraOf(image);
    return graph[image].info.cam_from_rig && !(camera.is_mounted && camera.may_refine_mount);
  };
  double stated = 0;
  double present = 0;
  for (const auto& [image, pose] : poses) {
    for (const ImageId other : graph.FrameOf(image)) {
      if (poses.count(other) == 0 || !is_constant(image) || !is_constant(other)) continue;
      const auto in_rig = [&](ImageId id) { return graph[id].info.cam_from_rig.value().Center(); };
      const double baseline = (in_rig(image) - in_rig(other)).norm();
      stated += baseline;
      if (baseline > 0) present += (pose.Center() - poses.at(other).Center()).norm();
    }
  }
  return stated * present > 0 ? std::optional(stated / present) : std::nullopt;
}

// A scale that is off by a factor means that the rig is stated in another unit.
void TakeRigScale(const std::optional<double>& scale, Screening* screening) {
  const std::optional<Similarity>& start = screening->datum.WorldFromModel();
  if (!scale || !start) return;
  if (std::abs(std::log(*scale / start->scale)) < std::log(2.0)) {
    screening->datum.scale = scale;
    return;
  }
  screening->blunders.push_back(
      {"baseline", Format("The constant rig is %.3g times as large as the positions make it, so it "
                          "is scaled to them. State it in metres.",
                          *scale / start->scale)});
}

// The control points where the model has them if their coordinates are left out.
struct FreePoints {
  Centers in_model;
  Eigen::MatrixXd covariance;
};

FreePoints MeasurePoints(const PairSource& source, const std::vector<PairComparison>& comparisons,
                         const PosedImages& model, const AdjustmentRequest& request) {
  const FreeSolution solution(source, {source, comparisons, model, request}, request);
  const NormalEquations& equations = solution.equations.value();
  const auto count = static_cast<Eigen::Index>(request.datum.points.size());
  const double factor = equations.misfit().of_bounds * Square(solution.network.unit);
  FreePoints points{{}, Eigen::MatrixXd(3 * count, 3 * count)};
  for (Eigen::Index k = 0; k < count; ++k) {
    points.in_model[k] = ControlPointInModel(solution.network, k);
    const std::vector<Block> with_point = equations.WithDatum(Network::kFirstControlPoint + k);
    for (Eigen::Index i = 0; i < count; ++i) {
      const Block& joint = with_point[equations.BlockOfDatum(Network::kFirstControlPoint + i)];
      points.covariance.block<3, 3>(3 * i, 3 * k) = factor * joint.block<3, 3>(3, 3);
    }
  }
  return points;
}

// One or two points only shift the model from where its position priors have it.
void ShiftOntoControl(Datum* datum) {
  if (!datum->priors_from_model || datum->points.empty()) return;
  Similarity start = *datum->priors_from_model;
  start.translation += datum->points[0].location.position - start * datum->points[0].in_model;
  datum->control_from_model = start;
}

// Where the points lie along a line, the position priors say which way is up.
std::optional<Down> DownOfPriors(const Datum& datum) {
  constexpr double kSigmaRad = 10 * kRadPerDeg;
  if (!datum.priors_from_model) return std::nullopt;
  return Down{-datum.priors_from_model->rotation.row(2), kSigmaRad};
}

void TakeSnooping(const Snooping& snooping, const Control& control, Screening* screening) {
  Datum& datum = screening->datum;
  datum.control_from_model = snooping.control_from_model;
  screening->model_factor = snooping.model_factor;
  screening->control_factors = snooping.control_factors;
  ImageId number = 0;
  for (SeenPoint& point : std::exchange(datum.points, {})) {
    const auto blunder = snooping.blunders.find(number++);
    if (blunder == snooping.blunders.end()) {
      point.location.covariance *= snooping.control_factors.asDiagonal();
      datum.points.push_back(std::move(point));
      continue;
    }
    screening->blunders.push_back(
        {"coordinates", "The control point " + control.points[point.index].name +
                            Format(" is %.2f m from where its marks and the other points put it, "
                                   "and is not used.",
                                   blunder->second)});
  }
}

// How far the control points are from where the position priors put them, in the priors' standard
// deviations. The two may differ by a shift and a heading.
double MissOfPriors(const Poses& poses, const Datum& datum) {
  constexpr double kShareOfMarks = 2e-3;  // Of the flight's extent: what triangulation may add.
  const std::optional<PriorFit> fit = FitPriors(CentersOf(poses), datum.locations);
  if (!fit) return 0;
  const Eigen::Vector3d spreads = SpreadsOf(CentersOf(poses), *fit);
  Points all_sigmas;
  for (const auto& [image, prior] : datum.locations) {
    const Eigen::Vector3d own = prior.covariance.diagonal().cwiseSqrt();
    all_sigmas.push_back(prior.is_stated ? own : own.cwiseMax(ConsumerGpsSigmas()));
  }
  const Eigen::Vector3d sigmas =
      MedianOf(all_sigmas).array() + fit->UsualDistance() + kShareOfMarks * spreads[0];
  double largest = 0;
  for (const SeenPoint& a : datum.points) {
    for (const SeenPoint& b : datum.points) {
      const Similarity& to_priors = datum.priors_from_model.value();
      const Eigen::Vector3d found = to_priors * a.in_model - to_priors * b.in_model;
      const Eigen::Vector3d stated = a.location.position - b.location.position;
      const Eigen::Vector3d own =
          (a.location.covariance + b.location.covariance).diagonal().cwiseSqrt();
      // Beyond the cameras, the priors' errors in scale and tilt grow with the distance.
      const auto lever = [&](int axis) { return std::max(1.0, found.norm() / spreads[axis]); };
      largest = std::max({largest,
                          std::abs(found.head<2>().norm() - stated.head<2>().norm()) /
                              (own.x() + lever(0) * sigmas.x()),
                          std::abs(found.z() - stated.z()) / (own.z() + lever(1) * sigmas.z())});
    }
  }
  return largest;
}

// Adjusted to both, the model would be strained. Three points can place it alone.
void SettleConflictWithPriors(const Poses& poses, Screening* screening) {
  Datum& datum = screening->datum;
  if (!datum.priors_from_model || !datum.control_from_model || screening->is_mirrored ||
      MissOfPriors(poses, datum) < std::sqrt(ChiSquareQuantile(0.999, 1)))
    return;
  const bool keeps_control = datum.points.size() >= 3;
  screening->doubts.push_back(
      std::string(
          "its control points and its position priors disagree in scale or height, so the ") +
      (keeps_control ? "priors" : "points") + " are not used");
  if (keeps_control) {
    datum.priors_from_model.reset();
    datum.locations.clear();
    datum.gravity.clear();
  } else {
    datum.control_from_model.reset();
  }
}

void ScreenControl(const PairSource& source, const std::vector<PairComparison>& comparisons,
                   const PosedImages& model, AdjustmentRequest request,
                   const DatumEvidence& evidence, Screening* screening) {
  const Control& control = evidence.control;
  const TriangulatedMarks marks = TriangulateMarks(source, model, control);
  screening->seen_points = marks.points;
  screening->blunders.insert(screening->blunders.end(), marks.blunders.begin(),
                             marks.blunders.end());
  Datum& datum = screening->datum;
  datum.mark_sigma_px = marks.sigma_px;
  Locations stated;
  for (const SeenPoint& point : marks.points) {
    if (control.points[point.index].is_check) continue;
    stated[datum.points.size()] = point.location;
    datum.points.push_back(point);
  }
  AssumeHeights(&stated);
  for (const auto& [number, location] : stated) datum.points[number].location = location;
  if (stated.size() < 3) {
    if (!screening->is_mirrored) ShiftOntoControl(&datum);
    return;
  }

  request.datum = datum;
  const FreePoints free = MeasurePoints(source, comparisons, model, request);
  const std::optional<PriorFit> start = FitPriors(free.in_model, stated, DownOfPriors(datum));
  if (!start) return;
  const Snooping snooping = Snoop(free.in_model, free.covariance, stated, *start);
  const Eigen::Vector3d down = LikelyDown(model.poses, evidence.priors.gravity);
  const bool is_z_up = !control.coordinate_system.empty();
  const double rise = snooping.control_from_model.rotation.row(2).dot(down);
  // A bent model may fit the mirror image better, under a similarity.
  const bool fits_as_given =
      snooping.blunders.empty() && snooping.control_factors.isOnes() && !(is_z_up && rise > 0);
  if (!fits_as_given &&
      IsMirrored(free.in_model, stated, is_z_up ? std::optional(down) : std::nullopt)) {
    screening->doubts.emplace_back("its control points are a mirror image of it");
    screening->blunders.push_back(
        {"mirrored",
         "The control points are a mirror image of the model, and are not used. Their easting and "
         "northing are swapped, or one has lost its sign."});
  } else if (snooping.is_contradictory) {
    screening->doubts.emplace_back("its control points do not have its shape");
    screening->blunders.push_back(
        {"coordinates",
         "Too few control points agree with the model to tell which are wrong, so none is used. "
         "Check their coordinates, their labels and the list's coordinate system."});
  } else {
    if (rise > 0.5)
      screening->doubts.emplace_back("it is upside down, as when the list's x and y are swapped");
    TakeSnooping(snooping, control, screening);
  }
}

}  // namespace

Screening ScreenDatum(const PairSource& source, const std::vector<PairComparison>& comparisons,
                      const PosedImages& model, AdjustmentRequest request,
                      const DatumEvidence& evidence) {
  Screening screening;
  if (!evidence.priors.locations.empty()) {
    const auto name_of = [&](ImageId image) { return source.graph[image].info.name; };
    screening = {ScreenPositions(model.poses, evidence.priors,
                                 NeighborsIn(source.graph, model.poses), name_of)};
  }
  if (!evidence.control.points.empty())
    ScreenControl(source, comparisons, model, std::move(request), evidence, &screening);
  SettleConflictWithPriors(model.poses, &screening);
  if (!screening.datum.control_from_model) screening.datum.points.clear();
  if (screening.datum.WorldFromModel())
    TakeRigScale(ScaleOfConstantRigs(source.graph, model.poses), &screening);
  return screening;
}

std::vector<PairId> NeighborsIn(const ViewGraph& graph, const Poses& poses) {
  std::vector<PairId> pairs;
  for (const auto& [image, pose] : poses) {
    for (const Neighbor& other : graph[image].neighbors) {
      if (image < other.image && poses.count(other.image) > 0)
        pairs.emplace_back(image, other.image);
    }
  }
  return pairs;
}

}  // namespace semigen::internal
