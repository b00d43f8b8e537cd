#include "semigen/registration/point_choice.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <tuple>
#include <unordered_map>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

// Enough for a pair's own pose, however many pairs an image has.
constexpr int kLeastQuota = 40;
// The points are dealt out evenly to regions of this many patches a side.
constexpr double kPatchesPerRegion = 8;

// A power of two, so that it stays the same while the focal length is refined.
double PatchPx(const Ray& ray) {
  return std::exp2(std::round(std::log2(kSamePlaceRad * ray.pixels_per_rad)));
}

std::uint64_t RankOfCell(ImageId image, const Eigen::Vector2d& pixel, double size_px) {
  const auto index = [size_px](double x) {
    return static_cast<std::uint64_t>(static_cast<std::int64_t>(std::floor(x / size_px)));
  };
  return Mix(Mix(Mix(image) + index(pixel.x())) + index(pixel.y()));
}

// Sorts the indices of some matches to one reference, the most wanted first.
void SortByMerit(const Database& database, const Query& query, std::vector<std::size_t>* indices) {
  const Match& any = query.problem.matches[indices->front()];
  const std::array<ImageId, 2> images = {query.image, query.references[any.reference_index]};
  const std::array<double, 2> patch_px = {PatchPx(any.query), PatchPx(any.reference)};
  std::array<std::vector<Eigen::Vector2d>, 2> pixels;
  for (const int side : {0, 1}) {
    std::vector<KeypointIndex> keypoints;
    keypoints.reserve(indices->size());
    for (const std::size_t i : *indices) keypoints.push_back(query.keypoints[i][side]);
    pixels[side] = database.Pixels(images[side], keypoints);
  }
  struct Entry {
    int turn;  // Within its region.
    std::uint64_t rank;
    KeypointIndex keypoint;
    std::size_t k;
    bool operator<(const Entry& other) const {
      return std::tie(turn, rank, keypoint) < std::tie(other.turn, other.rank, other.keypoint);
    }
  };
  std::vector<Entry> entries;
  entries.reserve(indices->size());
  for (std::size_t k = 0; k < indices->size(); ++k) {
    const auto rank = [&](int side) {
      return RankOfCell(images[side], pixels[side][k], patch_px[side]);
    };
    entries.push_back({0, std::min(rank(0), rank(1)), query.keypoints[(*indices)[k]][0], k});
  }
  std::sort(entries.begin(), entries.end());
  std::unordered_map<std::uint64_t, int> dealt;
  for (Entry& entry : entries) {
    entry.turn = dealt[RankOfCell(0, pixels[0][entry.k], kPatchesPerRegion * patch_px[0])]++;
    entry.k = (*indices)[entry.k];
  }
  std::sort(entries.begin(), entries.end());
  for (std::size_t k = 0; k < entries.size(); ++k) (*indices)[k] = entries[k].k;
}

}  // namespace

int QuotaPerPair(std::vector<int> num_inliers, int budget) {
  std::sort(num_inliers.begin(), num_inliers.end());
  int left = budget;
  auto pairs = static_cast<int>(num_inliers.size());
  for (const int count : num_inliers) {
    if (count > left / pairs) return std::max(kLeastQuota, left / pairs);
    left -= count;
    --pairs;
  }
  return budget;
}

std::vector<bool> ChoosePoints(const Database& database, const Query& query,
                               const std::vector<bool>& inliers, int quota) {
  std::vector<std::vector<std::size_t>> by_reference(query.references.size());
  for (std::size_t i = 0; i < inliers.size(); ++i) {
    if (inliers[i]) by_reference[query.problem.matches[i].reference_index].push_back(i);
  }
  std::vector<bool> chosen = inliers;
  for (std::vector<std::size_t>& indices : by_reference) {
    if (static_cast<int>(indices.size()) <= quota) continue;
    SortByMerit(database, query, &indices);
    for (std::size_t k = quota; k < indices.size(); ++k) chosen[indices[k]] = false;
  }
  return chosen;
}

}  // namespace semigen::internal
