#include "semigen/model/check.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "semigen/model/causes.h"
#include "semigen/model/conventions.h"
#include "semigen/util/text.h"
#include "semigen/view_graph/pure_rotation.h"
#include "semigen/view_graph/rivals.h"
#include "semigen/view_graph/survey.h"

namespace semigen::internal {
namespace {

// A model's own focal length is taken to be this good when its cycles are weighed.
constexpr double kFocalSigma = 0.02;

class Checker {
 public:
  Checker(const PairSource& source, PosedImages model)
      : source_(source),
        database_(source.database),
        graph_(source.graph),
        model_(std::move(model)) {}

  void CheckPairs() {
    check_.pairs.clear();
    check_.findings.clear();
    contradicted_.clear();
    std::vector<Conflict> conflicts = Compare();
    // What can excuse a pair takes time to find, and a model with no conflict has no need of it.
    if (!conflicts.empty() && refuted_.empty()) {
      refuted_ = WeighCycles(EstimateTwoViewGeometries(source_, model_.params, graph_.Pairs()),
                             graph_, kFocalSigma)
                     .refuted;
      conflicts = Compare();
    }
    for (const PairComparison& one : comparisons_) {
      const auto [first, second] = one.pair;
      if (one.fit == Fit::kUnknown || graph_[first].info.frame == graph_[second].info.frame)
        continue;
      check_.pairs.push_back({one.pair, static_cast<int>(std::lround(one.num_inliers)),
                              one.fit != Fit::kDisagrees,
                              std::max(one.rotation_error_deg, one.direction_error_deg)});
    }
    for (const Conflict& conflict : conflicts) Describe(conflict);
  }

  // One cause explains all that is wrong with such a model, so it is the only finding.
  bool CheckReading() {
    const std::optional<Finding> finding = FindMisreading(source_, model_);
    if (!finding) return false;
    check_.findings = {*finding};
    for (const ImageId image : finding->images)
      check_.assessment.images[image].cause = Cause::kMisread;
    return true;
  }

  void Adjust(const AdjustmentRequest& request) {
    std::set<ImageId> ids;
    for (const auto& [image, pose] : model_.poses) ids.insert(image);
    if (IsFromOneSpot(source_, model_.params, ids)) {
      for (const ImageId image : ids) check_.assessment.images[image].cause = Cause::kNoParallax;
      return;
    }
    check_.assessment = AdjustModel(source_, comparisons_, model_, request);
    if (check_.assessment.adjusted) {
      model_ = *check_.assessment.adjusted;
      CheckPairs();
    }
    std::map<ImageId, ImageStatus>& images = check_.assessment.images;
    const auto is_verified = [](const auto& entry) {
      return entry.second.status == Status::kVerified;
    };
    if (std::any_of(images.begin(), images.end(), is_verified)) {
      for (const ImageId image : FindImagesWithRivals(source_, model_, comparisons_)) {
        if (images[image].status != Status::kVerified) continue;
        images[image].status = Status::kAssumed;
        images[image].cause = Cause::kRival;
      }
    }
    for (const ImageId image : contradicted_) {
      images[image].status = Status::kUndetermined;
      images[image].cause = Cause::kContradicted;
    }
  }

  // If a pair that disagrees may be true, any link on the path between its images may join two
  // things that look alike.
  void CheckLookAlikes(const std::vector<PairId>& earlier) {
    std::optional<PairId> doubt;
    for (const PairId& pair : earlier) {
      if (model_.poses.count(pair.first) != model_.poses.count(pair.second)) doubt = pair;
    }
    for (const CheckedPair& one : check_.pairs) {
      if (!doubt && !one.agrees && MayBeTrue(graph_, one.pair)) doubt = one.pair;
    }
    if (!doubt) return;
    for (auto& [id, image] : check_.assessment.images) {
      if (image.status == Status::kUndetermined) continue;
      image.status = Status::kAssumed;
      image.cause = Cause::kLookAlike;
      image.link = {doubt->first, doubt->second};
    }
  }

