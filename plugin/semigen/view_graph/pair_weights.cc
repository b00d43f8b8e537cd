#include "semigen/view_graph/pair_weights.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <mutex>

#include "semigen/util/parallel.h"
#include "semigen/util/statistics.h"
#include "semigen/view_graph/conflicts.h"
#include "semigen/view_graph/pair_sample.h"

namespace semigen::internal {

namespace {

constexpr int kCellsPerSide = 12;
using Cells = Eigen::Array<double, kCellsPerSide * kCellsPerSide, 1>;
// Of the cells in which an image has any match.
constexpr double kLeastOverlap = 1.0 / 3;
constexpr int kCoveragePower = 8;

// What the two images of a pair say about it.
struct Tally {
  double found = 0;  // Cells, each by the chance that it has a match.
  double expected = 0;
  double matched = 0;  // The cells in which any pair has a match.
  double shares = 1;  // The product of both images' sums of 1 / a^2, whose root stands for the sum.
};

class ImageCells {
 public:
  ImageCells(const Database& database, const ViewGraph& graph, ImageId image)
      : database_(database), graph_(graph), image_(image) {
    for (const Neighbor& neighbor : graph[image].neighbors) {
      for (const auto& match : matches_.emplace_back(database.Matches(image, neighbor.image))) {
        if (match[0] >= degrees_.size()) degrees_.resize(match[0] + 1, 0);
        ++degrees_[match[0]];
      }
    }
    std::vector<KeypointIndex> all(degrees_.size());
    for (std::size_t i = 0; i < all.size(); ++i) all[i] = i;
    if (!all.empty()) pixels_ = database.Pixels(image, all);
    for (std::size_t k = 0; k < matches_.size(); ++k) most_ = most_.max(CountsOf(k));
  }

  // For the image's k-th neighbour.
  Tally TallyOf(std::size_t k) const {
    Tally tally{0, 0, static_cast<double>((most_ > 0).count()), 0};
    for (const auto& match : matches_[k]) tally.shares += 1 / Square(degrees_[match[0]]);
    if (matches_[k].empty()) return tally;

    const Cells counts = CountsOf(k);
    const double rate = counts.sum() / (counts > 0).select(most_, 0).sum();
    const Eigen::Matrix<double, 2, 3> to_other = FitMapping(k);
    for (int cell = 0; cell < counts.size(); ++cell) {
      const int row = cell / kCellsPerSide;
      const Eigen::Array2d middle(cell % kCellsPerSide + 0.5, row + 0.5);
      const Eigen::Vector2d here = middle / kCellsPerSide;
      const Eigen::Array2d there = to_other.leftCols<2>() * here + to_other.col(2);
      const double chance = 1 - std::exp(-rate * most_[cell]);
      if (counts[cell] > 0) tally.found += chance;
      if (counts[cell] > 0 || ((there > 0) && (there < 1)).all()) tally.expected += chance;
    }
    return tally;
  }

 private:
  Eigen::Vector2d InUnitSquare(ImageId image, const Eigen::Vector2d& pixel) const {
    const CameraInfo& camera = graph_.CameraOf(image);
    return {pixel.x() / camera.width, pixel.y() / camera.height};
  }

  Cells CountsOf(std::size_t k) const {
    Cells counts = Cells::Zero();
    const auto index = [](double x) {
      return static_cast<int>(std::fmin(std::fmax(kCellsPerSide * x, 0), kCellsPerSide - 1));
    };
    for (const auto& match : matches_[k]) {
      const Eigen::Vector2d at = InUnitSquare(image_, pixels_[match[0]]);
      ++counts[index(at.x()) + kCellsPerSide * index(at.y())];
    }
    return counts;
  }

  // Affine, since it only has to say roughly what the other image sees.
  Eigen::Matrix<double, 2, 3> FitMapping(std::size_t k) const {
    const ImageId other = graph_[image_].neighbors[k].image;
    const std::size_t stride = matches_[k].size() / kPairSampleSize + 1;
    std::vector<KeypointIndex> keypoints;
    for (std::size_t i = 0; i < matches_[k].size(); i += stride)
      keypoints.push_back(matches_[k][i][1]);
    const std::vector<Eigen::Vector2d> theirs = database_.Pixels(other, keypoints);
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Matrix<double, 3, 2> target = Eigen::Matrix<double, 3, 2>::Zero();
    for (std::size_t i = 0; i < theirs.size(); ++i) {
      const Eigen::Vector3d own =
          InUnitSquare(image_, pixels_[matches_[k][i * stride][0]]).homogeneous();
      normal += own * own.transpose();
      target += own * InUnitSquare(other, theirs[i]).transpose();
    }
    return normal.ldlt().solve(target).transpose();
  }

