#include "semigen/registration/editor.h"

#include <algorithm>
#include <iterator>
#include <limits>
#include <map>
#include <string>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/registration/committing.h"
#include "semigen/registration/point_choice.h"
#include "semigen/registration/retriangulation.h"
#include "semigen/registration/transplant.h"

namespace semigen::internal {

namespace {

// What the pairs of a new image share. More slow every adjustment down, and add little to the
// poses.
constexpr int kPointsWhileGrowing = 600;
constexpr int kAllPoints = std::numeric_limits<int>::max();
// What a loop's closure or a join leaves of the gap at one pair, in thresholds at most.
constexpr double kTieSlack = 10;

template <typename Change>
void OrBreak(Change change) {
  try {
    change();
  } catch (const std::exception& error) {
    throw BrokenModel(std::string("semigen could not finish a change to the model: ") +
                      error.what());
  }
}

template <typename Change, typename Undo>
void OrUndo(Change change, Undo undo) {
  try {
    change();
  } catch (const std::exception&) {
    OrBreak(undo);
    throw;
  }
}

}  // namespace

void Editor::StartFrom(ImageId first, ImageId second, const Pose& second_from_first) {
  Host& host = context_.host;
  ModelState& model = context_.model;
  OrBreak([&] {
    // The mapper forgets only the images that it finds registered.
    for (const auto& [frame, image] : std::exchange(withdrawn_frames_, {}))
      host.Reinstate(image, Pose());
    host.Restart();
    model.Sync();
    host.RegisterPair(first, second, second_from_first);
    model.Sync();
    for (const auto& [camera, users] : model.camera_users()) {
      host.SetModelParams(camera, model.StartingParams(camera));
    }
    for (const ImageId image : model.images()) Link(image, model.References(image));
  });
}

void Editor::Register(const Attempt& attempt) {
  Host& host = context_.host;
  const ImageId image = attempt.query.image;
  const std::uint32_t frame = context_.graph[image].info.frame;
  const auto change = [&] {
    if (withdrawn_frames_.count(frame) > 0) {
      host.Reinstate(image, attempt.result.cam_from_world);
    } else if (!RegisterWithSeeds(&host, attempt.query, attempt.result)) {
      throw std::runtime_error("COLMAP did not take the pose");
    }
    for (const ImageId member : context_.graph.FrameOf(image)) {
      DeleteAllObservations(&host, member);
      if (context_.model.UsesCameraOf(member)) continue;
      const CameraInfo& camera = context_.graph.CameraOf(member);
      const double scale = member == image ? attempt.result.focal_scale : 1;
      host.SetModelParams(camera.id,
                          camera.WithFocalScaled(context_.model.ParamsOf(member), scale));
    }
    context_.model.Sync();
    withdrawn_frames_.erase(frame);
  };
  OrUndo(change, [&] {
    context_.model.Sync();
    if (context_.model.Has(image)) Withdraw(image);
  });
}

void Editor::NoteRegisteredByColmap(ImageId image) {
  if (withdrawn_frames_.erase(context_.graph[image].info.frame) > 0) {
    num_counted_twice_ += static_cast<int>(context_.graph.FrameOf(image).size());
  }
}

void Editor::Withdraw(ImageId image) {
  OrBreak([&] { context_.host.Withdraw(image); });
  context_.model.Sync();
  withdrawn_frames_[context_.graph[image].info.frame] = image;
}

bool Editor::Insert(ImageId image, const Pose& cam_from_world) {
  const std::vector<ImageId> references = context_.model.References(image);
  Attempt attempt;
  attempt.query = context_.gatherer.Matches(image, {references[0]});
  const ObservationMap observed = ObservationsByKeypoint(context_.host, references[0]);
  std::vector<Match>& matches = attempt.query.problem.matches;
  for (std::size_t i = 0; i < matches.size(); ++i) {
    const auto found = observed.find(attempt.query.keypoints[i][1]);
    if (found != observed.end()) matches[i].point = found->second.position;
  }
  attempt.result.cam_from_world = cam_from_world;
  attempt.result.inliers.assign(matches.size(), true);
  try {
    Register(attempt);
    return true;
  } catch (const BrokenModel&) {
    throw;
  } catch (const std::runtime_error&) {
    return false;
  }
}

std::vector<ImageId> Editor::Join(const ModelCopy& other, const Crossing& crossing,
                                  const SimilarityResult& result) {
  const ModelState& model = context_.model;
  std::map<CameraId, int> lead = model.camera_users();
  std::vector<ImageId> queue;
  for (const auto& [image, copy] : other.images) --lead[context_.graph[image].info.camera];
  for (const auto& [first, second] : crossing.images) queue.push_back(second);
  const std::vector<ImageId> before = model.images();
  for (const ImageId image : before) {
    if (other.Has(image)) queue.push_back(image);
  }
  std::vector<ImageId> joined;
  OrBreak([&] {
    // An image that the host will not take comes up again with each further neighbour.
    std::set<ImageId> visited;
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const ImageId image = queue[next];
      const Pose pose = result.first_from_second.Carry(other.images.at(image).cam_from_world);
      if (!(model.Has(image) || Insert(image, pose)) || !visited.insert(image).second) continue;
      for (const Neighbor& neighbor : context_.graph[image].neighbors) {
        if (other.Has(neighbor.image)) queue.push_back(neighbor.image);
      }
    }
    std::set_difference(model.images().begin(), model.images().end(), before.begin(), before.end(),
                        std::back_inserter(joined));
    if (joined.empty()) return;
    TransplantPoints(&context_.host, other, {joined.begin(), joined.end()}, crossing, result);
    TieAcross(crossing, result);
    for (const auto& [camera, params] : other.params) {
      if (lead[camera] < 0) SetParams(camera, params);
    }
  });
  ever_linked_.insert(joined.begin(), joined.end());
  num_counted_twice_ += static_cast<int>(other.images.size());
  return joined;
}

