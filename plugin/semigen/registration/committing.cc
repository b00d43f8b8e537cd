#include "semigen/registration/committing.h"

#include <algorithm>
#include <map>
#include <unordered_map>
#include <unordered_set>

#include "semigen/registration/point_choice.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxSeeds = 24;

// Single-view points in the references, which the query's matches turn into 2D-3D matches.
class Seeds {
 public:
  Seeds(Host* host, const Query& query, const Result& result) : host_(host) {
    const Pose world_from_cam = result.cam_from_world.Inverse();
    const Problem& problem = query.problem;
    std::vector<std::size_t> usable;
    for (std::size_t i = 0; i < problem.matches.size(); ++i) {
      if (result.inliers[i] && !problem.matches[i].point) usable.push_back(i);
    }
    const std::size_t count = std::min(usable.size(), kMaxSeeds);
    std::vector<NewPoint> points;
    for (std::size_t k = 0; k < count; ++k) {
      const std::size_t i = usable[k * usable.size() / count];
      const Match& match = problem.matches[i];
      const ImageId reference = query.references[match.reference_index];
      std::vector<KeypointIndex>& taken = keypoints_[reference];
      if (std::count(taken.begin(), taken.end(), query.keypoints[i][1]) > 0) continue;
      taken.push_back(query.keypoints[i][1]);
      // Any depth will do, and varied ones keep the pose well posed.
      const Eigen::Vector3d baseline =
          problem.references[match.reference_index].cam_from_world.Center() -
          world_from_cam.translation;
      const double depth = static_cast<double>(2 + k % 3) * baseline.norm();
      points.push_back({world_from_cam * (depth * match.query.direction).eval(),
                        {{reference, query.keypoints[i][1]}}});
    }
    host->AddPoints(points);
  }

  void Remove() {
    for (const auto& [image, keypoints] : keypoints_) host_->DeleteObservations(image, keypoints);
  }

 private:
  Host* host_;
  std::map<ImageId, std::vector<KeypointIndex>> keypoints_;
};

bool Sees(const Pose& cam_from_world, const Ray& ray, const Eigen::Vector3d& point,
          double max_error_px) {
  return ((cam_from_world * point).normalized() - ray.direction).norm() * ray.pixels_per_rad <
         max_error_px;
}

// One image's observations, with those that are about to be added.
struct View {
  View(const Host& host, ImageId image) : observed(ObservationsByKeypoint(host, image)) {
    for (const auto& [keypoint, observation] : observed) points.insert(observation.point);
  }

  void Extend(KeypointIndex keypoint, Observation observation) {
    if (!points.insert(observation.point).second) return;
    observation.keypoint = keypoint;
    observed.emplace(keypoint, observation);
    added.push_back(observation);
  }

  ObservationMap observed;
  std::unordered_set<PointId> points;
  std::vector<Observation> added;
};

class PointMaker {
 public:
  PointMaker(Host* host, const Query& query, double max_error_px)
      : host_(host),
        query_(query),
        max_error_px_(max_error_px),
        pose_(host->CamFromWorld(query.image)),
        own_(*host, query.image) {}

  // Existing points come first, so that no new point doubles one.
  void Run(const std::vector<bool>& inliers, int max_per_pair) {
    const std::vector<Match>& matches = query_.problem.matches;
    for (std::size_t i = 0; i < matches.size(); ++i) {
      if (inliers[i]) JoinReferencePoint(i);
    }
    const std::vector<bool> chosen = ChoosePoints(*host_, query_, inliers, max_per_pair);
    for (const bool may_create : {true, false}) {
      for (std::size_t i = 0; i < matches.size(); ++i) {
        if (inliers[i] && chosen[i] == may_create) ShareOrCreatePoint(i, may_create);
      }
    }
    host_->AddObservations(query_.image, own_.added);
    for (const auto& [image, view] : views_) host_->AddObservations(image, view.added);
    host_->AddPoints(created_);
  }

 private:
  View& ViewOf(const Match& match) {
    const ImageId image = query_.references[match.reference_index];
    return views_.try_emplace(image, *host_, image).first->second;
  }

  void JoinReferencePoint(std::size_t i) {
    const Match& match = query_.problem.matches[i];
    const auto [own_keypoint, keypoint] = query_.keypoints[i];
    const ObservationMap& observed = ViewOf(match).observed;
    const auto found = observed.find(keypoint);
    if (found != observed.end() && own_.observed.count(own_keypoint) == 0 &&
        Sees(pose_, match.query, found->second.position, max_error_px_)) {
      own_.Extend(own_keypoint, found->second);
    }
  }

  void ShareOrCreatePoint(std::size_t i, bool may_create) {
    const Match& match = query_.problem.matches[i];
    const auto [own_keypoint, keypoint] = query_.keypoints[i];
    const ImageId reference = query_.references[match.reference_index];
    View& view = ViewOf(match);
    if (view.observed.count(keypoint) > 0) return;
    const auto reference_sees = [&](const Eigen::Vector3d& point) {
      return Sees(query_.problem.references[match.reference_index].cam_from_world, match.reference,
                  point, max_error_px_);
    };
    if (const auto own = own_.observed.find(own_keypoint); own != own_.observed.end()) {
      if (reference_sees(own->second.position)) view.Extend(keypoint, own->second);
      return;
    }
    if (const auto fresh = created_at_.find(own_keypoint); fresh != created_at_.end()) {
      NewPoint& point = created_[fresh->second];
      if (point.track.back().image == reference || !reference_sees(point.position)) return;
      point.track.push_back({reference, keypoint});
    } else {
      if (!may_create) return;
      const auto position = Triangulate(pose_, query_.problem, match);
      if (!position || !reference_sees(*position)) return;
      created_at_.emplace(own_keypoint, created_.size());
      created_.push_back({*position, {{query_.image, own_keypoint}, {reference, keypoint}}});
    }
    view.observed.emplace(keypoint, Observation{keypoint, 0, Eigen::Vector3d::Zero()});  // Taken.
  }

  Host* host_;
  const Query& query_;
  double max_error_px_;
  Pose pose_;
  View own_;
  std::map<ImageId, View> views_;
  std::vector<NewPoint> created_;
  std::unordered_map<KeypointIndex, std::size_t> created_at_;
};

}  // namespace

bool RegisterWithSeeds(Host* host, const Query& query, const Result& result) {
  Seeds seeds(host, query, result);
  try {
    const bool registered = host->RegisterFromPoints(query.image);
    seeds.Remove();
    if (registered) host->SetCamFromWorld(query.image, result.cam_from_world);
    return registered;
  } catch (...) {
    seeds.Remove();
    throw;
  }
}

void AddInlierPoints(Host* host, const Query& query, const std::vector<bool>& inliers,
                     double max_error_px, int max_per_pair) {
  PointMaker(host, query, max_error_px).Run(inliers, max_per_pair);
}

void DeleteAllObservations(Host* host, ImageId image) {
  std::vector<KeypointIndex> keypoints;
  for (const Observation& observation : host->Observations(image)) {
    keypoints.push_back(observation.keypoint);
  }
  host->DeleteObservations(image, keypoints);
}

}  // namespace semigen::internal
