#include "semigen/registration/intrinsics_guard.h"

#include <algorithm>

namespace semigen::internal {
namespace {

// A guess is worth little, and gives way to a model of this many images.
constexpr std::size_t kImagesToBeatAGuess = 4;
// A prior gives way to this many images whose matches fix a focal length this well.
constexpr int kImagesToBeatAPrior = 3;
constexpr double kCalibratingSigma = 0.02;
// Matches that leave a focal length this open are no better than the guess.
constexpr double kHopelessSigma = 0.2;
// One camera's distortion shows in any pair. Telling several apart takes this many images.
constexpr std::size_t kImagesForDistortions = 8;

}  // namespace

bool IntrinsicsGuard::CanBeatAPrior() const {
  // Those that COLMAP placed, after the first pair, have tracks through three views.
  const auto first_pair = 2 * static_cast<int>(graph_.FrameOf(model_.images()[0]).size());
  int calibrating = static_cast<int>(model_.images().size()) - first_pair;
  for (const auto& [stay, evidence] : evidence_) {
    if (model_.StayOf(evidence.image) != stay) continue;
    calibrating += static_cast<int>(evidence.calibrates) -
                   static_cast<int>(graph_.FrameOf(evidence.image).size());
  }
  return calibrating >= kImagesToBeatAPrior;
}

bool IntrinsicsGuard::RestsOnAGuess(const Attempt& attempt) const {
  const ImageInfo& info = graph_[attempt.query.image].info;
  if (info.has_focal_prior || !info.focal_is_adjustable || attempt.focal != Focal::kKnown ||
      CanBeatAPrior()) {
    return false;
  }
  Problem problem = attempt.query.problem;
  problem.estimate_focal = true;
  return EstimatePose(problem, options_).focal_sigma > kHopelessSigma;
}

void IntrinsicsGuard::Note(const Attempt& attempt) {
  Evidence& evidence = evidence_[model_.StayOf(attempt.query.image)];
  evidence = {attempt.query.image, false};
  if (IsPlane(attempt.result.distance_source) || CanBeatAPrior()) return;
  Problem problem = attempt.query.problem;
  problem.estimate_focal = true;
  // Points and planes were made with the present focal length, and would only confirm it.
  for (Match& match : problem.matches) {
    match.point.reset();
    match.query_keypoint = -1;
  }
  for (Reference& reference : problem.references) reference.points.clear();
  const Result result = EstimatePose(problem, options_);
  evidence.calibrates = result.Accepted() && result.focal_sigma < kCalibratingSigma;
}

HeldIntrinsics IntrinsicsGuard::ToHold() const {
  const std::vector<ImageId>& images = model_.images();
  if (images.empty()) return {};
  const auto has_prior = [this](ImageId image) { return graph_[image].info.has_focal_prior; };
  const auto has_other_camera = [&](ImageId image) {
    return graph_[image].info.camera != graph_[images[0]].info.camera;
  };
  HeldIntrinsics held;
  held.focal = images.size() < kImagesToBeatAGuess ||
               (!CanBeatAPrior() && std::all_of(images.begin(), images.end(), has_prior));
  held.distortion = images.size() < kImagesForDistortions &&
                    std::any_of(images.begin(), images.end(), has_other_camera);
  return held;
}

}  // namespace semigen::internal