// The rays are those of either model's own cameras, under which the pairs agree.
void Editor::TieAcross(const Crossing& crossing, const SimilarityResult& result) {
  const int quota = kPointsWhileGrowing / 2;
  for (const std::size_t k : AgreeingPairs(result)) {
    const auto [first, second] = crossing.images[k];
    if (!context_.model.Has(second)) continue;
    Query query;
    query.image = first;
    query.references = {second};
    query.keypoints = crossing.keypoints[k];
    query.problem.references = {{context_.host.CamFromWorld(second), {}}};
    for (const CrossMatch& match : crossing.problem.pairs[k].matches) {
      query.problem.matches.push_back({match.rays[0], match.rays[1], 0, {}});
    }
    AddInlierPoints(&context_.host, query, result.inliers[k],
                    kTieSlack * context_.options.max_error_px, quota);
    NoteLink(first, second, {true, quota});
  }
}

void Editor::Move(const Motion& motion) {
  if (motion.poses.empty()) return;
  Host& host = context_.host;
  const auto set = [&](const auto& positions, const std::map<ImageId, Pose>& poses) {
    host.MovePoints(motion.points, positions);
    for (const auto& [image, pose] : poses) host.SetCamFromWorld(image, pose);
  };
  std::map<ImageId, Pose> before;
  for (const auto& [image, pose] : motion.poses) before[image] = host.CamFromWorld(image);
  OrUndo([&] { set(motion.to, motion.poses); }, [&] { set(motion.from, before); });
}

void Editor::Adopt(const PosedImages& adjusted) {
  const auto [motion, outliers] = Retriangulate(context_, adjusted);
  Move(motion);
  for (const auto& [camera, params] : adjusted.params) SetParams(camera, params);
  for (const auto& [image, keypoints] : outliers)
    context_.host.DeleteObservations(image, keypoints);
}

void Editor::SetParams(CameraId camera, const Params& params) {
  context_.host.SetModelParams(camera, params);
}

void Editor::RenewPoints() {
  context_.host.RenewPoints();
  DeleteStaticObservations(context_.model.images());
}

