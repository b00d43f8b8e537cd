#include "semigen/mapper/estimation.h"

#include <algorithm>
#include <exception>

#include "semigen/geometry/same_pose.h"
#include "semigen/mapper/admission.h"
#include "semigen/mapper/prior_distances.h"
#include "semigen/util/text.h"

namespace semigen::internal {

namespace {

// Whether a pose rests on a guessed focal length that its camera shares with the model, and that
// its matches could never correct.
bool RestsOnAGuess(const Scene& scene, const Model& model, const Query& query) {
  // Matches that leave a focal length this open are no better than the guess.
  constexpr double kHopelessSigma = 0.2;
  const CameraId camera = scene.graph[query.image].info.camera;
  if (!model.IsGuess(camera) || model.FocalOf(query.image) != Focal::kKnown) return false;
  const auto found = model.cameras.find(camera);
  if (found != model.cameras.end() && found->second.focal_sigma <= scene.options.max_focal_sigma)
    return false;
  Problem problem = query.problem;
  problem.estimate_focal = true;
  return EstimatePose(problem, scene.options).focal_sigma > kHopelessSigma;
}

Result Propose(const Scene& scene, const Model& model, const Query& query,
               const EstimatorOptions& options) {
  const auto rays_at = [&](double focal_scale) {
    const CameraInfo& camera = scene.graph.CameraOf(query.image);
    return RaysAt(scene, query.image, camera.WithFocalScaled(query.params, focal_scale),
                  query.keypoints);
  };
  const Focal focal = model.FocalOf(query.image);
  return focal == Focal::kKnown ? EstimatePose(query.problem, options)
                                : EstimatePoseAndFocal(query.problem, focal, rays_at, options);
}

// Gives a close call the adjustment's pose, standard deviations and verdict.
Result DecideByAdjustment(const Scene& scene, const Model& model, const Query& query,
                          const Result& close_call) {
  Result result = close_call.Accepted()
                      ? close_call
                      : Propose(scene, model, query, WithWideLimits(scene.options));
  if (!result.Accepted()) return close_call;
  const Admission admission =
      Admit(scene, model, model.FrameAt(query.image, result.cam_from_world, result.focal_scale));
  result.verdict = admission.verdict;
  if (!result.Accepted()) {
    result.reason = admission.reason;
    return result;
  }
  result.cam_from_world = admission.attachment.poses.at(query.image);
  result.center_sigma = admission.attachment.center_sigma;
  result.rotation_sigma_deg = admission.attachment.rotation_sigma_deg;
  return result;
}

Result Estimate(const Scene& scene, const Model& model, const Query& query) {
  const Focal focal = model.FocalOf(query.image);
  Result result = Propose(scene, model, query, scene.options);
  if (IsCloseCall(result, scene.options)) result = DecideByAdjustment(scene, model, query, result);
  const bool lacks_distance =
      result.verdict == Verdict::kDistanceUndetermined || result.verdict == Verdict::kPlaneOnly;
  if (lacks_distance && focal != Focal::kUnknown)
    result = EstimateWithPriors(scene, model, query).value_or(result);
  if (result.Accepted() && RestsOnAGuess(scene, model, query)) {
    result.verdict = Verdict::kFocalUndetermined;
    result.reason = "its camera's focal length is a guess, and the scene cannot correct it";
  }
  return result;
}

// The estimator counts matches. If the references that its pose leaves out weigh more than those
// that it rests on, it has followed a look-alike. If they weigh far less, they are no rival to it.
// Returns the references to try again with.
std::optional<std::vector<bool>> Vote(const Scene& scene, const Query& query,
                                      const Result& result) {
  std::vector<int> sizes(query.references.size(), 0);
  // Along a row of identical houses, only the points show which references are left out.
  std::vector<int> stray_points(query.references.size(), 0);
  for (const Match& match : query.problem.matches) {
    ++sizes[match.reference_index];
    if (!match.point) continue;
    const Eigen::Vector3d seen = (result.cam_from_world * *match.point).normalized();
    stray_points[match.reference_index] +=
        static_cast<int>((seen - match.query.direction).norm() > kSamePoseRad);
  }
  std::vector<bool> agrees;
  std::array<double, 2> weights{};
  for (std::size_t r = 0; r < result.inliers_per_reference.size(); ++r) {
    agrees.push_back(2 * result.inliers_per_reference[r] > sizes[r] &&
                     2 * stray_points[r] < sizes[r]);
    weights[agrees.back() ? 1 : 0] += scene.graph.WeightOf(query.image, query.references[r]).weight;
  }
  if (weights[0] == 0 || weights[1] == 0) return std::nullopt;
  if (weights[0] > kDecisiveWeight * weights[1]) {
    agrees.flip();
    return agrees;
  }
  const bool has_won = weights[1] > kDecisiveWeight * weights[0];
  return has_won && !result.Accepted() ? std::optional(agrees) : std::nullopt;
}

Query Restricted(const Query& query, const std::vector<bool>& references) {
  Query part{query.image, query.params, {}, {}, {}};
  std::vector<int> index(references.size());
  for (std::size_t r = 0; r < references.size(); ++r) {
    if (!references[r]) continue;
    index[r] = static_cast<int>(part.references.size());
    part.references.push_back(query.references[r]);
    part.problem.references.push_back(query.problem.references[r]);
  }
  for (std::size_t i = 0; i < query.keypoints.size(); ++i) {
    const Match& match = query.problem.matches[i];
    if (!references[match.reference_index]) continue;
    part.problem.matches.emplace_back(match).reference_index = index[match.reference_index];
    part.keypoints.push_back(query.keypoints[i]);
  }
  return part;
}

Placement PlacementOf(const Query& query, const Result& result) {
  Placement placement{result.solver,      result.distance_source, {},
                      result.num_inliers, result.center_sigma,    result.rotation_sigma_deg,
                      std::nullopt};
  if (result.focal_sigma > 0) placement.focal_sigma = result.focal_sigma;
  for (std::size_t r = 0; r < query.references.size(); ++r) {
    const int inliers = result.inliers_per_reference[r];
    if (inliers > 0) placement.references.emplace_back(query.references[r], inliers);
  }
  std::stable_sort(placement.references.begin(), placement.references.end(),
                   [](const auto& a, const auto& b) { return a.second > b.second; });
  return placement;
}

}  // namespace

Attempt EstimateImage(const Scene& scene, const Model& model, const Query& query) {
  Attempt attempt{query.image, {}, {}};
  if (const char* obstacle = model.FrameObstacle(query.image)) {
    attempt.record = LeftOut(kUnsupportedFrame, obstacle);
    return attempt;
  }
  try {
    const Result& result = attempt.result = Estimate(scene, model, query);
    if (const auto winners = Vote(scene, query, result))
      return EstimateImage(scene, model, Restricted(query, *winners));
    attempt.record = result.Accepted()
                         ? ImageRecord{PlacedBy::kEstimator, PlacementOf(query, result)}
                         : LeftOut(Name(result.verdict), result.reason);
  } catch (const std::exception& error) {
    attempt.record = LeftOut(kError, error.what());
  }
  return attempt;
}

Attempt EstimatePlainly(const Scene& scene, const Model& model, const Query& query) {
  Attempt attempt{query.image, {}, {}};
  if (model.FrameObstacle(query.image) != nullptr) return attempt;
  try {
    const Result& result = attempt.result = Propose(scene, model, query, scene.options);
    if (result.Accepted() && !IsCloseCall(result, scene.options) && !Vote(scene, query, result) &&
        !RestsOnAGuess(scene, model, query)) {
      attempt.record = {PlacedBy::kEstimator, PlacementOf(query, result)};
    }
  } catch (const std::exception& error) {
    attempt.record = LeftOut(kError, error.what());
  }
  return attempt;
}

void AddImage(const Scene& scene, const Attempt& attempt, Model* model) {
  const Result& result = attempt.result;
  std::string line =
      scene.graph.Label(attempt.image) +
      Format(" placed: %s, %d inliers, scale from %s to %.1f%%, references", Name(result.solver),
             result.num_inliers, Name(result.distance_source), 100 * result.center_sigma);
  for (const auto& [reference, inliers] : attempt.record.placement.value_or(Placement()).references)
    line += " #" + std::to_string(reference);
  scene.log.info(line);
  model->Add(attempt.image, attempt.result.cam_from_world, attempt.record,
             attempt.result.focal_scale);
}

}  // namespace semigen::internal
