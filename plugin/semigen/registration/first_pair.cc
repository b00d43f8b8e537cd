#include "semigen/registration/first_pair.h"

#include <algorithm>
#include <map>
#include <utility>

#include "semigen/estimators/partial_estimates.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxThirdImages = 3;
constexpr int kPairsPerChoice = 20;
// One pose wins over another with this many times its confirmation.
constexpr double kDecisive = 1.5;

std::vector<ImageId> ThirdImages(const ViewGraph& graph, ImageId first, ImageId second) {
  std::map<ImageId, int> matches;
  for (const ImageId image : {first, second}) {
    for (const Neighbor& neighbor : graph[image].neighbors) {
      if (neighbor.image != first && neighbor.image != second) {
        matches[neighbor.image] += neighbor.num_matches;
      }
    }
  }
  std::vector<ImageId> thirds;
  thirds.reserve(matches.size());
  for (const auto& [image, count] : matches) thirds.push_back(image);
  std::stable_sort(thirds.begin(), thirds.end(),
                   [&matches](ImageId a, ImageId b) { return matches[a] > matches[b]; });
  thirds.resize(std::min(thirds.size(), kMaxThirdImages));
  return thirds;
}

}  // namespace

int FirstPair::Confirmation(const Query& pair, const Pose& pose) const {
  const Result checked = CheckPose(pair.problem, pose, options_);
  std::vector<Eigen::Vector3d> points;
  // By reference, the pair's image first, and then by keypoint.
  std::array<std::unordered_map<KeypointIndex, Eigen::Vector3d>, 2> point_at;
  for (std::size_t i = 0; i < pair.keypoints.size(); ++i) {
    const auto point = Triangulate(pose, pair.problem, pair.problem.matches[i]);
    if (!checked.inliers[i] || !point) continue;
    points.push_back(*point);
    for (const int side : {0, 1}) point_at[side].emplace(pair.keypoints[i][side], *point);
  }
  if (static_cast<int>(points.size()) < std::max(options_.min_inliers, checked.num_inliers / 2)) {
    return 0;
  }

  int inliers = 0;
  for (const ImageId third : ThirdImages(graph_, pair.references[0], pair.image)) {
    Query query = gatherer_.Matches(third, {pair.image, pair.references[0]});
    Problem& problem = query.problem;
    problem.references = {{pose, points}, {pair.problem.references[0].cam_from_world, points}};
    problem.estimate_focal = model_.FocalOf(third) == Focal::kUnknown &&
                             graph_[third].info.camera != graph_[pair.image].info.camera;
    for (std::size_t i = 0; i < problem.matches.size(); ++i) {
      const auto& known = point_at[problem.matches[i].reference_index];
      const auto found = known.find(query.keypoints[i][1]);
      if (found != known.end()) problem.matches[i].point = found->second;
    }
    const Result result = EstimatePose(problem, options_);
    if (result.Accepted() || result.verdict == Verdict::kPlaneOnly) inliers += result.num_inliers;
  }
  return inliers;
}

std::optional<FirstPair::Choice> FirstPair::ProposeFromRig(ImageId first, ImageId second) const {
  if (model_.FrameObstacle(first) != nullptr || model_.FrameObstacle(second) != nullptr) {
    return std::nullopt;
  }
  const auto cam_from_rig = [this](ImageId id) {
    return graph_[id].info.cam_from_rig.value_or(Pose());
  };
  Query query = gatherer_.Matches(second, graph_.FrameOf(first));
  for (std::size_t r = 0; r < query.references.size(); ++r) {
    query.problem.references[r].cam_from_world =
        cam_from_rig(query.references[r]) * cam_from_rig(first).Inverse();
  }
  const Result result = EstimatePose(query.problem, options_);
  if (!result.Accepted()) return std::nullopt;
  return Choice{first, second, result.cam_from_world};
}

std::optional<FirstPair::Choice> FirstPair::Propose(ImageId first, ImageId second) const {
  if (graph_.FrameOf(first).size() > 1) return ProposeFromRig(first, second);
  if (graph_.FrameOf(second).size() > 1) return ProposeFromRig(second, first);
  const Query pair = gatherer_.Matches(second, {first});
  std::optional<Choice> best;
  int most = 0;
  int runner_up = 0;
  for (const Result& candidate : EstimateTwoViewPoses(pair.problem, options_)) {
    const int confirmation = Confirmation(pair, candidate.cam_from_world);
    runner_up = std::max(runner_up, std::min(most, confirmation));
    if (confirmation <= most) continue;
    most = confirmation;
    best = {first, second, candidate.cam_from_world};
  }
  return most > kDecisive * runner_up ? best : std::nullopt;
}

std::optional<FirstPair::Choice> FirstPair::Choose(Journal* journal) const {
  int tries = 0;
  for (const PairId& pair : model_.survey()->first_pairs) {
    if (graph_[pair.first].info.frame == graph_[pair.second].info.frame) continue;
    if (tries == kPairsPerChoice) break;
    if (!required_.empty() && pair.first != required_[0] && pair.second != required_[0]) continue;
    if (!journal->ClaimFirstPair(pair.first, pair.second)) continue;
    ++tries;
    if (auto choice = Propose(pair.first, pair.second)) return choice;
  }
  return std::nullopt;
}

}  // namespace semigen::internal