  const Database& database_;
  const ViewGraph& graph_;
  ImageId image_;
  std::vector<std::vector<std::array<KeypointIndex, 2>>> matches_;
  std::vector<int> degrees_;
  std::vector<Eigen::Vector2d> pixels_;
  Cells most_ = Cells::Zero();  // That any one pair has in each cell.
};

// Photos that overlap are some steps apart at most, where a step is the usual distance from a photo
// to its nearest partner. Each component has its own.
void WeighByDistance(const ViewGraph& graph, const std::map<ImageId, Eigen::Vector3d>& positions,
                     std::map<PairId, PairWeight>* weights) {
  constexpr double kUsualSteps = 4;
  std::map<PairId, double> distances;
  std::map<ImageId, double> nearest;
  for (const auto& [pair, weight] : *weights) {
    if (positions.count(pair.first) + positions.count(pair.second) < 2) continue;
    const double distance = (positions.at(pair.first) - positions.at(pair.second)).norm();
    distances[pair] = distance;
    for (const ImageId image : {pair.first, pair.second}) {
      if (distance > 0 && distance < nearest.emplace(image, distance).first->second)
        nearest[image] = distance;
    }
  }
  if (nearest.empty()) return;
  const std::map<ImageId, int> components = graph.Components();
  std::map<int, std::vector<double>> steps;
  for (const auto& [image, distance] : nearest) steps[components.at(image)].push_back(distance);
  std::map<int, double> reaches;
  for (auto& [component, own] : steps) reaches[component] = kUsualSteps * Median(std::move(own));
  for (const auto& [pair, distance] : distances) {
    const double reach = reaches[components.at(pair.first)];
    if (distance > reach) weights->at(pair).merit.value *= std::pow(reach / distance, 4);
  }
}

// Kruskal's algorithm on sets that remember when they were joined. The last join on the way from
// two images to their common root is the weakest pair on the forest's path between them.
void FindBottlenecks(std::map<PairId, PairWeight>* weights) {
  std::vector<std::pair<const PairId, PairWeight>*> order;
  for (auto& entry : *weights) order.push_back(&entry);
  std::stable_sort(order.begin(), order.end(),
                   [](auto* a, auto* b) { return a->second.merit.value > b->second.merit.value; });
  struct Set {
    ImageId parent = 0;
    std::size_t joined_at = SIZE_MAX;
    int size = 1;
  };
  std::map<ImageId, Set> sets;
  for (std::size_t step = 0; step < order.size(); ++step) {
    auto [a, b] = order[step]->first;
    std::size_t last = step;
    while (a != b) {
      if (std::pair(sets[b].joined_at, sets[b].size) < std::pair(sets[a].joined_at, sets[a].size))
        std::swap(a, b);
      if (sets[a].joined_at == SIZE_MAX) {
        sets[a] = {b, step, sets[a].size};
        sets[b].size += sets[a].size;
      }
      last = sets[a].joined_at;
      a = sets[a].parent;
    }
    order[step]->second.bottleneck = order[last]->first;
  }
}

Merit MeritOf(const Tally& tally) {
  if (tally.found == 0) return {};
  const double overlap = std::max(tally.expected, kLeastOverlap * tally.matched);
  const double coverage = tally.found / overlap;
  const double sampling_sigma = std::sqrt((1 - coverage) / tally.found);
  // Two of these reach the coverage that a small overlap has by itself.
  const double overlap_sigma = std::log(overlap / tally.expected) / 2;
  return {std::pow(coverage, kCoveragePower) * std::sqrt(tally.shares),
          kCoveragePower * std::hypot(sampling_sigma, overlap_sigma)};
}

std::map<PairId, Merit> MeasureMerits(const Database& database, const ViewGraph& graph) {
  std::map<PairId, Tally> tallies;
  std::vector<ImageId> images;
  for (const auto& [image, node] : graph.nodes()) images.push_back(image);
  std::mutex mutex;
  ParallelFor(database.NumThreads(), images.size(), [&](std::size_t i) {
    const ImageCells cells(database, graph, images[i]);
    const std::vector<Neighbor>& neighbors = graph[images[i]].neighbors;
    for (std::size_t k = 0; k < neighbors.size(); ++k) {
      const Tally half = cells.TallyOf(k);
      const std::lock_guard lock(mutex);
      // Two terms give the same sum in either order.
      Tally& both = tallies[std::minmax(images[i], neighbors[k].image)];
      both = {both.found + half.found, both.expected + half.expected, both.matched + half.matched,
              both.shares * half.shares};
    }
  });
  std::map<PairId, Merit> merits;
  for (const auto& [pair, tally] : tallies) merits[pair] = MeritOf(tally);
  return merits;
}

}  // namespace

void WeighPairs(const Database& database, const std::map<ImageId, Eigen::Vector3d>& positions,
                ViewGraph* graph) {
  std::map<PairId, PairWeight> weights;
  for (const auto& [pair, merit] : MeasureMerits(database, *graph)) weights[pair].merit = merit;
  WeighByDistance(*graph, positions, &weights);
  FindBottlenecks(&weights);
  for (auto& [pair, one] : weights) {
    const double merit = one.merit.value;
    one.standing = merit > 0 ? merit / weights.at(one.bottleneck).merit.value : 0;
    one.weight = merit * std::pow(one.standing, 3);
  }
  graph->SetWeights(weights);
}

bool MayBeTrue(const ViewGraph& graph, const PairId& pair) {
  const PairWeight& own = graph.WeightOf(pair.first, pair.second);
  const PairWeight& weakest = graph.WeightOf(own.bottleneck.first, own.bottleneck.second);
  return own.num_matches >= kFirmInliers && !weakest.merit.IsClearlyAbove(own.merit);
}

bool CouldMislead(const ViewGraph& graph, const PairId& pair) {
  const PairWeight& own = graph.WeightOf(pair.first, pair.second);
  const PairWeight& weakest = graph.WeightOf(own.bottleneck.first, own.bottleneck.second);
  return kDecisiveWeight * own.standing < 1 &&
         own.num_matches > std::max(weakest.num_matches, kFirmInliers);
}

}  // namespace semigen::internal
