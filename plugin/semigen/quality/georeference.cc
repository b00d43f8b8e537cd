#include "semigen/quality/georeference.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/adjustment/datum_residuals.h"
#include "semigen/quality/bounds.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// A model that may be turned by more, or as far off in scale, is no map.
constexpr double kMaxTurnBoundRad = 5 * kRadPerDeg;
// A variance that is larger by this factor than was stated is no chance.
constexpr double kClearFactor = 9;

Georeference::Tie TieOf(const Eigen::Vector3d& in_world, const Location& location, bool is_used) {
  Eigen::Vector3d residual = in_world - location.position;
  if (!location.has_height) residual.z() = NAN;
  return {residual, is_used};
}

class Georeferencing {
 public:
  Georeferencing(const PosedImages& model, const DatumEvidence& evidence,
                 const Screening& screening)
      : model_(model), evidence_(evidence), screening_(screening), datum_(screening.datum) {
    found_.blunders = screening.blunders;
    found_.doubts = screening.doubts;
    found_.is_on_control = datum_.control_from_model.has_value();
    for (const ControlPoint& point : evidence.control.points) {
      found_.points.push_back({point.name, point.is_check, point.location.position});
      if (!point.location.has_height) found_.points.back().position.z() = NAN;
    }
  }

  Georeference Run(const PairSource& source, const FreeSolution& solution) {
    if (!evidence_.control.points.empty() && !found_.is_on_control && !found_.IsPoor())
      DoubtUnusedControl();
    if (!found_.is_on_control && (!datum_.priors_from_model || screening_.is_mirrored)) {
      if (!found_.IsPoor()) DoubtUnusedPriors();
      return found_;
    }
    Network held(source, model_, {});
    AttachDatum(datum_, &held);
    SolveDatum(source.database, &held);
    const std::size_t which = found_.is_on_control ? Network::kToControl : Network::kToPriors;
    const Similarity world_from_model = WorldFromModel(held, which);
    found_.world_from_model = world_from_model;
    const Eigen::Matrix3d turn_spread = BoundCameras(solution, which, world_from_model);
    if (datum_.priors_from_model) MeasurePriors(WorldFromModel(held, Network::kToPriors));
    if (found_.is_on_control) MeasureControl(world_from_model);
    DoubtByCheckPoints();
    DoubtHeights();
    DoubtTurn(turn_spread);
    return found_;
  }

 private:
  void DoubtUnusedControl() {
    const auto is_control = [&](const SeenPoint& point) {
      return !found_.points[point.index].is_check;
    };
    const auto count =
        std::count_if(screening_.seen_points.begin(), screening_.seen_points.end(), is_control);
    found_.doubts.push_back(
        Format("it takes three control points with two marks each, and the model has %td", count));
  }

  void DoubtUnusedPriors() {
    found_.doubts.emplace_back(
        screening_.is_mirrored
            ? "its position priors are a mirror image of it"
            : "it could not be aligned, which takes three usable position priors");
  }

  // What a receiver gets wrong for all photos alike leaves no residual.
  Eigen::Vector3d CommonSigmas() const {
    const auto is_stated = [](const auto& one) { return one.second.is_stated; };
    const bool is_consumer_gps =
        !found_.is_on_control && evidence_.priors.origin &&
        std::none_of(datum_.locations.begin(), datum_.locations.end(), is_stated);
    return is_consumer_gps ? ConsumerGpsSigmas() : Eigen::Vector3d::Zero();
  }

  // Returns the covariance of the turn in the world, for the usual camera.
  Eigen::Matrix3d BoundCameras(const FreeSolution& solution, std::size_t which,
                               const Similarity& world_from_model) {
    const double horizontal_sigmas = std::sqrt(ChiSquareQuantile(0.95, 2));
    const double vertical_sigmas = std::sqrt(ChiSquareQuantile(0.95, 1));
    const Eigen::Matrix3d common = CommonSigmas().cwiseAbs2().asDiagonal();
    const NormalEquations& equations = solution.equations.value();
    const std::vector<Block> with_datum = equations.WithDatum(which);
    const double factor = equations.misfit().of_bounds * screening_.model_factor;
    std::vector<Eigen::Matrix3d> turns;
    for (const auto& [image, pose] : model_.poses) {
      const auto leader = solution.leaders.find(image);
      const int index =
          solution.network.index_of.at(leader == solution.leaders.end() ? image : leader->second);
      const int frame = solution.network.images[index].frame;
      const WorldView view = ViewInWorld(solution.network, index, which);
      const PoseSpread shared = view.by_frame * with_datum[frame] * view.by_datum.transpose();
      const PoseSpread spread =
          factor *
          (view.by_frame * equations.all().At(frame, frame) * view.by_frame.transpose() + shared +
           shared.transpose() +
           view.by_datum * with_datum[equations.BlockOfDatum(which)] * view.by_datum.transpose());
      turns.emplace_back(spread.topLeftCorner<3, 3>());
      // The model need not be at the optimum, as when its focal length is held.
      const Eigen::Vector3d center = world_from_model * pose.Center();
      const Eigen::Vector3d displacement = center - view.center;
      Eigen::Matrix3d of_center = spread.bottomRightCorner<3, 3>() + common;
      const double vertical = vertical_sigmas * std::sqrt(std::abs(of_center(2, 2)));
      of_center.row(2).setZero();
      of_center.col(2).setZero();
      found_.cameras[image] = {
          center,
          {horizontal_sigmas * LargestSigma(of_center) + displacement.head<2>().norm(),
           vertical + std::abs(displacement.z())}};
    }
    std::sort(turns.begin(), turns.end(),
              [](const auto& a, const auto& b) { return a.trace() < b.trace(); });
    return turns[turns.size() / 2];
  }

