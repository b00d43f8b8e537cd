#include "semigen/adjustment/evidence.h"

#include <algorithm>
#include <map>
#include <set>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/adjustment/track_fit.h"
#include "semigen/adjustment/tracks.h"
#include "semigen/util/parallel.h"
#include "semigen/util/random.h"
#include "semigen/view_graph/rivals.h"

namespace semigen::internal {
namespace {

// Budgets. Matches share errors, so more of them add time and little else.
constexpr std::size_t kMatchesPerImage = 1500;
constexpr std::size_t kLeastMatchesPerPair = 60;

// Those that do not disagree with the model. Returns the matches of each.
std::vector<Matches> AddPairs(const PairSource& source,
                              const std::vector<PairComparison>& comparisons, Network* network) {
  std::vector<std::pair<double, int>> ranked;
  for (const PairComparison& one : comparisons) {
    if (one.fit != Fit::kFits && one.fit != Fit::kNear) continue;
    const auto [first, second] = one.pair;
    Network::Pair pair{{network->index_of[first], network->index_of[second]}, one.num_inliers, {}};
    if (one.fit == Fit::kNear) pair.own_pose = one.own.solutions[0].pose;
    ranked.emplace_back(-one.num_inliers * network->SecondFromFirst(pair).translation.norm(),
                        ranked.size());
    network->pairs.push_back(pair);
  }
  std::sort(ranked.begin(), ranked.end());
  network->pairs_of.resize(network->images.size());
  for (const auto& [merit, pair] : ranked) {
    for (const int image : network->pairs[pair].images) network->pairs_of[image].push_back(pair);
  }
  std::vector<Matches> matches(network->pairs.size());
  ParallelFor(network->num_threads, matches.size(), [&](std::size_t p) {
    const auto [first, second] = network->IdsOf(network->pairs[p]);
    matches[p] = source.database.Matches(first, second);
  });
  return matches;
}

// The tracks' elements come with the database's indices, and leave with the network's.
void AddTracks(const PairSource& source, std::vector<Network::Track> tracks, Network* network) {
  std::vector<std::vector<KeypointIndex>> wanted(network->images.size());
  for (Network::Track& track : tracks) {
    for (auto& [image, keypoint] : track.elements) {
      wanted[image].push_back(keypoint);
      keypoint = static_cast<int>(wanted[image].size()) - 1;
    }
  }
  ParallelFor(network->num_threads, wanted.size(), [&](std::size_t i) {
    Network::Image& image = network->images[i];
    if (wanted[i].empty()) return;
    image.keypoints.reserve(wanted[i].size());
    for (const auto& pixel : source.database.Pixels(image.id, wanted[i]))
      image.keypoints.emplace_back().pixel = pixel;
  });
  network->is_unprojected = false;
  network->Unproject(source.database);
  const std::vector<View> views = network->Views();
  ParallelFor(network->num_threads, tracks.size(), [&](std::size_t t) {
    tracks[t].exists = TriangulateTrack(*network, views, source.options.max_error_px, &tracks[t]);
  });
  for (Network::Track& track : tracks) {
    if (track.exists) network->tracks.push_back(std::move(track));
  }
  MarkKeypointsOfTracks(network);
}

// The matches that no track has. Where tracks have most of a pair's, a third image would have seen
// the rest too if they were right. False ones crowd among those, and so none is taken.
Matches TwoViewMatches(const Network::Pair& pair, const Matches& matches, const Tracks& tracks) {
  Matches own;
  for (const auto& match : matches) {
    if (!tracks.Has(pair.images[0], match[0])) own.push_back(match);
  }
  if (2 * own.size() < matches.size()) own.clear();
  return own;
}

bool IsInLongTracks(const Network::Pair& pair, const Matches& matches, const Tracks& tracks) {
  const auto is_long = [&](const auto& match) { return tracks.IsLong(pair.images[0], match[0]); };
  const std::size_t num_long = std::count_if(matches.begin(), matches.end(), is_long);
  return 4 * num_long > 3 * matches.size();
}

// Only a pair that enters by its two-view matches can hold the model in a wrong optimum of its own.
void TakeBetterOptima(const PairSource& source, const PosedImages& model,
                      const std::vector<PairComparison>& comparisons,
                      const std::vector<Matches>& in_two_views, Network* network) {
  std::map<PairId, Network::Pair*> candidates;
  for (std::size_t p = 0; p < in_two_views.size(); ++p) {
    if (!in_two_views[p].empty())
      candidates[network->IdsOf(network->pairs[p])] = &network->pairs[p];
  }
  const auto is_candidate = [&](const PairId& pair) { return candidates.count(pair) > 0; };
  for (const auto& [pair, pose] : FindBetterOptima(source, model, comparisons, is_candidate))
    candidates.at(pair)->own_pose = pose;
}

struct SampledMatch {
  std::array<Eigen::Vector2d, 2> pixels;
  bool is_in_track;
};
using Sample = std::vector<SampledMatch>;

// Every pair ranks the small patches of an image in the same order. So the samples of an image's
// pairs lie at the same places, where their depths can be compared.
Sample DrawSample(const PairSource& source, const Network& network, const Network::Pair& pair,
                  const Matches& matches, std::size_t budget, const Tracks& tracks,
                  bool is_joined) {
  if (matches.empty()) return {};
  std::array<std::vector<Eigen::Vector2d>, 2> pixels;
  std::vector<std::array<std::uint64_t, 3>> ranked(matches.size(), {~0ULL, 0, 0});
  for (const int side : {0, 1}) {
    const Network::Image& image = network.images[pair.images[side]];
    std::vector<KeypointIndex> keypoints;
    for (const auto& match : matches) keypoints.push_back(match[side]);
    pixels[side] = source.database.Pixels(image.id, keypoints);
    const double patch_px = kSamePlaceRad * network.lenses[image.lens].camera.HalfDiagonal();
    for (std::size_t i = 0; i < matches.size(); ++i) {
      const Eigen::Vector2d patch = (pixels[side][i] / patch_px).array().floor();
      const std::uint64_t rank = Mix(std::hash<double>()(1e5 * patch.x() + patch.y()));
      ranked[i] = {std::min(ranked[i][0], rank), matches[i][0], i};
    }
  }
  const auto end = ranked.begin() + static_cast<std::ptrdiff_t>(std::min(budget, ranked.size()));
  std::partial_sort(ranked.begin(), end, ranked.end());
  Sample sample;
  for (auto one = ranked.begin(); one != end; ++one) {
    const std::size_t i = (*one)[2];
    sample.push_back(
        {{pixels[0][i], pixels[1][i]}, is_joined && tracks.Has(pair.images[0], matches[i][0])});
  }
  return sample;
}

// `samples` are by pair.
void AddSamples(const std::vector<Sample>& samples, Network* network) {
  for (std::size_t p = 0; p < samples.size(); ++p) {
    for (const SampledMatch& one : samples[p])
      network->pairs[p].matches.push_back({{}, one.is_in_track});
  }
  ParallelFor(network->num_threads, network->images.size(), [&](std::size_t image) {
    std::vector<Keypoint>& keypoints = network->images[image].keypoints;
    std::size_t count = keypoints.size();
    for (const int p : network->pairs_of[image]) count += samples[p].size();
    keypoints.reserve(count);
    for (const int p : network->pairs_of[image]) {
      Network::Pair& pair = network->pairs[p];
      const int side = pair.images[0] == static_cast<int>(image) ? 0 : 1;
      for (std::size_t k = 0; k < samples[p].size(); ++k) {
        pair.matches[k].keypoints[side] = static_cast<int>(keypoints.size());
        keypoints.emplace_back().pixel = samples[p][k].pixels[side];
      }
    }
  });
}

void DropOutliers(double max_error_px, Network* network) {
  ParallelFor(network->num_threads, network->pairs.size(), [&](std::size_t p) {
    Network::Pair& pair = network->pairs[p];
    pair.at = pair.own_pose.value_or(network->SecondFromFirst(pair));
    pair.at.translation.normalize();
    const auto is_outlier = [&](const Network::Pair::Match& match) {
      return !(std::abs(Epipolar(network->RaysOf(pair, match), pair.at).error) < max_error_px);
    };
    pair.matches.erase(std::remove_if(pair.matches.begin(), pair.matches.end(), is_outlier),
                       pair.matches.end());
  });
}

}  // namespace

void GatherEvidence(const PairSource& source, const PosedImages& model,
                    const std::vector<PairComparison>& comparisons, bool is_draft,
                    Network* network) {
  const std::vector<Matches> matches = AddPairs(source, comparisons, network);
  const Tracks tracks(*network, matches);
  std::vector<Network::Track> chosen = tracks.Choose(*network, is_draft);
  if (!is_draft) tracks.FindBridges(*network, matches, &chosen);
  AddTracks(source, std::move(chosen), network);

  std::vector<Matches> in_two_views(matches.size());
  std::vector<char> thinned(matches.size());
  ParallelFor(network->num_threads, matches.size(), [&](std::size_t p) {
    const Network::Pair& pair = network->pairs[p];
    in_two_views[p] = pair.own_pose ? matches[p] : TwoViewMatches(pair, matches[p], tracks);
    thinned[p] = static_cast<char>(in_two_views[p].empty() &&
                                   (is_draft || IsInLongTracks(pair, matches[p], tracks)));
  });
  std::vector<bool> is_joined;  // Into the tracks, which stay if the pair takes another optimum.
  for (const Network::Pair& pair : network->pairs) is_joined.push_back(!pair.own_pose);
  TakeBetterOptima(source, model, comparisons, in_two_views, network);
  const std::vector<bool> is_thinned(thinned.begin(), thinned.end());
  const std::vector<OpenScale> open = FindOpenScales(*network, is_thinned);
  std::set<int> with_depths;
  for (const OpenScale& scale : open) {
    with_depths.insert(scale.pair);
    with_depths.insert(scale.anchors.begin(), scale.anchors.end());
  }
  std::vector<Sample> samples(matches.size());
  ParallelFor(network->num_threads, matches.size(), [&](std::size_t p) {
    const Network::Pair& pair = network->pairs[p];
    const bool has_depths = with_depths.count(static_cast<int>(p)) > 0;
    const std::size_t share =
        kMatchesPerImage / network->FewerPairsOf(pair.images[0], pair.images[1]);
    samples[p] = DrawSample(source, *network, pair, has_depths ? matches[p] : in_two_views[p],
                            std::max(share, kLeastMatchesPerPair), tracks, is_joined[p]);
  });
  AddSamples(samples, network);
  network->is_unprojected = false;
  network->Unproject(source.database);
  DropOutliers(source.options.max_error_px, network);
  network->ties = TieDepths(*network, open, source.options);
}

}  // namespace semigen::internal
