#include "semigen/quality/causes.h"

#include <array>

#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

struct Words {
  const char* name;
  const char* explanation;
  const char* advice;  // Null if it depends on the image's link.
};

Words WordsFor(Cause cause) {
  switch (cause) {
    case Cause::kNone:
      return {"", "", ""};
    case Cause::kMargin:
      return {"margin", "close to the limits", nullptr};
    case Cause::kSinglePair:
      return {"single_pair", "resting on a single pair", nullptr};
    case Cause::kFocalPrior:
      return {"focal_prior", "resting on a focal prior",
              "Calibrate the camera, or add photos that are tilted against their neighbours."};
    case Cause::kPlane:
      return {"plane", "resting on a plane", nullptr};
    case Cause::kPositionPrior:
      return {"position_prior", "resting on position priors or control points", nullptr};
    case Cause::kFixedImages:
      return {"fixed_images", "resting on the fixed images' poses", nullptr};
    case Cause::kDrift:
      return {"drift", "drifting", "Close a loop with more photos, or use position priors."};
    case Cause::kWeakLink:
      return {"weak_link", "beyond a weak link", nullptr};
    case Cause::kRival:
      return {"ambiguous", "open to another pose",
              "Add a photo of something near it that does not repeat."};
    case Cause::kLookAlike:
      return {"look_alike", "open to a look-alike", nullptr};
    case Cause::kUnconverged:
      return {"unconverged", "in an adjustment that did not converge",
              "Check that the camera model fits the lens."};
    case Cause::kCameraMisfit:
      return {"camera_misfit", "bent by a camera that does not fit",
              "Mend the camera as the check's first finding says."};
    case Cause::kLooseLink:
      return {"loose_link", "beyond a loose link", nullptr};
    case Cause::kDisplaced:
      return {"displaced", "away from where the matches call for",
              "Check its camera's parameters, and adjust or map it again."};
    case Cause::kContradicted:
      return {"contradicted", "contradicted by verified pairs",
              "Remove its false pairs, or map it again."};
    case Cause::kMisread:
      return {"misread", "given in another convention, or with a wrong camera",
              "Convert the model as the check's finding says."};
    case Cause::kNoParallax:
      return {"no_parallax", "taken from one spot",
              "Move the camera between photos, and do not only turn it."};
    case Cause::kNoPair:
      break;
  }
  return {"no_pair", "without a pair that agrees", "Match it against more of the model's images."};
}

}  // namespace

const char* Name(Status status) {
  return std::array{"verified", "assumed", "undetermined"}[static_cast<int>(status)];
}

const char* Name(Cause cause) { return WordsFor(cause).name; }

const char* Explain(Cause cause) { return WordsFor(cause).explanation; }

std::string Advise(const ImageStatus& image, const std::function<std::string(ImageId)>& name_of) {
  if (const char* advice = WordsFor(image.cause).advice) return advice;
  const std::vector<ImageId>& link = image.link;
  if (link.empty()) return "Add photos that overlap it.";
  if (image.cause == Cause::kLookAlike) {
    return "The pair of " + name_of(link[0]) + " and " + name_of(link[1]) +
           " disagrees, and may be the true one. Add photos of what tells the places apart, or "
           "use position priors.";
  }
  const std::string photo =
      "a photo between " + name_of(link[link.size() - 2]) + " and " + name_of(link.back()) + ".";
  if (link.size() == 2) return "Add " + photo;
  return "Find more matches between " + name_of(link[0]) + " and " + name_of(link[2]) +
         ", or add " + photo;
}

std::string CountStatuses(const std::map<ImageId, ImageStatus>& images) {
  std::array<int, 3> counts{};
  std::map<Cause, int> assumed;
  for (const auto& [id, image] : images) {
    ++counts[static_cast<int>(image.status)];
    if (image.status == Status::kAssumed) ++assumed[image.cause];
  }
  std::string causes;
  for (const auto& [cause, count] : assumed) {
    causes += Format("%s%d %s", causes.empty() ? " (" : ", ", count, Explain(cause));
  }
  return Format("%d verified, %d assumed", counts[0], counts[1]) + causes +
         Format("%s, %d undetermined", causes.empty() ? "" : ")", counts[2]);
}

}  // namespace semigen::internal
