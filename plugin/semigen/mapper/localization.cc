#include "semigen/mapper/localization.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "semigen/adjustment/resection.h"
#include "semigen/estimators/matches/rays.h"
#include "semigen/quality/bounds.h"
#include "semigen/view_graph/calibration.h"
#include "semigen/view_graph/ray_tables.h"

namespace semigen::internal {
namespace {

// A pose under one camera, which has the pose's focal length.
struct Trial {
  Result result;
  CameraInfo camera;
  Focal focal;
  CameraSource source = CameraSource::kOwn;
  std::optional<Resection> resection = {};
};

class Localizer {
 public:
  Localizer(const Database& database, ImageId query, const Poses& references,
            const std::map<ImageId, std::vector<Eigen::Vector3d>>& points,
            const EstimatorOptions& options)
      : database_(database),
        setup_(database),
        query_(query),
        references_(references),
        options_(options) {
    for (const ImagePair& pair : database.VerifiedPairs()) {
      const ImageId reference = pair.first == query ? pair.second : pair.first;
      AddReference(reference, points.at(reference));
    }
  }

  Localization Localize(Focal focal) const {
    const CameraInfo& own = CameraOf(query_);
    Trial best = Estimate(own, focal);
    if (focal != Focal::kKnown && IsUncalibrated(own)) {
      best = EstimateDistortion(std::move(best));
      best = Borrow(best.result).value_or(best);
    }
    Localization found{best.result, best.camera, best.source};
    if (!best.result.Accepted()) return found;
    SetBounds(best, &found);
    found.cause = FindDoubt(best, found);
    found.status = found.cause == Cause::kNone ? Status::kVerified : Status::kAssumed;
    return found;
  }

 private:
  const CameraInfo& CameraOf(ImageId image) const {
    return setup_.cameras.at(setup_.images.at(image).camera);
  }

  static bool IsUncalibrated(const CameraInfo& camera) {
    const auto is_zero = [&](int index) { return camera.params[index] == 0; };
    const bool is_stated_pinhole = camera.distortion_indices.empty() && camera.has_focal_prior;
    return camera.may_refine_distortion && !is_stated_pinhole &&
           std::all_of(camera.distortion_indices.begin(), camera.distortion_indices.end(), is_zero);
  }

  std::vector<Ray> RaysOf(const CameraInfo& camera, double focal_scale,
                          const std::vector<Eigen::Vector2d>& pixels) const {
    return MakeRays(pixels, [&](const std::vector<Eigen::Vector2d>& batch) {
      return database_.Unproject(camera, camera.WithFocalScaled(camera.params, focal_scale), batch);
    });
  }

  void AddReference(ImageId image, const std::vector<Eigen::Vector3d>& points) {
    std::array<std::vector<KeypointIndex>, 2> keypoints;
    for (const auto& match : database_.Matches(query_, image)) {
      for (const int side : {0, 1}) keypoints[side].push_back(match[side]);
    }
    const std::vector<Eigen::Vector2d> own = database_.Pixels(query_, keypoints[0]);
    const std::vector<Ray> rays = RaysOf(CameraOf(image), 1, database_.Pixels(image, keypoints[1]));
    const auto index = static_cast<int>(problem_.references.size());
    problem_.references.push_back({references_.at(image), points});
    for (std::size_t i = 0; i < rays.size(); ++i) {
      problem_.matches.push_back({{}, rays[i], index, {}, keypoints[0][i]});
      pixels_.push_back(own[i]);
    }
  }

  Trial Estimate(const CameraInfo& camera, Focal focal, int left_out = -1) const {
    Problem problem{problem_.references, {}};
    std::vector<Eigen::Vector2d> pixels;
    const std::vector<Ray> rays = RaysOf(camera, 1, pixels_);
    for (std::size_t i = 0; i < rays.size(); ++i) {
      const Match& match = problem_.matches[i];
      if (!Exists(rays[i]) || !Exists(match.reference) || match.reference_index == left_out)
        continue;
      problem.matches.emplace_back(match).query = rays[i];
      pixels.push_back(pixels_[i]);
    }
    const auto rays_at = [&](double focal_scale) { return RaysOf(camera, focal_scale, pixels); };
    Trial trial{EstimatePoseAndFocal(std::move(problem), focal, rays_at, options_), camera, focal};
    trial.camera.params = camera.WithFocalScaled(camera.params, trial.result.focal_scale);
    return trial;
  }

