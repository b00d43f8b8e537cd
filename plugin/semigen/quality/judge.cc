#include "semigen/quality/judge.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/quality/camera_findings.h"
#include "semigen/quality/causes.h"
#include "semigen/quality/confirmation.h"
#include "semigen/quality/conventions.h"
#include "semigen/util/text.h"
#include "semigen/util/thread_pool.h"
#include "semigen/view_graph/disputes.h"
#include "semigen/view_graph/pair_weights.h"
#include "semigen/view_graph/pure_rotation.h"
#include "semigen/view_graph/rivals.h"
#include "semigen/view_graph/wide_lens.h"

namespace semigen::internal {
namespace {

class Judgement {
 public:
  Judgement(const PairSource& source, const PosedImages& model, const DatumEvidence& evidence,
            bool rests_on_priors)
      : source_(source),
        graph_(source.graph),
        model_(model),
        locations_(evidence.priors.locations),
        evidence_{rests_on_priors ? evidence.priors : UsablePriors(), evidence.control} {}

  Check Run() {
    CompareWithPairs();
    if (const std::optional<Finding> misreading = FindMisreading(source_, model_)) {
      // One cause explains all that is wrong with such a model, so it is the only finding.
      check_.findings = {*misreading};
      for (const ImageId image : misreading->images) check_.images[image].cause = Cause::kMisread;
      return check_;
    }
    if (IsFromOneSpot()) {
      for (const auto& [image, pose] : model_.poses)
        check_.images[image].cause = Cause::kNoParallax;
      ReportUndeterminedImages();
      return check_;
    }
    const std::vector<ScaleStep> scale_steps = LabelByCovariance();
    DoubtImagesWithRivals();
    DoubtImagesInDispute();
    ReportConflicts();
    ReportScaleSteps(scale_steps);
    ReportImplausibleCameras();
    ReportUndeterminedImages();
    ReportCameras();
    ReportPositions();
    if (const auto lack = check_.IsSound() ? FindLackOfConfirmation(check_) : std::nullopt)
      check_.findings.push_back(*lack);
    return check_;
  }

 private:
  void CompareWithPairs() {
    comparisons_ = ComparePairs(source_, model_);
    weighed_ = Weigh(comparisons_, graph_, model_);
    conflicts_ = FindConflicts(weighed_);
    for (const PairComparison& one : comparisons_) {
      const auto [first, second] = one.pair;
      if (one.fit == Fit::kUnknown || graph_[first].info.frame == graph_[second].info.frame)
        continue;
      check_.pairs.push_back({one.pair, static_cast<int>(std::lround(one.num_inliers)),
                              one.fit != Fit::kDisagrees,
                              std::max(one.rotation_error_deg, one.direction_error_deg)});
    }
  }

  bool IsFromOneSpot() const {
    std::set<ImageId> images;
    for (const auto& [image, pose] : model_.poses) images.insert(image);
    return internal::IsFromOneSpot(source_, model_.params, images);
  }

  // Returns the steps in scale, which the same network shows.
  std::vector<ScaleStep> LabelByCovariance() {
    const Screening screening = ScreenDatum(source_, comparisons_, model_, {}, evidence_);
    if (!screening.corrected.empty()) locations_ = screening.corrected;
    const AdjustmentRequest request{screening.datum};
    ModelNetwork whole(source_, comparisons_, model_, request);
    check_.camera_test = TestCameras(source_, &whole);
    FreeSolution solution(source_, std::move(whole), request);
    if (!evidence_.priors.locations.empty() || !evidence_.control.points.empty())
      check_.georeference = MeasureGeoreference(source_, model_, evidence_, screening, solution);
    check_.images = LabelImages(source_, solution);
    check_.cameras = solution.Cameras();
    check_.size_in_diameters = solution.size;
    DoubtUnconverged(solution.unconverged);
    // Away from the optimum, the errors of the poses pass for noise, and hide a camera's.
    const auto is_displaced = [](const auto& one) { return one.second.cause == Cause::kDisplaced; };
    if (!check_.camera_test.misfit &&
        std::any_of(check_.images.begin(), check_.images.end(), is_displaced)) {
      solution.equations.reset();
      check_.camera_test.misfit = TestCameras(source_, &solution).misfit;
    }
    return solution.scale_steps;
  }

