#include "semigen/adjustment/evidence.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/adjustment/track_residual.h"
#include "semigen/util/disjoint_sets.h"
#include "semigen/util/random.h"
#include "semigen/view_graph/rivals.h"

namespace semigen::internal {
namespace {

// Budgets. Matches share errors, so more of them add time and little else.
constexpr int kTracksPerTriple = 60;
constexpr std::size_t kLongestTrack = 8;
constexpr std::size_t kMatchesPerImage = 1500;
constexpr std::size_t kLeastMatchesPerPair = 60;

using Matches = std::vector<std::array<KeypointIndex, 2>>;

// The keypoints that matches join, over all pairs.
class Tracks {
 public:
  Tracks(const Network& network, const std::vector<Matches>& matches)
      : first_node_(network.images.size() + 1, 0) {
    const auto for_each = [&](auto visit) {
      for (std::size_t p = 0; p < matches.size(); ++p) {
        for (const auto& match : matches[p]) visit(network.pairs[p], match);
      }
    };
    for_each([&](const Network::Pair& pair, const auto& match) {
      for (const int side : {0, 1}) {
        std::size_t& count = first_node_[pair.images[side] + 1];
        count = std::max<std::size_t>(count, match[side] + 1);
      }
    });
    std::partial_sum(first_node_.begin(), first_node_.end(), first_node_.begin());
    sets_ = DisjointSets(first_node_.back());
    for_each([&](const Network::Pair& pair, const auto& match) {
      if (!pair.own_pose)
        sets_.Join(Node(pair.images[0], match[0]), Node(pair.images[1], match[1]));
    });
    for (int image = 0; image < static_cast<int>(network.images.size()); ++image) {
      for (std::size_t node = first_node_[image]; node < first_node_[image + 1]; ++node) {
        if (sets_.SizeOf(node) < 3) continue;
        Elements& track = by_rank_[Mix(sets_.Find(node))];
        if (!track.empty() && track.back()[0] == image) continue;
        track.push_back({image, static_cast<int>(node - first_node_[image])});
      }
    }
  }

  bool Has(int image, KeypointIndex keypoint) { return sets_.SizeOf(Node(image, keypoint)) >= 3; }

  // A track that crosses a weak link has three images in a row that only such tracks have. So a
  // budget for each triple thins out the rest alone. Any track through the three counts against
  // it, and a draft's is smaller. Long tracks are cut, as they cost their square.
  std::vector<Network::Track> Choose(bool is_draft) {
    const int per_triple = is_draft ? kTracksPerTriple / 4 : kTracksPerTriple;
    std::map<Triple, int> counts;
    std::vector<Network::Track> chosen;
    for (auto& [rank, track] : by_rank_) {
      bool is_wanted = false;
      for (std::size_t i = 1; i < track.size(); ++i) {
        const bool is_last = i + 1 == track.size();
        int& count = counts[{track[i - 1][0], track[i][0], track[is_last ? i : i + 1][0]}];
        is_wanted |= count++ < per_triple && !(is_last && i > 1);
      }
      if (!is_wanted) continue;
      CountWithGaps(track, &counts);
      const std::size_t parts = (track.size() - 1) / kLongestTrack + 1;
      Random random(rank);
      for (std::size_t i = 1; i < track.size(); ++i)
        std::swap(track[i], track[random.Index(i + 1)]);
      chosen.resize(chosen.size() + parts);
      for (std::size_t i = 0; i < track.size(); ++i) {
        chosen[chosen.size() - 1 - i % parts].elements.push_back(track[i]);
      }
    }
    // The solver reads the tracks of one image at a time, so they should lie together in memory.
    const auto least = [](const Network::Track& track) {
      return *std::min_element(track.elements.begin(), track.elements.end());
    };
    std::sort(chosen.begin(), chosen.end(),
              [&](const auto& a, const auto& b) { return least(a) < least(b); });
    return chosen;
  }

 private:
  using Elements = std::vector<std::array<int, 2>>;
  using Triple = std::array<int, 3>;

  // The triples that skip some of a track's images.
  static void CountWithGaps(const Elements& track, std::map<Triple, int>* counts) {
    for (std::size_t a = 0; a < track.size(); ++a) {
      for (std::size_t c = a + 3; c < std::min(track.size(), a + kLongestTrack); ++c) {
        for (std::size_t b = a + 1; b < c; ++b)
          ++(*counts)[{track[a][0], track[b][0], track[c][0]}];
      }
    }
  }

  std::size_t Node(int image, KeypointIndex keypoint) const {
    return first_node_[image] + keypoint;
  }