  // Calls use(pairs, the parameters by camera), with this as the query's camera.
  template <typename Use>
  auto WithCamera(const CameraInfo& camera, Use use) const {
    CameraSetup setup = setup_;
    CameraParams params;
    for (auto& [id, one] : setup.cameras) {
      one.may_refine_focal = one.may_refine_distortion = false;
      if (id == camera.id) one = camera;
      params[id] = one.params;
    }
    const WithSetup changed(database_, setup);
    const RayTables tables(changed);
    const ViewGraph graph(tables);
    KnownGeometries geometries;
    return use(PairSource{tables, graph, options_, geometries}, params);
  }

  // Nothing if only a plane gives the distance, since the adjustment does not have that plane.
  std::optional<Resection> Adjust(const Trial& trial) const {
    if (trial.result.num_inliers < options_.min_inliers || IsPlane(trial.result.distance_source))
      return std::nullopt;
    try {
      return WithCamera(trial.camera, [&](const PairSource& pairs, const CameraParams& params) {
        PosedImages model{references_, params};
        model.poses[query_] = trial.result.cam_from_world;
        return Resect(pairs, model, query_);
      });
    } catch (const std::runtime_error&) {
      return std::nullopt;
    }
  }

  // A strong distortion leaves the plain camera no pose to adjust. The pairs show it without one.
  Trial StartFromPairs(Trial plain) const {
    CameraInfo camera = CameraOf(query_);
    camera.params = WithCamera(camera, [&](const PairSource& pairs, const CameraParams& params) {
      return Calibrate(pairs.database, pairs.graph, params, options_.max_error_px)
          .at(camera.id)
          .params;
    });
    if (IsUncalibrated(camera)) return plain;
    Trial bent = Estimate(camera, Focal::kUnknown);
    bent.source = CameraSource::kEstimated;
    return bent.result.num_inliers > plain.result.num_inliers ? bent : plain;
  }

  // Each round finds the inliers of a better lens, further out in the image.
  Trial EstimateDistortion(Trial plain) const {
    constexpr int kMaxRounds = 3;
    Trial best = StartFromPairs(std::move(plain));
    best.resection = Adjust(best);
    for (int round = 0; round < kMaxRounds; ++round) {
      if (!best.resection || !best.resection->changes_distortion) break;
      CameraInfo camera = best.camera;
      camera.params = best.resection->params;
      best = Estimate(camera, Focal::kUnknown);
      best.source = CameraSource::kEstimated;
      best.resection = Adjust(best);
    }
    return best;
  }

  // A camera of one reference alone may just have the query's size by chance.
  std::vector<CameraInfo> SharedCameras() const {
    const CameraInfo& own = CameraOf(query_);
    std::map<CameraId, int> counts;
    std::vector<CameraInfo> shared;
    for (const auto& [image, pose] : references_) {
      CameraInfo camera = CameraOf(image);
      if (++counts[camera.id] != 2 || camera.width != own.width || camera.height != own.height)
        continue;
      camera.id = own.id;
      camera.may_refine_focal = camera.may_refine_distortion = true;
      shared.push_back(camera);
    }
    return shared;
  }

  // A camera is borrowed if the matches determine the lens, and find it to be that camera's.
  std::optional<Trial> Borrow(const Result& with_own) const {
    for (const CameraInfo& camera : SharedCameras()) {
      Trial known = Estimate(camera, Focal::kKnown);
      const double least_inliers = with_own.num_inliers - 3 * std::sqrt(with_own.num_inliers);
      if (!known.result.Accepted() || known.result.num_inliers < least_inliers) continue;
      if (!Estimate(camera, Focal::kUnknown).result.Accepted()) continue;
      const std::optional<Resection> free = Adjust(known);
      if (!free || free->changes_focal || free->changes_distortion) continue;
      known.source = CameraSource::kBorrowed;
      return known;
    }
    return std::nullopt;
  }