  // A contradicted image has its finding already, and any earlier one explains a displaced image.
  void CheckStatuses() {
    std::map<Cause, std::vector<ImageId>> doubted;
    for (const auto& [id, image] : check_.assessment.images) {
      if (image.status == Status::kUndetermined && image.cause != Cause::kContradicted)
        doubted[image.cause].push_back(id);
    }
    if (!check_.findings.empty()) doubted.erase(Cause::kDisplaced);
    for (const auto& [cause, images] : doubted) {
      std::string advice =
          Advise(check_.assessment.images.at(images[0]), [this](ImageId id) { return Name(id); });
      advice.pop_back();
      check_.findings.push_back(
          {cause == Cause::kDisplaced ? "displaced"
           : cause == Cause::kNoPair  ? "untested"
                                      : "undetermined",
           images,
           Format("%zu %s %s. ", images.size(), images.size() == 1 ? "image is" : "images are",
                  Explain(cause)) +
               advice});
    }
  }

  void CheckZoom() {
    if (check_.assessment.zoom_spread < kHarmfulZoom) return;
    for (auto& [id, image] : check_.assessment.images) {
      if (image.status != Status::kVerified) continue;
      image.status = Status::kAssumed;
      image.cause = Cause::kFocalPrior;
    }
    std::set<CameraId> cameras;
    for (const auto& [camera, params] : model_.params) cameras.insert(camera);
    check_.findings.push_back(
        {"focal_length", ImagesOf(cameras),
         Format("the focal lengths of images that share a camera differ by %.0f%% or so, as if it "
                "zoomed. Give each image a camera of its own",
                100 * check_.assessment.zoom_spread)});
  }

  void CheckScales() {
    for (const auto& [from, middle, to, ratio] : check_.assessment.scale_steps) {
      // A pair that a far better path bypasses is more likely false than the model is.
      if (3 * std::min(graph_.WeightOf(from, middle).standing,
                       graph_.WeightOf(middle, to).standing) <
          1)
        continue;
      check_.findings.push_back(
          {"scale_step",
           {from, middle, to},
           "the scale changes at " + Name(middle) + ": its pair with " + Name(to) +
               Format(" puts a surface %.2f times as far away as its pair with ", ratio) +
               Name(from)});
    }
  }

  void CheckIntrinsics() {
    std::set<CameraId> cameras;
    for (const auto& [camera, params] : model_.params) {
      if (!database_.IsPlausible(camera, params)) {
        check_.findings.push_back({"implausible_camera", ImagesOf({camera}),
                                   Format("camera %u has implausible parameters", camera)});
      } else if (!graph_.Camera(camera).focal_indices.empty()) {
        cameras.insert(camera);
      }
    }
    std::vector<PairId> pairs;
    for (const PairComparison& one : comparisons_) pairs.push_back(one.pair);
    const FocalFit fit = FitFocal(database_, graph_, SampleForCalibration(database_, pairs),
                                  model_.params, cameras, source_.options.max_error_px);
    if (!fit.contradicts || !std::isfinite(fit.sigma)) return;
    if (std::abs(std::log(fit.scale)) < kHarmfulLogFocal) return;
    check_.findings.push_back(
        {"focal_length", ImagesOf(cameras),
         Format("the pairs call for a focal length %.2f times the model's", fit.scale)});
  }

  const Check& result() const { return check_; }

 private:
  const std::string& Name(ImageId image) const { return graph_[image].info.name; }

  std::vector<ImageId> ImagesOf(const std::set<CameraId>& cameras) const {
    std::vector<ImageId> images;
    for (const auto& [image, pose] : model_.poses) {
      if (cameras.count(graph_[image].info.camera) > 0) images.push_back(image);
    }
    return images;
  }

  std::vector<Conflict> Compare() {
    comparisons_ = ComparePairs(source_, model_);
    std::vector<WeighedPair> weighed = Weigh(comparisons_, graph_, model_);
    for (WeighedPair& one : weighed) {
      if (refuted_.count(one.pair) > 0) one.weight = 0;
    }
    return FindConflicts(weighed);
  }