  void Unverify(ImageId image, Cause cause) {
    ImageStatus& one = check_.images.at(image);
    if (one.status == Status::kVerified) one.Set(Status::kAssumed, cause);
  }

  // A covariance is that of an optimum. A few images that still move spoil only their own, but
  // with many the whole network is not there yet, and its statuses change from round to round.
  void DoubtUnconverged(const std::set<ImageId>& moving) {
    const bool is_all = 10 * moving.size() > model_.poses.size();
    for (const auto& [image, pose] : model_.poses) {
      if (is_all || moving.count(image) > 0) Unverify(image, Cause::kUnconverged);
    }
  }

  void DoubtImagesWithRivals() {
    const auto is_verified = [](const auto& one) { return one.second.status == Status::kVerified; };
    if (std::none_of(check_.images.begin(), check_.images.end(), is_verified)) return;
    for (const ImageId image : FindImagesWithRivals(source_, model_, comparisons_))
      Unverify(image, Cause::kRival);
  }

  void MarkAsDisputed(const std::vector<ImageId>& images, const PairId& pair) {
    for (const ImageId image : images) {
      ImageStatus& one = check_.images.at(image);
      if (one.status == Status::kUndetermined || one.cause == Cause::kLookAlike) continue;
      one.Set(Status::kAssumed, Cause::kLookAlike);
      one.link = {pair.first, pair.second};
    }
  }

  void DoubtImagesInDispute() {
    for (const WeighedPair& one : weighed_) {
      if (!one.agrees && MayBeTrue(graph_, one.pair))
        MarkAsDisputed(FindImagesInDispute(weighed_, one), one.pair);
    }
  }

  // Any conflict makes the model suspect. Its smaller side is contradicted only if the pairs that
  // hold it there are clearly false: far lighter than the others, and either few or a look-alike's.
  // Otherwise two firm paths lead to it, and the fault may as well lie between their other ends.
  void ReportConflicts() {
    for (const Conflict& conflict : conflicts_) {
      const CutPairs& support = conflict.support;
      const bool is_outweighed = conflict.opposition.weight > kDecisiveWeight * support.weight;
      if (conflict.IsLost() && is_outweighed &&
          (support.num_inliers < kFirmInliers || conflict.IsFold())) {
        for (const ImageId image : conflict.smaller_side)
          check_.images.at(image).Set(Status::kUndetermined, Cause::kContradicted);
      } else {
        MarkAsDisputed(conflict.smaller_side, conflict.opposition.pairs[0]);
      }
      conflict.IsFold() ? ReportFold(conflict) : ReportBreak(conflict);
    }
  }

  void ReportBreak(const Conflict& conflict) {
    const PairId& pair = conflict.opposition.pairs[0];
    const auto worst = std::find_if(check_.pairs.begin(), check_.pairs.end(),
                                    [&](const CheckedPair& one) { return one.pair == pair; });
    const std::vector<ImageId>& side = conflict.smaller_side;
    // Any other disagreement is larger than that of two poses that count as one.
    const bool is_in_depth = worst->error_deg * kRadPerDeg < kSamePoseRad / 2;
    const std::string how = is_in_depth
                                ? "put the scene at another depth"
                                : Format("disagree with it by %.0f degrees", worst->error_deg);
    const std::string detail = "it is broken between " + Name(pair.first) + " and " +
                               Name(pair.second) +
                               Format(
                                   ", whose %d matches %s. %zu %s tied to the rest "
                                   "by %.0f matches, against %.0f",
                                   worst->num_inliers, how.c_str(), side.size(),
                                   side.size() == 1 ? "image is" : "images are",
                                   conflict.support.num_inliers, conflict.opposition.num_inliers);
    check_.findings.push_back({"break", side, detail, side});
  }

