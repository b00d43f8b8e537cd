#include "semigen/mapper/lookahead.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "semigen/util/parallel.h"

namespace semigen::internal {

Attempt Lookahead::Estimate(ImageId image, const Candidates& candidates,
                            const Candidates::Filter& is_allowed, std::size_t room) {
  constexpr int kSpareMatches = 4 * kFirmInliers;
  constexpr std::size_t kMostImages = 16;
  if (std::optional<Attempt> known = Take(image)) return *std::move(known);
  std::vector<ImageId> batch = {image};
  const std::size_t most = has_points_ ? std::clamp<std::size_t>(room, 1, kMostImages) - 1 : 0;
  for (const ImageId later : candidates.After(image, kSpareMatches, most, is_allowed)) {
    if (ahead_.count(later) == 0 && model_.FocalOf(later) == Focal::kKnown) batch.push_back(later);
  }
  std::vector<Attempt> attempts(batch.size());
  Pipeline pipeline(batch.size());
  pipeline.Run(scene_.database.NumThreads(), [&](std::size_t k) {
    // The queries share their rays and depths, and so are gathered in turn.
    if (k > 0) pipeline.WaitFor(k - 1);
    const Query query = gatherer_.Gather(batch[k], model_.References(batch[k]));
    pipeline.Release(k);
    if (k == 0) {
      has_points_ = HasFirmPoints(query);
      attempts[k] = EstimateImage(scene_, model_, query);
    } else if (HasFirmPoints(query)) {
      attempts[k] = EstimatePlainly(scene_, model_, query);
    }
  });
  for (std::size_t k = 1; k < batch.size(); ++k) ahead_[batch[k]] = std::move(attempts[k]);
  return std::move(attempts[0]);
}

std::optional<Attempt> Lookahead::Take(ImageId image) {
  auto known = ahead_.extract(image);
  if (!known || !known.mapped().Accepted()) return std::nullopt;
  const Result& result = known.mapped().result;
  if (TierOf(result.num_inliers, result.distance_source) != Tier::kFirm) return std::nullopt;
  const std::vector<ImageId> references = model_.References(image);
  const ImageId heaviest =
      *std::max_element(references.begin(), references.end(), [&](ImageId a, ImageId b) {
        return scene_.graph.WeightOf(image, a).weight < scene_.graph.WeightOf(image, b).weight;
      });
  PosedImages both = model_.FrameAt(image, result.cam_from_world, result.focal_scale);
  both.poses[heaviest] = model_.poses.at(heaviest);
  both.params[scene_.graph[heaviest].info.camera] = model_.ParamsOf(heaviest);
  if (ComparePair(scene_.Pairs(), both, std::minmax(image, heaviest)).fit != Fit::kFits)
    return std::nullopt;
  return std::move(known.mapped());
}

}  // namespace semigen::internal