  // The estimator allows for errors of the references, and the adjustment for those of the lens.
  static void SetBounds(const Trial& trial, Localization* found) {
    const Pose& pose = trial.result.cam_from_world;
    const Resection lens = trial.resection.value_or(Resection{pose, {}});
    const auto bound = [&](int first, double lens_sigma, double distance) {
      const double sigma = LargestSigma(trial.result.covariance.block<3, 3>(first, first));
      return kSigmasFor95 * std::hypot(sigma, lens_sigma) + distance;
    };
    const double turn_rad = AngleBetweenRad(pose.rotation, lens.cam_from_world.rotation);
    found->rotation_bound_deg = bound(0, lens.rotation_sigma_rad, turn_rad) / kRadPerDeg;
    found->center_bound =
        bound(3, lens.center_sigma, (pose.Center() - lens.cam_from_world.Center()).norm());
  }

  // As a model's: the larger of the diameter and the median depth.
  double SizeOfScene(const Trial& trial) const {
    const Pose& pose = trial.result.cam_from_world;
    const std::vector<Ray> rays = RaysOf(trial.camera, 1, pixels_);
    std::vector<double> depths;
    for (std::size_t i = 0; i < rays.size(); ++i) {
      const Match& match = problem_.matches[i];
      const Pose relative =
          problem_.references[match.reference_index].cam_from_world * pose.Inverse();
      const BearingMatch both{{rays[i].direction, {}}, {match.reference.direction, {}}};
      if (const auto found = DepthsOf(both, relative)) depths.push_back((*found)[0]);
    }
    Poses poses = references_;
    poses[query_] = pose;
    return std::max(Diameter(poses), Median(depths));
  }

  // A pose is verified if it is within the limits, and is found again without its best reference
  // and without a focal prior.
  Cause FindDoubt(const Trial& trial, const Localization& found) const {
    if (IsPlane(trial.result.distance_source)) return Cause::kPlane;
    const double size = SizeOfScene(trial);
    const auto is_within_limits = [&](double turn_rad, double distance) {
      return turn_rad <= kMaxRotationErrorRad && distance <= kMaxCenterError * size;
    };
    if (!is_within_limits(found.rotation_bound_deg * kRadPerDeg, found.center_bound))
      return Cause::kWeakLink;
    const auto is_found_again = [&](int left_out) {
      const Focal focal = trial.focal == Focal::kKnown ? Focal::kKnown : Focal::kUnknown;
      const Result again = Estimate(trial.camera, focal, left_out).result;
      const Pose& pose = trial.result.cam_from_world;
      return again.Accepted() && !IsPlane(again.distance_source) &&
             is_within_limits(AngleBetweenRad(pose.rotation, again.cam_from_world.rotation),
                              (pose.Center() - again.cam_from_world.Center()).norm());
    };
    const std::vector<int>& inliers = trial.result.inliers_per_reference;
    const auto best = std::max_element(inliers.begin(), inliers.end()) - inliers.begin();
    if (is_found_again(static_cast<int>(best))) return Cause::kNone;
    const bool needs_prior = trial.focal == Focal::kPrior && !is_found_again(-1);
    return needs_prior ? Cause::kFocalPrior : Cause::kSinglePair;
  }

  const WholeFisheyes database_;
  const CameraSetup setup_;
  const ImageId query_;
  const Poses& references_;
  const EstimatorOptions& options_;
  Problem problem_;                      // Without the query's rays.
  std::vector<Eigen::Vector2d> pixels_;  // The query's, for each match.
};

}  // namespace

Localization Localize(const Database& database, ImageId query, Focal focal, const Poses& references,
                      const std::map<ImageId, std::vector<Eigen::Vector3d>>& points,
                      const EstimatorOptions& options) {
  return Localizer(database, query, references, points, options).Localize(focal);
}

}  // namespace semigen::internal
