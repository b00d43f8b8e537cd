#include "semigen/registration/intrinsics_keeper.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// A parameter is released once the model knows it as well as a good prior does. What the pairs
// gave, and a guess, give way to less.
constexpr double kFixedFocal = 0.01;
constexpr double kBetterThanPairs = 0.025;
constexpr double kBetterThanAGuess = 0.05;
constexpr double kFixedDistortion = 0.005;
// So does a starting value that the model rules out, unless it has next to no idea of its own.
constexpr double kRulingOutSigmas = 3;
constexpr double kVaguestRuling = 15;
constexpr double kDistortionBesideFocal = 0.02;
// Matches that leave a focal length this open are no better than the guess.
constexpr double kHopelessSigma = 0.2;
// COLMAP's own ratio between two global adjustments.
constexpr double kGrowth = 1.1;

// Bundle adjustment has one switch for all cameras, so the cameras of most images decide.
template <typename Predicate>
bool HoldsForMost(const ModelState& model, Predicate holds) {
  std::size_t images = 0;
  for (const auto& [camera, users] : model.camera_users()) images += holds(camera) ? users : 0;
  return 2 * images > model.images().size();
}

bool Releases(const Determination& found, double fixed_sigma) {
  return found.sigma <= fixed_sigma || (found.sigma <= kVaguestRuling * fixed_sigma &&
                                        found.shift >= kRulingOutSigmas * found.sigma);
}

}  // namespace

bool IntrinsicsKeeper::ReleasesFocal(CameraId camera, const Determination& focal) const {
  const ModelState& model = context_.model;
  const CameraInfo& info = context_.graph.Camera(camera);
  const bool is_from_pairs = info.Focal(model.StartingParams(camera)) != info.Focal(info.params);
  return Releases(focal, kFixedFocal) || (is_from_pairs && focal.sigma <= kBetterThanPairs) ||
         (model.IsGuess(camera) && focal.sigma <= kBetterThanAGuess);
}

std::map<CameraId, IntrinsicsUncertainty> IntrinsicsKeeper::Uncertainty() const {
  const ModelState& model = context_.model;
  CameraParams start;
  for (const auto& [camera, users] : model.camera_users()) {
    start[camera] = model.StartingParams(camera);
  }
  return MeasureIntrinsicsUncertainty(model.Copy(model.images()), context_.host, context_.graph,
                                      model.ParamsInUse(), start);
}

void IntrinsicsKeeper::Measure() {
  const ModelState& model = context_.model;
  // What has been released stays so, unless the model has lost images.
  if (measured_at_size_ == 0 || model.images().size() < measured_at_size_) held_ = {true, true};
  measured_at_size_ = model.images().size();
  uncertainty_ = Uncertainty();
  const auto for_most = [&](auto holds) {
    return HoldsForMost(model,
                        [&](CameraId camera) { return holds(camera, uncertainty_.at(camera)); });
  };
  const bool focal = for_most([this](CameraId camera, const IntrinsicsUncertainty& found) {
    return ReleasesFocal(camera, found.focal);
  });
  // Distortion would soak up part of a wrong focal length, so the two are released together.
  const bool distortion = for_most([focal](CameraId /*camera*/,
                                           const IntrinsicsUncertainty& found) {
    if (focal && found.distortion.sigma <= kDistortionBesideFocal) return true;
    return found.focal.shift <= found.focal.sigma && Releases(found.distortion, kFixedDistortion);
  });
  // Where the two trade off, one can still be found with the other held.
  const bool distortion_alone =
      for_most([](CameraId /*camera*/, const IntrinsicsUncertainty& found) {
        return found.distortion.sigma_alone <= kFixedDistortion;
      });
  const bool focal_alone = for_most([this](CameraId camera, const IntrinsicsUncertainty& found) {
    return ReleasesFocal(camera, {found.focal.sigma_alone});
  });
  held_.distortion &= !distortion && !distortion_alone;
  held_.focal &= !focal && !(focal_alone && held_.distortion);
  if (measured_at_size_ < held_until_size_) held_ = {true, true};
}

void IntrinsicsKeeper::Update() {
  const auto size = static_cast<double>(context_.model.images().size());
  const auto before = static_cast<double>(measured_at_size_);
  const bool is_open = held_.focal || held_.distortion;
  if (size > 0 && (size < before || before == 0 || (is_open && size > kGrowth * before))) Measure();
}

bool IntrinsicsKeeper::ReleasesMore() {
  const HeldIntrinsics before = held_;
  if (before.focal || before.distortion) Measure();
  const bool more = (before.focal && !held_.focal) || (before.distortion && !held_.distortion);
  return more && std::exchange(released_at_size_, measured_at_size_) != measured_at_size_;
}

std::optional<std::string> IntrinsicsKeeper::Doubt() {
  const ModelState& model = context_.model;
  const CameraParams params = model.ParamsInUse();
  if (params.empty()) return std::nullopt;
  const auto is_implausible = [&](CameraId camera) {
    return !context_.host.IsPlausible(camera, params.at(camera));
  };
  if (HoldsForMost(model, is_implausible)) return "its intrinsics are implausible";
  Measure();
  measured_at_size_ = 0;  // The model may be replaced.
  const auto is_doubtful = [&](CameraId camera) {
    const CameraInfo& info = context_.graph.Camera(camera);
    if (params.at(camera) == model.StartingParams(camera)) return false;
    const auto [focal, distortion] = uncertainty_.at(camera);
    return (focal.sigma > kFixedFocal && focal.shift > kFixedFocal) ||
           distortion.sigma > kFixedDistortion ||
           model.calibration()->at(camera).RulesOut(info.Focal(params.at(camera)));
  };
  if (HoldsForMost(model, is_doubtful)) return "its intrinsics rest on too little";
  return std::nullopt;
}

