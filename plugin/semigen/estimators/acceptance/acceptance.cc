#include "semigen/estimators/acceptance/acceptance.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "semigen/estimators/acceptance/ambiguity.h"
#include "semigen/estimators/acceptance/criteria.h"
#include "semigen/estimators/refinement/refinement.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// The pose is fitted to its inliers again while a fit brings their noise down to kLessNoise of
// what it was.
constexpr int kMaxRefits = 3;
constexpr double kLessNoise = 0.8;

std::vector<Evidence> WithoutPlanes(std::vector<Evidence> evidence) {
  for (Evidence& group : evidence) group.surface = group.plane = false;
  return evidence;
}

bool Any(const Support& support, bool Evidence::*kind) {
  return std::any_of(support.evidence.begin(), support.evidence.end(),
                     [kind](const Evidence& group) { return group.*kind; });
}

bool HasPlanes(const Support& support) {
  return Any(support, &Evidence::surface) || Any(support, &Evidence::plane);
}

class AcceptanceTest {
 public:
  AcceptanceTest(const MatchSet& set, const EstimatorOptions& options)
      : set_(set), options_(options) {}

  Decision Run(const SearchResult& search, Random* random) {
    decision_.pose = search.optima[0];
    decision_.support = MeasureSupport(set_, decision_.pose);
    if (decision_.support.num_inliers >= options_.min_inliers) Refine();
    std::tie(decision_.verdict, decision_.reason) = ApplyCriteria(search, random);
    if (decision_.verdict != Verdict::kAccepted && decision_.verdict != Verdict::kPlaneOnly) {
      decision_.distance_source = DistanceSource::kNone;
    }
    return std::move(decision_);
  }

 private:
  Uncertainty UncertaintyGiven(const std::vector<Evidence>& evidence) const {
    return MeasureUncertainty(set_, decision_.pose, decision_.support, evidence);
  }

  std::vector<Evidence> EvidenceInUse() const {
    return use_planes_ ? decision_.support.evidence : WithoutPlanes(decision_.support.evidence);
  }

  void Refine() {
    use_planes_ =
        HasPlanes(decision_.support) &&
        !(UncertaintyGiven(WithoutPlanes(decision_.support.evidence)).center_sigma_at_fixed_focal <
          kGoodWithoutPlanes);
    for (int refit = 0; refit < kMaxRefits; ++refit) {
      const double noise_before = decision_.support.noise_px;
      CostOptions fit{noise_before};
      fit.fuse_tracks = !use_planes_;
      decision_.pose = RefineFully(
          PoseCost(set_, decision_.pose, decision_.support.errors, EvidenceInUse(), fit),
          decision_.pose);
      decision_.support = MeasureSupport(set_, decision_.pose);
      if (decision_.support.noise_px > kLessNoise * noise_before) break;
    }
  }

  // The plainest evidence that would do alone.
  DistanceSource SourceOfScale() const {
    const auto suffices = [this](const std::vector<Evidence>& evidence) {
      return UncertaintyGiven(evidence).center_sigma_at_fixed_focal <= options_.max_center_sigma;
    };
    std::vector<Evidence> evidence = WithoutPlanes(decision_.support.evidence);
    if (use_planes_ && !suffices(evidence)) {
      return Any(decision_.support, &Evidence::surface) ? DistanceSource::kModelPlane
                                                        : DistanceSource::kSharedPlane;
    }
    if (!Any(decision_.support, &Evidence::points)) return DistanceSource::kReferences;
    for (Evidence& group : evidence) group.points = false;
    return suffices(evidence) ? DistanceSource::kReferences : DistanceSource::kPoints;
  }

  std::string WhyNoScale(double sigma) const {
    const Support& support = decision_.support;
    const auto with_parallax =
        std::count_if(support.evidence.begin(), support.evidence.end(),
                      [](const Evidence& group) { return group.epipolar && !group.rotation_only; });
    if (with_parallax == 0) return "the image was taken from the same spot as its references";
    if (HasPlanes(support) || Any(support, &Evidence::points)) {
      return Format("the centre is uncertain by %.0f%% of the baseline",
                    std::min(100 * sigma, 999.));
    }
    const std::string cause = with_parallax == 1
                                  ? "only one reference agrees with the image from a distance"
                                  : "the references are in line with the image, or at one spot";
    if (support.surface.tested == 0) return cause + ", and no plane or 3D point makes up for it";
    return cause + Format(", and only %d of %d matches lie on the reconstruction's planes",
                          support.surface.agreeing, support.surface.tested);
  }

  std::pair<Verdict, std::string> ApplyCriteria(const SearchResult& search, Random* random) {
    const Support& support = decision_.support;
    if (support.num_inliers < options_.min_inliers) {
      return {Verdict::kTooFewInliers,
              Format("%d of %d matches agree on a pose beyond chance, and %d are needed",
                     support.num_inliers, set_.num_matches, options_.min_inliers)};
    }
    const Uncertainty& sigma = decision_.uncertainty.emplace(UncertaintyGiven(EvidenceInUse()));
    if (!(sigma.center_sigma_at_fixed_focal <= options_.max_center_sigma)) {
      return {Verdict::kDistanceUndetermined, WhyNoScale(sigma.center_sigma_at_fixed_focal)};
    }
    if (!(sigma.focal_sigma <= options_.max_focal_sigma)) {
      return {Verdict::kFocalUndetermined,
              "the focal length trades off against the position, as for a plane facing the camera"};
    }
    if (!(sigma.rotation_sigma_deg <= options_.max_rotation_sigma_deg)) {
      return {Verdict::kRotationUndetermined,
              Format("the rotation is uncertain by %.1f degrees", sigma.rotation_sigma_deg)};
    }
    if (support.points.tested >= kMinPointsToContradict && !Any(support, &Evidence::points)) {
      return {Verdict::kContradictsPoints,
              Format("only %d of the %d matched 3D points are where the pose expects them",
                     support.points.agreeing, support.points.tested)};
    }
    if (auto reason = FindAmbiguity(set_, decision_.pose, support, search.optima, random)) {
      return {Verdict::kAmbiguous, *std::move(reason)};
    }
    decision_.distance_source = SourceOfScale();
    if (IsPlane(decision_.distance_source) && !options_.allow_plane_only) {
      return {Verdict::kPlaneOnly, "only a plane fixes the scale, and that is turned off"};
    }
    return {Verdict::kAccepted,
            Format("%s, %d inliers, scale from %s to %.1f%%", Name(decision_.pose.solver),
                   support.num_inliers, Name(decision_.distance_source), 100 * sigma.center_sigma)};
  }

  const MatchSet& set_;
  const EstimatorOptions& options_;
  Decision decision_;
  bool use_planes_ = false;
};

}  // namespace

Decision Decide(const MatchSet& set, const SearchResult& search, const EstimatorOptions& options,
                Random* random) {
  return AcceptanceTest(set, options).Run(search, random);
}

}  // namespace semigen::internal