  void MeasurePriors(const Similarity& priors_from_model) {
    for (const auto& [image, location] : screening_.corrected) {
      found_.cameras.at(image).prior = TieOf(priors_from_model * model_.poses.at(image).Center(),
                                             location, datum_.locations.count(image) > 0);
    }
    std::vector<double> squares;
    for (const auto& [image, location] : datum_.locations) {
      if (!location.is_stated) continue;
      const Eigen::Vector3d center = priors_from_model * model_.poses.at(image).Center();
      squares.push_back((location.Whitener() * (center - location.position)).squaredNorm());
    }
    const double factor = Median(squares) / ChiSquareQuantile(0.5, 3);
    if (factor > kClearFactor && !found_.is_on_control) {
      found_.doubts.push_back(Format(
          "its position priors miss it by %.0f times their stated accuracy", std::sqrt(factor)));
    }
  }

  void MeasureControl(const Similarity& control_from_model) {
    for (const SeenPoint& seen : screening_.seen_points) {
      const auto is_it = [&](const SeenPoint& used) { return used.index == seen.index; };
      Georeference::Point& point = found_.points[seen.index];
      point.tie = TieOf(control_from_model * seen.in_model, seen.location,
                        std::any_of(datum_.points.begin(), datum_.points.end(), is_it));
      point.num_marks = seen.marks.size();
      point.mark_error_px = seen.mark_error_px;
    }
    const Location& stated = evidence_.control.points[0].location;
    const Eigen::Vector3d& factors = screening_.control_factors;
    found_.control_sigmas =
        factors.cwiseProduct(stated.covariance.diagonal()).tail<2>().cwiseSqrt();
    if (stated.is_stated && factors.maxCoeff() > kClearFactor) {
      found_.doubts.push_back(
          Format("its control points miss it by %.0f times their stated accuracy",
                 std::sqrt(factors.maxCoeff())));
    } else if (!stated.is_stated && found_.control_sigmas.maxCoeff() > ConsumerGpsSigmas().x()) {
      found_.doubts.emplace_back("its control points fit it no better than a phone's GPS would");
    }
    if (!evidence_.control.doubt.empty()) found_.doubts.push_back(evidence_.control.doubt);
  }

  // Most of them miss by more than they and the cameras that see them may be off, or one by far.
  void DoubtByCheckPoints() {
    std::vector<double> excesses;
    for (const SeenPoint& seen : screening_.seen_points) {
      const Georeference::Point& point = found_.points[seen.index];
      if (!point.is_check || !point.tie) continue;
      const Eigen::Vector2d bounds = found_.cameras.at(seen.marks.begin()->first).bounds +
                                     kSigmasFor999 * found_.control_sigmas;
      const Eigen::Vector3d& residual = point.tie->residual;
      excesses.push_back(
          std::fmax(residual.head<2>().norm() / bounds[0], std::abs(residual.z()) / bounds[1]));
      if (Square(excesses.back()) > kClearFactor)
        found_.doubts.push_back("the check point " + point.name + " is far outside its bounds");
    }
    if (Median(excesses) > 1)
      found_.doubts.emplace_back("its check points miss it by more than its bounds");
  }

  bool HasSpareHeight() const {
    const auto counts = [](const Georeference::Point& point) {
      return point.tie && (point.tie->is_used || point.is_check) && !std::isnan(point.position.z());
    };
    return datum_.priors_from_model ||
           std::count_if(found_.points.begin(), found_.points.end(), counts) > 3;
  }