std::vector<ImageId> Editor::Link(ImageId image, const std::vector<ImageId>& neighbors) {
  std::vector<ImageId> fresh;
  std::copy_if(neighbors.begin(), neighbors.end(), std::back_inserter(fresh),
               [&](ImageId neighbor) { return linked_.count(StaysOf(image, neighbor)) == 0; });
  return fresh.empty() ? fresh : MakePoints(image, fresh, kPointsWhileGrowing);
}

template <typename Predicate>
void Editor::Relink(Predicate is_wanted, int budget) {
  for (const ImageId image : LinkedImages()) {
    std::vector<ImageId> others;
    for (const auto& [other, num_matches] : context_.graph[image].neighbors) {
      const auto link = linked_.find(StaysOf(image, other));
      if (image < other && link != linked_.end() &&
          is_wanted(PairId(image, other), num_matches, link->second.quota)) {
        others.push_back(other);
      }
    }
    if (!others.empty()) MakePoints(image, others, budget);
  }
}

void Editor::DeleteStaticObservations(const std::vector<ImageId>& images) {
  const Survey* survey = context_.model.survey();
  if (survey == nullptr) return;
  for (const ImageId image : images) {
    const auto found = survey->static_keypoints.find(image);
    if (found == survey->static_keypoints.end() || !context_.model.Has(image)) continue;
    context_.host.DeleteObservations(image, found->second);
  }
}

void Editor::ReplenishPoints() {
  const Snapshot before = context_.model.Copy(LinkedImages());
  Relink(
      [&](const PairId& pair, int num_matches, int quota) {
        const auto points = static_cast<int>(before.SharedPoints(pair.first, pair.second).size());
        return 2 * points < std::min(num_matches, quota);
      },
      kPointsWhileGrowing);
}

void Editor::AddRemainingPoints() {
  Relink([](const PairId& /*pair*/, int num_matches, int quota) { return num_matches > quota; },
         kAllPoints);
}

std::vector<ImageId> Editor::MakePoints(ImageId image, const std::vector<ImageId>& neighbors,
                                        int budget) {
  const Query query = context_.gatherer.Matches(image, neighbors);
  const Result checked =
      CheckPose(query.problem, context_.host.CamFromWorld(image), context_.options);
  const int quota = QuotaPerPair(checked.inliers_per_reference, budget);
  AddInlierPoints(&context_.host, query, checked.inliers, context_.options.max_error_px, quota);
  std::vector<int> sizes(query.references.size(), 0);
  for (const Match& match : query.problem.matches) ++sizes[match.reference_index];
  std::vector<ImageId> disagreeing;
  for (std::size_t r = 0; r < query.references.size(); ++r) {
    const bool holds = 2 * checked.inliers_per_reference[r] > sizes[r];
    NoteLink(image, query.references[r], {holds, quota});
    if (!holds) disagreeing.push_back(query.references[r]);
  }
  return disagreeing;
}

void Editor::Tie(const PairId& pair, const Pose& second_from_first) {
  const double slack_px = kTieSlack * context_.options.max_error_px;
  const Query query = context_.gatherer.Matches(pair.second, {pair.first});
  Problem own = query.problem;
  own.references[0].cam_from_world = Pose();
  AddInlierPoints(&context_.host, query,
                  CheckPose(own, second_from_first, context_.options).inliers, slack_px,
                  kPointsWhileGrowing);
  NoteLink(pair.first, pair.second, {true, kPointsWhileGrowing});
}

bool Editor::Holds(const PairId& pair) const {
  const auto found = linked_.find(StaysOf(pair.first, pair.second));
  return found != linked_.end() && found->second.holds;
}

std::pair<Stay, Stay> Editor::StaysOf(ImageId a, ImageId b) const {
  return std::minmax({context_.model.StayOf(a), context_.model.StayOf(b)});
}

void Editor::NoteLink(ImageId a, ImageId b, const LinkRecord& link) {
  linked_[StaysOf(a, b)] = link;
  ever_linked_.insert({a, b});
}

std::vector<ImageId> Editor::LinkedImages() const {
  std::vector<ImageId> images;
  std::copy_if(ever_linked_.begin(), ever_linked_.end(), std::back_inserter(images),
               [this](ImageId image) { return context_.model.Has(image); });
  return images;
}

}  // namespace semigen::internal
