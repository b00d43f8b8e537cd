#include "semigen/mapper/joining.h"

#include <algorithm>
#include <utility>

#include "semigen/estimators/joining/decision.h"
#include "semigen/estimators/matches/rays.h"
#include "semigen/mapper/admission.h"
#include "semigen/mapper/candidates.h"
#include "semigen/mapper/prior_distances.h"
#include "semigen/util/text.h"

namespace semigen::internal {

namespace {

constexpr std::size_t kMaxPairsAcross = 48;
constexpr std::size_t kMaxMatchesAcross = 2000;  // Of one pair.

// From an image of `first` to one of `second`, the heaviest first.
std::vector<ImagePair> PairsAcross(const ViewGraph& graph, const Model& first,
                                   const Model& second) {
  std::vector<ImagePair> pairs;
  for (const auto& [other, pose] : second.poses) {
    for (const auto& [image, num_matches] : graph[other].neighbors) {
      if (first.Has(image)) pairs.push_back({image, other, num_matches});
    }
  }
  std::stable_sort(pairs.begin(), pairs.end(), [&](const ImagePair& a, const ImagePair& b) {
    return graph.WeightOf(a.first, a.second).weight > graph.WeightOf(b.first, b.second).weight;
  });
  pairs.resize(std::min(pairs.size(), kMaxPairsAcross));
  return pairs;
}

SimilarityProblem GatherAcross(const Scene& scene, const std::array<const Model*, 2>& models,
                               const std::array<Gatherer*, 2>& gatherers,
                               const std::vector<ImagePair>& pairs) {
  SimilarityProblem problem;
  std::array<std::map<ImageId, int>, 2> indices;
  for (const ImagePair& pair : pairs) {
    const auto matches = scene.database.Matches(pair.first, pair.second);
    CrossPair& added = problem.pairs.emplace_back();
    std::array<std::vector<Ray>, 2> rays;
    std::array<std::vector<std::optional<Eigen::Vector3d>>, 2> points;
    for (const int side : {0, 1}) {
      const ImageId image = side == 0 ? pair.first : pair.second;
      const auto [index, is_new] = indices[side].emplace(image, indices[side].size());
      added.images[side] = index->second;
      if (is_new) {
        problem.images[side].push_back(
            {models[side]->poses.at(image), gatherers[side]->AllPoints(image)});
      }
      const auto keypoints = SideOf(matches, side, matches.size() / kMaxMatchesAcross + 1);
      rays[side] = gatherers[side]->Rays(image, keypoints);
      points[side] = gatherers[side]->Points(image, keypoints);
    }
    for (std::size_t i = 0; i < rays[0].size(); ++i) {
      if (Exists(rays[0][i]) && Exists(rays[1][i]))
        added.matches.push_back({{rays[0][i], rays[1][i]}, {points[0][i], points[1][i]}});
    }
  }
  return problem;
}

// Two models that give a camera different focal lengths are bent differently, and fit no
// similarity. The part takes the parameters of the model, unless it has more images of the camera.
CameraParams FindCamerasToTake(const ViewGraph& graph, const Model& model, const Model& part) {
  CameraParams cameras;
  for (const auto& [camera, params] : part.params) {
    const CameraInfo& info = graph.Camera(camera);
    if (!info.FocalIsFree() || model.NumImagesOf(camera) < part.NumImagesOf(camera)) continue;
    const Params& better = model.params.at(camera);
    if (std::abs(std::log(info.Focal(better) / info.Focal(params))) > kHarmfulZoom)
      cameras[camera] = better;
  }
  return cameras;
}

}  // namespace

Joiner::Joiner(const Scene& scene, std::vector<const Model*> others, bool may_rest_on_one_pair)
    : scene_(scene), others_(std::move(others)), may_rest_on_one_pair_(may_rest_on_one_pair) {
  for (std::size_t other = 0; other < others_.size(); ++other) {
    for (const auto& [image, pose] : Other(other).poses) owners_[image].push_back(other);
  }
}

void Joiner::Count(ImageId image, int change) {
  const auto for_owners = [&](ImageId of, auto visit) {
    if (!IsInOtherModel(of)) return;
    for (const std::size_t other : owners_.at(of)) visit(states_[other]);
  };
  for_owners(image, [&](State& state) { state.num_shared += change; });
  for (const Neighbor& neighbor : scene_.graph[image].neighbors) {
    for_owners(neighbor.image,
               [&](State& state) { state.num_matches += change * neighbor.num_matches; });
  }
}

int Joiner::NumSharedWithOwnersOf(ImageId image) const {
  std::size_t most = 0;
  for (const std::size_t other : owners_.at(image)) {
    const State& state = states_.at(other);
    if (Other(other).is_grown && !state.IsJoined()) most = std::max(most, state.num_shared);
  }
  return static_cast<int>(most);
}

// COLMAP would not have kept it. Its few images may all sit in a wrong optimum that only their
// pairs to other images rule out, so they are better registered one at a time.
bool Joiner::IsSmallSeed(const Model& other) const {
  const auto is_input = [&](const auto& entry) { return other.IsInput(entry.first); };
  return !other.is_grown &&
         other.size() < static_cast<std::size_t>(scene_.settings.min_model_size) &&
         std::none_of(other.poses.begin(), other.poses.end(), is_input);
}

std::vector<std::size_t> Joiner::Due(const Model& model, bool is_stuck) const {
  std::vector<std::size_t> due;
  for (const auto& [other, state] : states_) {
    if (state.IsJoined() || state.num_matches <= 0) continue;
    if (state.num_shared == model.size() || state.num_shared == Other(other).size()) continue;
    if (!is_stuck && IsSmallSeed(Other(other))) continue;
    if (is_stuck ? state.num_matches != state.tried_with || !state.was_stuck
                 : state.num_matches > 2 * state.tried_with) {
      due.push_back(other);
    }
  }
  std::stable_sort(due.begin(), due.end(), [this](std::size_t a, std::size_t b) {
    return states_.at(a).num_matches > states_.at(b).num_matches;
  });
  return due;
}

std::optional<Model> Joiner::Try(std::size_t other, const Model& model, Gatherer* gatherer,
                                 bool is_stuck) {
  State& state = states_.at(other);
  state.tried_with = state.num_matches;
  state.was_stuck = is_stuck;
  Model part = Other(other);
  const std::vector<ImagePair> pairs = PairsAcross(scene_.graph, model, part);
  if (pairs.empty()) return std::nullopt;
  const CameraParams cameras = FindCamerasToTake(scene_.graph, model, part);
  if (!cameras.empty()) part.TakeCameras(cameras);
  Gatherer of_part(scene_, part);
  const SimilarityProblem problem =
      GatherAcross(scene_, {&model, &part}, {gatherer, &of_part}, pairs);
  const std::optional<SpansAcross> priors = SpansFromPriors(scene_, model, part, pairs[0]);
  SimilarityResult result = DecideSimilarity(problem, priors, scene_.options);
  const bool is_close_call = IsCloseCall(result, scene_.options);
  const bool is_firm = TierOf(result.num_inliers, result.distance_source) == Tier::kFirm;
  if (!is_stuck && (result.Accepted() ? !is_firm : is_close_call)) return std::nullopt;
  if (is_close_call && !result.Accepted()) {
    const SimilarityResult wide =
        DecideSimilarity(problem, {}, WithWideLimits(scene_.options), may_rest_on_one_pair_);
    if (wide.Accepted()) result = wide;
  }
  if (result.Accepted()) part.Transform(result.first_from_second);
  if (result.Accepted() && is_close_call) {
    const Admission admission = Admit(scene_, model, part);
    result.verdict = admission.verdict;
    if (!result.Accepted()) result.reason = admission.reason;
    for (const auto& [image, pose] : admission.attachment.poses) part.poses[image] = pose;
  }

  JoinRecord record{part.name,    {}, result.Accepted(), result.verdict, result.distance_source,
                    result.reason};
  for (const auto& [image, pose] : part.poses) record.images.push_back(image);
  state.record = record;
  scene_.log.info(Format("the model of %zu images with ", part.size()) +
                  scene_.graph.Label(pairs[0].second) +
                  (result.Accepted() ? " is joined: " : " stays apart: ") + result.reason);
  if (!result.Accepted()) return std::nullopt;
  return part;
}

std::vector<JoinRecord> Joiner::Summarize() const {
  std::vector<JoinRecord> records;
  for (const auto& [other, state] : states_) {
    if (!state.record || (!state.IsJoined() && state.num_shared == Other(other).size())) continue;
    records.push_back(*state.record);
    for (const JoinRecord& earlier : Other(other).joins) {
      if (state.IsJoined() && earlier.is_joined) records.push_back(earlier);
    }
  }
  return records;
}

}  // namespace semigen::internal