bool IntrinsicsKeeper::LearnFrom(const ModelCopy& other) {
  std::map<CameraId, double> gaps;
  for (const auto& [camera, own] : context_.model.ParamsInUse()) {
    const CameraInfo& info = context_.graph.Camera(camera);
    const auto theirs = other.params.find(camera);
    if (theirs == other.params.end() || !info.FocalIsFree() || learned_.count(camera) > 0) continue;
    const double focal = info.Focal(theirs->second);
    const double gap = std::abs(std::log(focal / info.Focal(own)));
    if (focal != info.Focal(info.params) && gap > kRulingOutSigmas * kFixedFocal)
      gaps[camera] = gap;
  }
  if (gaps.empty()) return false;
  std::vector<Snapshot::Image> images;
  images.reserve(other.images.size());
  for (const auto& [id, image] : other.images) images.push_back(image);
  const auto in_other = MeasureIntrinsicsUncertainty(Snapshot(std::move(images)), context_.host,
                                                     context_.graph, other.params, other.params);
  const auto in_own = Uncertainty();
  std::vector<CameraId> better;
  for (const auto& [camera, gap] : gaps) {
    const Determination& own = in_own.at(camera).focal;
    const Determination& theirs = in_other.at(camera).focal;
    if (!ReleasesFocal(camera, {own.sigma}) && theirs.sigma < own.sigma &&
        gap >= kRulingOutSigmas * std::hypot(theirs.sigma, theirs.shift)) {
      better.push_back(camera);
    }
  }
  if (better.empty()) return false;
  Measure();
  for (const CameraId camera : better) {
    const Params& params = other.params.at(camera);
    context_.host.Log(Format("camera %u takes the focal length %.0f from another model", camera,
                             context_.graph.Camera(camera).Focal(params)));
    editor_.SetParams(camera, params);
    learned_.insert(camera);
  }
  return true;
}

bool IntrinsicsKeeper::RestoreImplausible() {
  const ModelState& model = context_.model;
  const Host& host = context_.host;
  bool restored = false;
  for (const auto& [camera, params] : model.ParamsInUse()) {
    if (host.IsPlausible(camera, params)) {
      last_plausible_[camera] = params;
      continue;
    }
    const Params& last =
        last_plausible_.emplace(camera, model.StartingParams(camera)).first->second;
    if (last == params) continue;  // The user's own.
    host.Log(
        Format("camera %u became implausible, and gets its last plausible parameters", camera));
    editor_.SetParams(camera, last);
    restored = true;
    // One camera among many is no reason to hold the others.
    if (2 * static_cast<std::size_t>(model.camera_users().at(camera)) >= model.images().size()) {
      held_until_size_ = 2 * model.images().size();
      held_ = {true, true};
    }
  }
  return restored;
}

bool IntrinsicsKeeper::RestsOnAGuess(const Attempt& attempt) const {
  const CameraId camera = context_.graph[attempt.query.image].info.camera;
  if (!context_.model.IsGuess(camera) || attempt.focal != Focal::kKnown) return false;
  const auto found = uncertainty_.find(camera);
  if (found != uncertainty_.end() && ReleasesFocal(camera, {found->second.focal.sigma_alone}))
    return false;
  Problem problem = attempt.query.problem;
  problem.estimate_focal = true;
  return EstimatePose(problem, context_.options).focal_sigma > kHopelessSigma;
}

bool IntrinsicsKeeper::IsMiscalibrated(ImageId image) const {
  const ModelState& model = context_.model;
  const CameraInfo& camera = context_.graph.CameraOf(image);
  if (model.calibration() == nullptr || model.camera_users().at(camera.id) > 1) return false;
  const CameraEstimate& estimate = model.calibration()->at(camera.id);
  return estimate.contradicts && estimate.RulesOut(camera.Focal(model.ParamsOf(image)));
}

std::map<CameraId, CameraRecord> IntrinsicsKeeper::Summarize() {
  const ModelState& model = context_.model;
  if (measured_at_size_ > 0 && measured_at_size_ != model.images().size()) Measure();
  std::map<CameraId, CameraRecord> records;
  for (const auto& [id, camera] : context_.graph.cameras()) {
    if (camera.focal_indices.empty()) continue;
    CameraRecord& record = records[id];
    if (camera.has_focal_prior) record.prior = camera.Focal(camera.params);
    if (model.calibration() != nullptr) record.from_pairs = model.calibration()->at(id);
    if (model.camera_users().count(id) == 0) continue;
    record.in_model = camera.Focal(context_.host.ModelParams(id));
    if (uncertainty_.count(id) > 0) record.sigma_in_model = uncertainty_.at(id).focal.sigma;
    record.is_held = held_.focal || !camera.FocalIsFree();
  }
  return records;
}

}  // namespace semigen::internal