  void Describe(const Conflict& conflict) {
    const auto worst = std::find_if(check_.pairs.begin(), check_.pairs.end(),
                                    [&](auto& one) { return one.pair == conflict.opposing[0]; });
    const std::vector<ImageId>& side = conflict.smaller_side;
    contradicted_.insert(side.begin(), side.end());
    if (conflict.IsFold()) return DescribeFold(conflict);
    const std::size_t count = side.size();
    check_.findings.push_back(
        {"break", conflict.smaller_side,
         "it is broken between " + Name(worst->pair.first) + " and " + Name(worst->pair.second) +
             Format(", whose %d matches disagree with it by %.0f degrees. %zu %s tied to the rest "
                    "by %.0f matches, against %.0f",
                    worst->num_inliers, worst->error_deg, count,
                    count == 1 ? "image is" : "images are", conflict.supporting_inliers,
                    conflict.opposing_inliers)});
  }

  // The pairs that hold the two sides together run from one copy to the other.
  void DescribeFold(const Conflict& conflict) {
    const std::vector<ImageId>& side = conflict.smaller_side;
    std::array<std::set<ImageId>, 2> copies;
    for (const auto& [first, second] : conflict.supporting) {
      for (const ImageId image : {first, second})
        copies[std::binary_search(side.begin(), side.end(), image) ? 1 : 0].insert(image);
    }
    Finding finding{"fold", {}, ""};
    for (const std::set<ImageId>& copy : copies) {
      finding.images.insert(finding.images.end(), copy.begin(), copy.end());
      finding.copies.emplace_back(copy.begin(), copy.end());
    }
    const auto [first, second] = conflict.supporting[0];
    finding.detail = "it is folded: " + Name(first) + " and " + Name(second) +
                     Format(
                         " show two things that look alike, and %zu images hang on %zu such "
                         "pairs. `semigen merge` mends it",
                         side.size(), conflict.supporting.size());
    check_.findings.push_back(finding);
  }

  const PairSource source_;
  const Database& database_;
  const ViewGraph& graph_;
  PosedImages model_;
  std::set<PairId> refuted_;
  std::set<ImageId> contradicted_;
  std::vector<PairComparison> comparisons_;
  Check check_;
};

}  // namespace

bool MayBeTrue(const ViewGraph& graph, const PairId& pair) {
  const PairWeight& one = graph.WeightOf(pair.first, pair.second);
  return one.num_matches >= kFirmInliers && kDecisiveWeight * one.standing > 1;
}

std::ptrdiff_t NumAgreeing(const Check& check) {
  return std::count_if(check.pairs.begin(), check.pairs.end(),
                       [](const CheckedPair& pair) { return pair.agrees; });
}

std::string Summary(const Check& check) {
  std::string summary =
      Format("sound: %td of its %zu pairs agree with it", NumAgreeing(check), check.pairs.size());
  if (!check.findings.empty()) summary = "suspect: " + check.findings[0].detail;
  if (check.findings.size() > 1) summary += Format(" (and %zu more)", check.findings.size() - 1);
  return summary + ". Images: " + CountStatuses(check.assessment.images);
}

Check CheckPairs(const PairSource& source, const PosedImages& model) {
  Checker checker(source, model);
  checker.CheckPairs();
  return checker.result();
}

Check CheckModel(const PairSource& source, const PosedImages& model,
                 const AdjustmentRequest& request, const std::vector<PairId>& doubts) {
  Checker checker(source, model);
  checker.CheckPairs();
  if (request.adjust == Adjust::kNever && checker.CheckReading()) return checker.result();
  checker.Adjust(request);
  checker.CheckLookAlikes(doubts);
  checker.CheckZoom();
  checker.CheckScales();
  checker.CheckIntrinsics();
  checker.CheckStatuses();
  return checker.result();
}

void CheckPositions(const std::map<ImageId, Pose>& poses, const Locations& locations,
                    Check* check) {
  std::vector<PairId> neighbors;
  for (const CheckedPair& one : check->pairs) {
    if (one.agrees) neighbors.push_back(one.pair);
  }
  const StrayImages strays = FindStrayImages(poses, locations, neighbors);
  if (strays.images.empty()) return;
  check->findings.push_back(
      {"positions", strays.images,
       Format("%zu images are far from their position priors, by %.0f m or so",
              strays.images.size(), strays.median_distance)});
}

}  // namespace semigen::internal
