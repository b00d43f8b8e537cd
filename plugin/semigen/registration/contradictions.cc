#include "semigen/registration/contradictions.h"

#include <algorithm>
#include <iterator>
#include <set>
#include <vector>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/geometry/same_pose.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// It takes this many matches to disagreeing neighbours for each inlier.
constexpr double kSeriousDisagreement = 0.5;
// A link is to blame only if both camps have this many times its inliers.
constexpr double kFarWeaker = 1.5;

// The image, the one that it was mainly registered from, and so on, while they are semigen's.
std::set<ImageId> Lineage(ImageId image, const History& history) {
  std::set<ImageId> lineage;
  while (history.PlacementFor(image) != nullptr && lineage.insert(image).second) {
    image = history.PlacementFor(image)->references[0].first;
  }
  return lineage;
}

}  // namespace

std::optional<ImageId> FindWeakLink(const Attempt& attempt, const History& history) {
  const Result& result = attempt.result;
  if (result.verdict != Verdict::kAmbiguous) return std::nullopt;
  const std::vector<int>& inliers = result.inliers_per_reference;
  std::vector<int> against(inliers.size(), 0);
  for (const Match& match : attempt.query.problem.matches) {
    against[match.reference_index] += static_cast<int>(inliers[match.reference_index] == 0);
  }
  const auto lineage_of_most = [&](const std::vector<int>& counts) {
    const auto most = std::max_element(counts.begin(), counts.end()) - counts.begin();
    return Lineage(attempt.query.references[most], history);
  };
  const std::set<ImageId> one = lineage_of_most(inliers);
  const std::set<ImageId> other = lineage_of_most(against);
  std::vector<ImageId> loop;
  std::set_symmetric_difference(one.begin(), one.end(), other.begin(), other.end(),
                                std::back_inserter(loop));
  double weakest =
      std::min(result.num_inliers, *std::max_element(against.begin(), against.end())) / kFarWeaker;
  std::optional<ImageId> culprit;
  for (const ImageId image : loop) {
    const Placement* placement = history.PlacementFor(image);
    if (placement->num_inliers >= weakest) continue;
    weakest = placement->num_inliers;
    culprit = image;
  }
  return culprit;
}

std::optional<std::string> FindContradiction(const Context& context, ImageId image) {
  const Gatherer& gatherer = context.gatherer;
  const EstimatorOptions& options = context.options;
  const Pose pose = context.host.CamFromWorld(image);
  Query query = gatherer.Matches(image, context.model.References(image));
  const Result now = CheckPose(query.problem, pose, options);
  int against = 0;
  for (const Match& match : query.problem.matches) {
    against += static_cast<int>(now.inliers_per_reference[match.reference_index] == 0);
  }
  if (against <= kSeriousDisagreement * now.num_inliers) return std::nullopt;
  gatherer.AddStructure(&query);
  const Result anew = EstimatePose(query.problem, options);
  const Eigen::Vector3d reference = query.problem.references[0].cam_from_world.Center();
  const bool outvoted = anew.Accepted() && anew.num_inliers > now.num_inliers &&
                        !IsSamePose(anew.cam_from_world, pose, reference);
  if (!outvoted && anew.verdict != Verdict::kAmbiguous) return std::nullopt;
  return Format("%d matches to later neighbours contradict its %d inliers", against,
                now.num_inliers);
}

}  // namespace semigen::internal