  // The pairs that hold the two sides together run from one copy to the other.
  void ReportFold(const Conflict& conflict) {
    const std::vector<ImageId>& side = conflict.smaller_side;
    const std::vector<PairId>& false_pairs = conflict.support.pairs;
    std::array<std::set<ImageId>, 2> copies;
    for (const auto& [first, second] : false_pairs) {
      for (const ImageId image : {first, second})
        copies[std::binary_search(side.begin(), side.end(), image) ? 1 : 0].insert(image);
    }
    Finding finding{"fold", {}, "", side};
    for (const std::set<ImageId>& copy : copies) {
      finding.images.insert(finding.images.end(), copy.begin(), copy.end());
      finding.copies.emplace_back(copy.begin(), copy.end());
    }
    const auto [first, second] = false_pairs[0];
    finding.detail = "it is folded: " + Name(first) + " and " + Name(second) +
                     Format(
                         " show two things that look alike, and %zu images hang on %zu such "
                         "pairs. `semigen merge` mends it",
                         side.size(), false_pairs.size());
    check_.findings.push_back(finding);
  }

  void ReportScaleSteps(const std::vector<ScaleStep>& steps) {
    for (const auto& [from, middle, to, ratio] : steps) {
      // A pair that a far better path bypasses is more likely false than the model is.
      const double standing =
          std::min(graph_.WeightOf(from, middle).standing, graph_.WeightOf(middle, to).standing);
      if (3 * standing < 1) continue;
      Finding finding{"scale_step", {from, middle, to}, ""};
      finding.detail = "the scale changes at " + Name(middle) + ": its pair with " + Name(to) +
                       Format(" puts a surface %.2f times as far away as its pair with ", ratio) +
                       Name(from);
      for (const ImageId image : finding.images) {
        if (check_.images.at(image).status == Status::kUndetermined)
          finding.blamed.push_back(image);
      }
      check_.findings.push_back(finding);
    }
  }

  void ReportImplausibleCameras() {
    for (const auto& [camera, params] : model_.params) {
      if (!IsBeyondLimits(source_.database, graph_.Camera(camera), params)) continue;
      const std::vector<ImageId> images = ImagesOf({camera});
      const std::string detail = Format(
          "camera %u has implausible parameters. If they are right, put them in the database, or "
          "raise --Mapper.max_focal_length_ratio or --Mapper.max_extra_param",
          camera);
      check_.findings.push_back({"implausible_camera", images, detail, images});
    }
  }

  void ReportCameras() {
    if (const std::optional<Finding> fault = FindCameraFault()) return BlameCamera(*fault);
    const std::optional<CameraMisfit>& misfit = check_.camera_test.misfit;
    if (!misfit) return;
    check_.slight_misfit = DescribeMisfit(graph_, model_, *misfit);
    for (const ImageId image : misfit->only_images) {
      for (const ImageId member : graph_.FrameOf(image)) {
        if (model_.poses.count(member) > 0) Unverify(member, Cause::kCameraMisfit);
      }
    }
  }

  bool IsAnyDisplaced(const std::set<ImageId>& images) const {
    const auto is_displaced = [&](ImageId image) {
      return check_.images.at(image).cause == Cause::kDisplaced;
    };
    return std::any_of(images.begin(), images.end(), is_displaced);
  }

  // The score test sees small faults well. A gross one leaves it few matches, which are not linear
  // in the fault, and so the pairs are asked first.
  std::optional<Finding> FindCameraFault() {
    const std::optional<CameraMisfit>& misfit = check_.camera_test.misfit;
    const bool is_bent = misfit && (misfit->IsHarmful() || IsAnyDisplaced(misfit->only_images));
    if (std::optional<Finding> found = FindWrongRig(source_, model_)) return found;
    if (check_.IsSound() && !is_bent) return std::nullopt;
    if (std::optional<Finding> found = FindMisplacedKeypoints(source_)) return found;
    // The model's cameras may have run away to fit an inverted rig.
    PosedImages as_stated = model_;
    for (auto& [camera, params] : as_stated.params) params = graph_.Camera(camera).params;
    if (std::optional<Finding> found = FindWrongRig(source_, as_stated, /*is_inverted=*/true))
      return found;
    check_.fisheyes =
        FindFisheyes(source_.database, graph_, model_.params, source_.options.max_error_px);
    if (!check_.fisheyes.empty()) return DescribeFisheyes(graph_, check_.fisheyes);
    if (is_bent) return DescribeMisfit(graph_, model_, *misfit);
    return std::nullopt;
  }

