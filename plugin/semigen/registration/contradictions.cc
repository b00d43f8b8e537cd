#include "semigen/registration/contradictions.h"

#include "semigen/estimators/partial_estimates.h"
#include "semigen/estimators/text.h"
#include "semigen/geometry/statistics.h"

namespace semigen::internal {
namespace {

// It takes this many matches to dissenting neighbours for each inlier.
constexpr double kSeriousDissent = 0.5;
// Further than a model drifts around a loop.
constexpr double kFarRad = 3 * kRadPerDeg;
constexpr double kFarBaselines = 0.25;

bool AreFarApart(const Pose& a, const Pose& b, const Problem& problem) {
  const double baseline = (a.Center() - problem.references[0].cam_from_world.Center()).norm();
  return AngleBetweenRad(a.rotation, b.rotation) > kFarRad ||
         (a.Center() - b.Center()).norm() > kFarBaselines * baseline;
}

}  // namespace

std::optional<std::string> FindContradiction(const Host& host, const Gatherer& gatherer,
                                             const ViewGraph& graph,
                                             const EstimatorOptions& options, ImageId image) {
  const Pose pose = host.CamFromWorld(image);
  Query query = gatherer.Matches(image, graph.References(image));
  const Result now = CheckPose(query.problem, pose, options);
  int dissent = 0;
  for (const Match& match : query.problem.matches) {
    dissent += static_cast<int>(now.inliers_per_reference[match.reference_index] == 0);
  }
  if (dissent <= kSeriousDissent * now.num_inliers) return std::nullopt;
  gatherer.AddStructure(&query);
  const Result anew = EstimatePose(query.problem, options);
  const bool outvoted =
      anew.num_inliers > now.num_inliers && AreFarApart(anew.cam_from_world, pose, query.problem);
  if (!outvoted && anew.verdict != Verdict::kAmbiguous) return std::nullopt;
  return Format("%d matches to later neighbours contradict its %d inliers", dissent,
                now.num_inliers);
}

}  // namespace semigen::internal
