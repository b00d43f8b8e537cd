#include "semigen/registration/adjuster.h"

#include <algorithm>
#include <cmath>

#include "semigen/model/causes.h"
#include "semigen/util/text.h"

namespace semigen::internal {

AdjustmentRequest Adjuster::Request(Adjust adjust) const {
  AdjustmentRequest request{context_.settings.locations, start_, {}, adjust};
  for (const auto& [camera, users] : context_.model.camera_users()) {
    const bool is_own = request.start.emplace(camera, context_.model.StartingParams(camera)).second;
    if (is_own && context_.model.IsGuess(camera)) request.guessed.insert(camera);
  }
  return request;
}

Assessment Adjuster::Run(Adjust adjust) const {
  const PosedImages model = context_.model.Poses(context_.model.images());
  AdjustmentRequest request = Request(adjust);
  request.is_draft = true;
  return AdjustModel(context_.Pairs(), ComparePairs(context_.Pairs(), model), model, request);
}

void Adjuster::AdjustAll() {
  adjusted_ = context_.model.images();
  if (adjusted_.size() < 2) return;
  Assessment found = Run(Adjust::kAlways);
  cameras_ = found.cameras;
  if (found.adjusted) editor_.Adopt(*found.adjusted);
  editor_.RenewPoints();
}

bool Adjuster::IsDue() const { return 2 * context_.model.images().size() >= 3 * adjusted_.size(); }

Check Adjuster::Finish(Adjust adjust, bool verified_only, History* history, Journal* journal) {
  const ModelState& model = context_.model;
  const auto name_of = [this](ImageId image) { return context_.graph[image].info.name; };
  const Status worst = verified_only ? Status::kVerified : Status::kAssumed;
  AdjustmentRequest request = Request(adjust);
  while (!model.images().empty()) {
    Check check = CheckModel(context_.host, model.Poses(model.images()), context_.options, request);
    request.known_zoom_spread = check.assessment.zoom_spread;
    cameras_ = check.assessment.cameras;
    if (check.assessment.adjusted) editor_.Adopt(*check.assessment.adjusted);
    std::map<int, std::vector<ImageId>> leaving;
    for (const auto& [image, found] : check.assessment.images) {
      // No pair speaks against a pose that the user gave, if none tests it.
      const bool is_given =
          history->IsInput(image) && (adjust == Adjust::kNever || found.cause == Cause::kNoPair);
      if (found.status <= worst || is_given || context_.graph[image].info.fixed) continue;
      leaving[found.part].push_back(image);
    }
    if (leaving.empty()) return check;
    const bool zooms = request.known_zoom_spread >= kHarmfulZoom;
    for (const auto& [part, images] : leaving) {
      if (!zooms) HandOver(images, worst, *history, journal);
      for (const ImageId image : images) {
        const ImageStatus& found = check.assessment.images.at(image);
        const std::string detail = std::string("it is ") + Explain(found.cause);
        const std::string advice = zooms ? kZoomAdvice : Advise(found, name_of);
        context_.host.Log(
            context_.graph.Label(image).append(" taken out: " + detail + ". ").append(advice));
        if (model.Has(image)) editor_.Withdraw(image);
        history->NoteAbsence(image, found.status == Status::kAssumed ? kNotVerified : kUndetermined,
                             detail, advice);
      }
    }
  }
  return {};
}

void Adjuster::HandOver(std::vector<ImageId> images, Status worst, const History& history,
                        Journal* journal) const {
  while (images.size() >= 3) {
    Check check = CheckModel(context_.host, context_.model.Poses(images), context_.options,
                             Request(Adjust::kNever));
    const auto fails = [&](ImageId image) {
      return check.assessment.images.at(image).status > worst;
    };
    const auto end = std::remove_if(images.begin(), images.end(), fails);
    if (end != images.end()) {
      images.erase(end, images.end());
      continue;
    }
    journal->Store(context_.host.HandOver(images),
                   {history.Summarize(), Summarize(check.assessment.cameras), check});
    return;
  }
}

std::optional<std::string> Adjuster::Doubt() const {
  const ModelState& model = context_.model;
  std::size_t implausible = 0;
  std::size_t ruled_out = 0;
  for (const auto& [camera, params] : model.ParamsInUse()) {
    const std::size_t users = model.camera_users().at(camera);
    if (params == model.StartingParams(camera)) continue;
    if (!context_.host.IsPlausible(camera, params)) implausible += users;
    if (model.calibration()->at(camera).RulesOut(context_.graph.Camera(camera).Focal(params)))
      ruled_out += users;
  }
  if (2 * implausible > model.images().size()) return "its intrinsics are implausible";
  if (2 * ruled_out > model.images().size() ||
      (!model.images().empty() && Run(Adjust::kIfAstray).adjusted)) {
    return "its intrinsics rest on too little";
  }
  return std::nullopt;
}

bool Adjuster::LearnFrom(const Part& other) {
  bool has_learned = false;
  for (const auto& [camera, theirs] : other.cameras) {
    const auto own = cameras_.find(camera);
    if (own == cameras_.end() || !own->second.is_held || theirs.is_held) continue;
    const CameraInfo& info = context_.graph.Camera(camera);
    const Params& params = other.model.params.at(camera);
    const double gap = std::log(info.Focal(params) / info.Focal(context_.host.ModelParams(camera)));
    if (theirs.focal_sigma >= own->second.focal_sigma || std::abs(gap) < 2 * theirs.focal_sigma)
      continue;
    context_.host.Log(Format("camera %u takes the focal length %.0f from another model", camera,
                             info.Focal(params)));
    start_[camera] = params;
    own->second = theirs;
    has_learned = true;
  }
  return has_learned;
}

bool Adjuster::RestsOnAGuess(const Attempt& attempt) const {
  // Matches that leave a focal length this open are no better than the guess.
  constexpr double kHopelessSigma = 0.2;
  const CameraId camera = context_.graph[attempt.query.image].info.camera;
  if (!context_.model.IsGuess(camera) || attempt.focal != Focal::kKnown) return false;
  const auto found = cameras_.find(camera);
  if (found != cameras_.end() && found->second.focal_sigma <= context_.options.max_focal_sigma)
    return false;
  Problem problem = attempt.query.problem;
  problem.estimate_focal = true;
  return EstimatePose(problem, context_.options).focal_sigma > kHopelessSigma;
}

bool Adjuster::IsMiscalibrated(ImageId image) const {
  const ModelState& model = context_.model;
  const CameraInfo& camera = context_.graph.CameraOf(image);
  if (model.calibration() == nullptr || model.camera_users().at(camera.id) > 1) return false;
  const CameraEstimate& estimate = model.calibration()->at(camera.id);
  return estimate.contradicts && estimate.RulesOut(camera.Focal(model.ParamsOf(image)));
}

std::map<CameraId, CameraRecord> Adjuster::Summarize(
    const std::map<CameraId, CameraStatus>& in_model) const {
  const ModelState& model = context_.model;
  std::map<CameraId, CameraRecord> records;
  for (const auto& [id, camera] : context_.graph.cameras()) {
    if (camera.focal_indices.empty()) continue;
    CameraRecord& record = records[id];
    if (camera.has_focal_prior) record.prior = camera.Focal(camera.params);
    if (model.calibration() != nullptr) record.from_pairs = model.calibration()->at(id);
    if (in_model.count(id) == 0) continue;
    record.in_model = camera.Focal(context_.host.ModelParams(id));
    record.status = in_model.at(id);
  }
  return records;
}

}  // namespace semigen::internal
