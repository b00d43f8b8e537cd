#include "semigen/view_graph/static_matches.h"

#include <map>
#include <mutex>

#include "semigen/util/parallel.h"
#include "semigen/view_graph/pair_sample.h"

namespace semigen::internal {
namespace {

constexpr double kCellPx = 32;
// Two photos may simply have been taken from one spot.
constexpr std::size_t kMinImages = 3;

}  // namespace

StaticMatches::StaticMatches(const Database& database, const ViewGraph& graph, double max_error_px)
    : max_shift_px_(max_error_px / 2), components_(graph.Components()) {
  std::map<Cell, std::set<ImageId>> images;
  for (const ImagePair& pair : graph.Pairs()) {
    const PairSample sample = SamplePair(database, pair.first, pair.second);
    std::size_t num_still = 0;
    for (std::size_t i = 0; i < sample.size(); ++i) {
      num_still += (sample.pixels[0][i] - sample.pixels[1][i]).norm() < max_error_px ? 1 : 0;
      if (const auto cell = CellOf(pair.first, sample.pixels[0][i], sample.pixels[1][i])) {
        images[*cell].insert({pair.first, pair.second});
      }
    }
    if (10 * num_still > 9 * sample.size()) still_pairs_.emplace_back(pair.first, pair.second);
  }
  for (const auto& [cell, found] : images) {
    if (found.size() >= kMinImages) cells_.insert(cell);
  }
}

std::optional<StaticMatches::Cell> StaticMatches::CellOf(ImageId image,
                                                         const Eigen::Vector2d& first,
                                                         const Eigen::Vector2d& second) const {
  if (!((first - second).norm() < max_shift_px_ && first.norm() < 1e9)) return std::nullopt;
  return Cell{components_.at(image), static_cast<int>(first.x() / kCellPx),
              static_cast<int>(first.y() / kCellPx)};
}

bool StaticMatches::Contains(ImageId image, const Eigen::Vector2d& first,
                             const Eigen::Vector2d& second) const {
  const auto cell = CellOf(image, first, second);
  return cell && cells_.count(*cell) > 0;
}

void MovingMatches::Clean(const Poses& given, double max_error_px, ViewGraph* graph) {
  excluded_ = {all_, *graph, max_error_px};
  if (all_.Find(*graph, excluded_.still_pairs(), given, max_error_px)) {
    *graph = ViewGraph(all_);
    excluded_ = {all_, *graph, max_error_px};
  }
  if (excluded_.empty()) return;
  const std::vector<ImagePair> pairs = graph->Pairs();
  std::mutex mutex;
  ParallelFor(NumThreads(), pairs.size(), [&](std::size_t i) {
    const auto [first, second, num_matches] = pairs[i];
    const auto matches = all_.Matches(first, second);
    if (WithoutStatic(first, second, matches).size() == matches.size()) return;
    const std::lock_guard lock(mutex);
    with_static_.emplace(first, second);
  });
}

std::vector<std::array<KeypointIndex, 2>> MovingMatches::Matches(ImageId first,
                                                                 ImageId second) const {
  if (with_static_.count(std::minmax(first, second)) == 0) return all_.Matches(first, second);
  return WithoutStatic(first, second, all_.Matches(first, second));
}

std::vector<std::array<KeypointIndex, 2>> MovingMatches::WithoutStatic(
    ImageId first, ImageId second, std::vector<std::array<KeypointIndex, 2>> matches) const {
  std::array<std::vector<Eigen::Vector2d>, 2> pixels;
  std::vector<KeypointIndex> keypoints(matches.size());
  for (const int side : {0, 1}) {
    for (std::size_t i = 0; i < matches.size(); ++i) keypoints[i] = matches[i][side];
    pixels[side] = all_.Pixels(side == 0 ? first : second, keypoints);
  }
  std::size_t kept = 0;
  for (std::size_t i = 0; i < matches.size(); ++i) {
    if (!excluded_.Contains(first, pixels[0][i], pixels[1][i])) matches[kept++] = matches[i];
  }
  matches.resize(kept);
  return matches;
}

}  // namespace semigen::internal