  void DoubtHeights() {
    Locations used = found_.is_on_control ? Locations() : datum_.locations;
    for (const SeenPoint& point : datum_.points) used[point.index] = point.location;
    const auto has_height = [](const auto& one) { return one.second.has_height; };
    const bool is_level_known = HasEnoughHeights(used) || screening_.has_measured_gravity ||
                                HasEnoughHeights(datum_.locations);
    const std::string subject = found_.is_on_control ? "its control points" : "its position priors";
    if (!is_level_known) {
      found_.doubts.push_back("fewer than three of " + subject +
                              " have a height, so they are taken to be level");
    } else if (std::none_of(used.begin(), used.end(), has_height)) {
      found_.doubts.push_back("none of " + subject + " has a height");
    } else if (found_.is_on_control && !HasSpareHeight()) {
      found_.doubts.emplace_back(
          "three heights always fit, and no further point or prior checks them");
    }
    if (std::none_of(used.begin(), used.end(), has_height)) {
      for (auto& [image, camera] : found_.cameras) camera.bounds[1] = INFINITY;
    }
    if (screening_.has_step && !found_.is_on_control)
      found_.doubts.emplace_back(
          "its GPS altitude has a step, and either level may be the true one");
  }

  void DoubtTurn(const Eigen::Matrix3d& spread) {
    const double bound_rad = kSigmasFor95 * LargestSigma(spread);
    if (bound_rad <= kMaxTurnBoundRad) return;
    const bool is_heading_known = kSigmasFor95 * std::sqrt(spread(2, 2)) < bound_rad / 3;
    const std::string subject = found_.is_on_control ? "its control points" : "its position priors";
    const std::string why = is_heading_known
                                ? subject + " lie near a line or have rough heights"
                                : subject + " are too few or too rough for a model of its size";
    found_.doubts.push_back(why + Format(", so it may be %s by %.0f degrees",
                                         is_heading_known ? "tilted" : "turned",
                                         std::min(bound_rad / kRadPerDeg, 180.0)));
  }

  const PosedImages& model_;
  const DatumEvidence& evidence_;
  const Screening& screening_;
  const Datum& datum_;
  Georeference found_;
};

std::vector<Eigen::Vector3d> ResidualsOf(const Georeference& georeference, TieKind kind) {
  std::vector<Eigen::Vector3d> residuals;
  for (const auto& [image, camera] : georeference.cameras) {
    if (kind == TieKind::kPosition && camera.prior && camera.prior->is_used)
      residuals.push_back(camera.prior->residual);
  }
  for (const Georeference::Point& point : georeference.points) {
    if (!point.tie) continue;
    if ((kind == TieKind::kControl && point.tie->is_used) ||
        (kind == TieKind::kCheck && point.is_check))
      residuals.push_back(point.tie->residual);
  }
  return residuals;
}

// To two digits, or to whole metres.
std::string Metres(double length) {
  const int decimals = length > 0 ? 1 - static_cast<int>(std::floor(std::log10(length))) : 0;
  return Format("%.*f m", std::clamp(decimals, 0, 4), length);
}

}  // namespace

Georeference MeasureGeoreference(const PairSource& source, const PosedImages& model,
                                 const DatumEvidence& evidence, const Screening& screening,
                                 const FreeSolution& solution) {
  return Georeferencing(model, evidence, screening).Run(source, solution);
}

ResidualSize SizeOfResiduals(const Georeference& georeference, TieKind kind) {
  const std::vector<Eigen::Vector3d> residuals = ResidualsOf(georeference, kind);
  double across = 0;
  double upward = 0;
  double num_heights = 0;
  for (const Eigen::Vector3d& residual : residuals) {
    across += residual.head<2>().squaredNorm() / static_cast<double>(residuals.size());
    if (std::isnan(residual.z())) continue;
    upward += Square(residual.z());
    ++num_heights;
  }
  return {residuals.size(), std::sqrt(across),
          num_heights > 0 ? std::sqrt(upward / num_heights) : NAN};
}

std::string Summary(const Georeference& georeference) {
  if (!georeference.world_from_model) return "not georeferenced: " + georeference.doubts.at(0);
  std::string summary = georeference.IsPoor()
                            ? "poorly georeferenced: " + georeference.doubts[0] + ". It misses"
                            : "georeferenced: it misses";
  const char* joint = " ";
  for (const auto& [kind, noun] :
       {std::pair(TieKind::kCheck, "check point"), std::pair(TieKind::kControl, "control point"),
        std::pair(TieKind::kPosition, "position prior")}) {
    const ResidualSize size = SizeOfResiduals(georeference, kind);
    if (size.count == 0 || (kind == TieKind::kPosition && georeference.is_on_control)) continue;
    summary += std::exchange(joint, ", and ") +
               Format("%zu %s%s by ", size.count, noun, size.count > 1 ? "s" : "") +
               Metres(size.horizontal) + " horizontally";
    if (!std::isnan(size.vertical)) summary += " and " + Metres(size.vertical) + " vertically";
  }
  const std::size_t count = georeference.blunders.size();
  return count == 0
             ? summary
             : summary + Format(", with %zu blunder%s left out", count, count > 1 ? "s" : "");
}

}  // namespace semigen::internal
