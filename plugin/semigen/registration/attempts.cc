#include "semigen/registration/attempts.h"

#include <exception>
#include <future>
#include <utility>

#include "semigen/registration/journal.h"

namespace semigen::internal {
namespace {

void Fail(const char* reason, const std::string& detail, Attempt* attempt) {
  attempt->refusal = reason;
  attempt->result.reason = detail;
}

template <typename ReferencesOf>
std::vector<Attempt> Try(const std::vector<ImageId>& images, ReferencesOf references_of,
                         const Context& context) {
  const Gatherer& gatherer = context.gatherer;
  const EstimatorOptions& options = context.options;
  std::vector<Attempt> attempts(images.size());
  std::vector<std::future<Result>> results(images.size());
  for (std::size_t i = 0; i < images.size(); ++i) {
    Attempt& attempt = attempts[i];
    attempt.query.image = images[i];
    if (const char* obstacle = context.model.FrameObstacle(images[i])) {
      Fail(kUnsupportedFrame, obstacle, &attempt);
      continue;
    }
    try {
      attempt.query = gatherer.Matches(images[i], references_of(images[i]));
      gatherer.AddStructure(&attempt.query);
      attempt.focal = context.model.FocalOf(images[i]);
      // A free focal length needs the host's camera again, and so stays on this thread.
      const bool aside = attempt.focal == Focal::kKnown && i + 1 < images.size();
      results[i] = std::async(aside ? std::launch::async : std::launch::deferred, [&] {
        const Query& query = attempt.query;
        if (attempt.focal == Focal::kKnown) return EstimatePose(query.problem, options);
        const auto rays_at = [&](double focal_scale) {
          const CameraInfo& camera = context.graph.CameraOf(query.image);
          return gatherer.Rays(query.image, camera.WithFocalScaled(query.params, focal_scale),
                               query.pixels);
        };
        return EstimatePoseAndFocal(query.problem, attempt.focal, rays_at, options);
      });
    } catch (const std::exception& error) {
      Fail(kError, error.what(), &attempt);
    }
  }
  for (std::size_t i = images.size(); i-- > 0;) {
    if (!results[i].valid()) continue;
    Attempt& attempt = attempts[i];
    try {
      attempt.result = results[i].get();
      if (!attempt.result.Accepted()) attempt.refusal = Name(attempt.result.verdict);
    } catch (const std::exception& error) {
      Fail(kError, error.what(), &attempt);
    }
  }
  return attempts;
}

}  // namespace

Attempt TryImage(ImageId image, const std::vector<ImageId>& references, const Context& context) {
  return std::move(Try(
      {image}, [&](ImageId /*image*/) { return references; }, context)[0]);
}

std::vector<Attempt> TryImages(const std::vector<ImageId>& images, const Context& context) {
  return Try(
      images, [&](ImageId image) { return context.model.References(image); }, context);
}

}  // namespace semigen::internal