  std::vector<std::size_t> first_node_;
  DisjointSets sets_{0};
  std::map<std::uint64_t, Elements> by_rank_;
};

// The tracks' elements come with the database's indices, and leave with the network's.
void AddTracks(const PairSource& source, std::vector<Network::Track> tracks, Network* network) {
  std::vector<std::vector<KeypointIndex>> wanted(network->images.size());
  for (Network::Track& track : tracks) {
    for (auto& [image, keypoint] : track.elements) {
      wanted[image].push_back(keypoint);
      keypoint = static_cast<int>(wanted[image].size()) - 1;
    }
  }
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    Network::Image& image = network->images[i];
    if (wanted[i].empty()) continue;
    for (const auto& pixel : source.database.Pixels(image.id, wanted[i])) {
      image.keypoints.emplace_back().pixel = pixel;
    }
  }
  network->Unproject(source.database);
  std::vector<View> views;
  for (const auto& [id, index] : network->index_of) views.push_back(network->ViewOf(index));
  for (Network::Track& track : tracks) {
    if (TriangulateTrack(*network, views, source.options.max_error_px, &track)) {
      network->tracks.push_back(std::move(track));
    }
  }
}

// Every pair ranks the small patches of an image in the same order. So the samples of an image's
// pairs lie at the same places, where their depths can be compared.
void AddSample(const PairSource& source, const Matches& matches, std::size_t budget, Tracks* tracks,
               Network::Pair* pair, Network* network) {
  if (matches.empty()) return;
  std::array<std::vector<Eigen::Vector2d>, 2> pixels;
  std::vector<std::array<std::uint64_t, 3>> ranked(matches.size(), {~0ULL, 0, 0});
  for (const int side : {0, 1}) {
    const Network::Image& image = network->images[pair->images[side]];
    std::vector<KeypointIndex> keypoints;
    for (const auto& match : matches) keypoints.push_back(match[side]);
    pixels[side] = source.database.Pixels(image.id, keypoints);
    const double patch_px = kSamePlaceRad * network->lenses[image.lens].camera.HalfDiagonal();
    for (std::size_t i = 0; i < matches.size(); ++i) {
      const Eigen::Vector2d patch = (pixels[side][i] / patch_px).array().floor();
      const std::uint64_t rank = Mix(std::hash<double>()(1e5 * patch.x() + patch.y()));
      ranked[i] = {std::min(ranked[i][0], rank), matches[i][0], i};
    }
  }
  const auto end = ranked.begin() + static_cast<std::ptrdiff_t>(std::min(budget, ranked.size()));
  std::partial_sort(ranked.begin(), end, ranked.end());
  for (auto one = ranked.begin(); one != end; ++one) {
    const std::size_t i = (*one)[2];
    Network::Pair::Match match{{}, !pair->own_pose && tracks->Has(pair->images[0], matches[i][0])};
    for (const int side : {0, 1}) {
      std::vector<Keypoint>& keypoints = network->images[pair->images[side]].keypoints;
      match.keypoints[side] = static_cast<int>(keypoints.size());
      keypoints.emplace_back().pixel = pixels[side][i];
    }
    pair->matches.push_back(match);
  }
}

void DropOutliers(double max_error_px, Network* network) {
  for (Network::Pair& pair : network->pairs) {
    pair.at = pair.own_pose.value_or(network->SecondFromFirst(pair));
    pair.at.translation.normalize();
    const auto is_outlier = [&](const Network::Pair::Match& match) {
      return !(std::abs(Epipolar(network->RaysOf(pair, match), pair.at).error) < max_error_px);
    };
    pair.matches.erase(std::remove_if(pair.matches.begin(), pair.matches.end(), is_outlier),
                       pair.matches.end());
  }
}

}  // namespace

void GatherEvidence(const PairSource& source, const PosedImages& model,
                    const std::vector<PairComparison>& comparisons, bool is_draft,
                    Network* network) {
  const std::map<PairId, Pose> better = FindBetterOptima(source, model, comparisons);
  std::vector<Matches> matches;
  std::vector<std::pair<double, int>> ranked;
  for (const PairComparison& one : comparisons) {
    if (one.fit != Fit::kFits && one.fit != Fit::kNear) continue;
    const auto [first, second] = one.pair;
    Network::Pair pair{{network->index_of[first], network->index_of[second]}, one.num_inliers, {}};
    if (one.fit == Fit::kNear) pair.own_pose = one.own.solutions[0].pose;
    if (better.count(one.pair) > 0) pair.own_pose = better.at(one.pair);
    ranked.emplace_back(-one.num_inliers * network->SecondFromFirst(pair).translation.norm(),
                        ranked.size());
    network->pairs.push_back(pair);
    matches.push_back(source.database.Matches(first, second));
  }
  std::sort(ranked.begin(), ranked.end());
  std::vector<std::vector<int>>& pairs_of = network->pairs_of;
  pairs_of.resize(network->images.size());
  for (const auto& [merit, pair] : ranked) {
    for (const int image : network->pairs[pair].images) pairs_of[image].push_back(pair);
  }
  Tracks tracks(*network, matches);
  AddTracks(source, tracks.Choose(is_draft), network);

  const std::vector<OpenScale> open = FindOpenScales(*network);
  std::set<int> with_depths;
  for (const OpenScale& scale : open) {
    with_depths.insert(scale.pair);
    with_depths.insert(scale.anchors.begin(), scale.anchors.end());
  }
  for (int p = 0; p < static_cast<int>(matches.size()); ++p) {
    Network::Pair& pair = network->pairs[p];
    Matches usable = std::move(matches[p]);
    const auto is_used = [&](const auto& match) { return tracks.Has(pair.images[0], match[0]); };
    if (with_depths.count(p) == 0 && !pair.own_pose) {
      usable.erase(std::remove_if(usable.begin(), usable.end(), is_used), usable.end());
    }
    const std::size_t share = kMatchesPerImage / std::min(pairs_of[pair.images[0]].size(),
                                                          pairs_of[pair.images[1]].size());
    AddSample(source, usable, std::max(share, kLeastMatchesPerPair), &tracks, &pair, network);
  }
  network->Unproject(source.database);
  DropOutliers(source.options.max_error_px, network);
  network->ties = TieDepths(*network, open, source.options);
}

}  // namespace semigen::internal