  // Under a wrong camera, true pairs disagree with each other as those of look-alikes do.
  void BlameCamera(Finding fault) {
    if (fault.images.empty()) {
      for (const auto& [image, pose] : model_.poses) fault.images.push_back(image);
    }
    for (auto& [image, one] : check_.images) {
      if (one.status == Status::kVerified || one.cause == Cause::kLookAlike)
        one.Set(Status::kAssumed, Cause::kCameraMisfit);
    }
    std::vector<Finding>& findings = check_.findings;
    const auto is_fold = [](const Finding& finding) { return finding.kind == "fold"; };
    findings.erase(std::remove_if(findings.begin(), findings.end(), is_fold), findings.end());
    findings.insert(findings.begin(), std::move(fault));
    check_.blames_camera = true;
  }

  // A contradicted image has its finding already, and any earlier one explains a displaced image.
  void ReportUndeterminedImages() {
    std::map<Cause, std::vector<ImageId>> doubted;
    for (const auto& [id, image] : check_.images) {
      if (image.status == Status::kUndetermined && image.cause != Cause::kContradicted)
        doubted[image.cause].push_back(id);
    }
    if (!check_.findings.empty()) doubted.erase(Cause::kDisplaced);
    for (const auto& [cause, images] : doubted) {
      std::string advice =
          Advise(check_.images.at(images[0]), [this](ImageId id) { return Name(id); });
      advice.pop_back();
      const char* kind = cause == Cause::kDisplaced ? "displaced"
                         : cause == Cause::kNoPair  ? "untested"
                                                    : "undetermined";
      const char* subject = images.size() == 1 ? "image is" : "images are";
      check_.findings.push_back(
          {kind, images, Format("%zu %s %s. ", images.size(), subject, Explain(cause)) + advice,
           images});
    }
  }

  void ReportPositions() {
    std::vector<PairId> neighbors;
    for (const CheckedPair& one : check_.pairs) {
      if (one.agrees) neighbors.push_back(one.pair);
    }
    const StrayImages strays = FindStrayImages(model_.poses, locations_, neighbors);
    if (strays.images.empty()) return;
    check_.findings.push_back(
        {"positions", strays.images,
         Format("%zu images are far from their position priors, by %.0f m or so",
                strays.images.size(), strays.median_distance),
         strays.images});
    if (check_.georeference && !check_.georeference->is_on_control)
      check_.georeference->doubts.push_back(check_.findings.back().detail);
  }

  const std::string& Name(ImageId image) const { return graph_[image].info.name; }

  std::vector<ImageId> ImagesOf(const std::set<CameraId>& cameras) const {
    std::vector<ImageId> images;
    for (const auto& [image, pose] : model_.poses) {
      if (cameras.count(graph_[image].info.camera) > 0) images.push_back(image);
    }
    return images;
  }

  const PairSource source_;
  const ViewGraph& graph_;
  const PosedImages& model_;
  Locations locations_;
  const DatumEvidence evidence_;
  std::vector<PairComparison> comparisons_;
  std::vector<WeighedPair> weighed_;
  std::vector<Conflict> conflicts_;
  Check check_;
};

}  // namespace

Check Judge(const CleanGraph& pairs, const EstimatorOptions& options, const PosedImages& model,
            const DatumEvidence& evidence, bool rests_on_priors) {
  // A model's statuses must not depend on the seed that it was mapped with.
  EstimatorOptions with_own_seed = options;
  with_own_seed.seed = EstimatorOptions().seed;
  KnownGeometries geometries;
  const PairSource source{pairs.database, pairs.graph, with_own_seed, geometries};
  return Judgement(source, model, evidence, rests_on_priors).Run();
}

Check Judge(const Database& database, const EstimatorOptions& options, const PosedImages& model,
            const DatumEvidence& evidence, bool rests_on_priors) {
  const ThreadPool pool;
  const CleanGraph pairs(database, model.poses,
                         PositionsOf(rests_on_priors ? evidence.priors.locations : Locations()),
                         options.max_error_px);
  return Judge(pairs, options, model, evidence, rests_on_priors);
}

}  // namespace semigen::internal
