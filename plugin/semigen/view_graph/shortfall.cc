#include "semigen/view_graph/shortfall.h"

#include <algorithm>
#include <climits>
#include <vector>

#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// COLMAP's matchers verify no pair with fewer, by default.
constexpr int kLeastVerified = 15;
// An image with fewer than this many times the matches that a pair needs will hardly have them.
constexpr int kFeaturesPerMatch = 2;

std::string ShortfallQuery(int min_num_matches) {
  // A pair's id is its first image's times 2147483647, plus its second's.
  return Format("WITH usable AS (SELECT pair_id FROM two_view_geometries WHERE rows >= %d), ",
                std::max(min_num_matches, 1)) +
         R"(alone AS (
           SELECT image_id FROM images
           EXCEPT SELECT pair_id / 2147483647 FROM usable
           EXCEPT SELECT pair_id % 2147483647 FROM usable),
         pairs AS (
           SELECT pair_id, m.rows AS found, g.rows AS inliers
           FROM matches m LEFT JOIN two_view_geometries g USING (pair_id)
           WHERE EXISTS (SELECT 1 FROM alone)
           UNION ALL SELECT pair_id, rows, rows FROM two_view_geometries
           WHERE EXISTS (SELECT 1 FROM alone)),
         ends AS (
           SELECT pair_id / 2147483647 AS image_id, found, inliers FROM pairs
           UNION ALL SELECT pair_id % 2147483647, found, inliers FROM pairs),
         best AS (
           SELECT image_id, max(found) AS found, max(found * (inliers IS NULL)) AS unverified,
                  max(inliers) AS inliers
           FROM ends WHERE image_id IN alone GROUP BY image_id)
         SELECT CAST(name AS BLOB), image_id, k.rows, found, unverified, inliers
         FROM alone JOIN images USING (image_id) LEFT JOIN keypoints k USING (image_id)
         LEFT JOIN best USING (image_id))";
}

}  // namespace

Shortfall ShortfallOf(const std::string& name, const StageCounts& counts, int min_num_matches) {
  using Stage = Shortfall::Stage;
  const auto [keypoints, matches, unverified, inliers] = counts;
  const int least = std::min(min_num_matches, kLeastVerified);
  if (unverified >= least && unverified > inliers) {
    return {name, Stage::kUnverified,
            Format("has %d matches to one image that were never verified", unverified),
            "Geometric verification is missing: run pycolmap.verify_matches, or COLMAP 4's "
            "`geometric_verifier`."};
  }
  if (inliers > 0) {
    return {name, Stage::kBelowLimit,
            Format("has %d inliers in its best pair, and Mapper.min_num_matches is %d", inliers,
                   min_num_matches),
            "Lower Mapper.min_num_matches, or add photos that overlap it."};
  }
  if (keypoints < 0)
    return {name, Stage::kNotExtracted, "has no keypoints", "Run `colmap feature_extractor`."};
  if (keypoints < kFeaturesPerMatch * least) {
    return {name, Stage::kFewFeatures,
            keypoints == 0 ? "has no features" : Format("has only %d features", keypoints),
            "Check that the photo is not dark, blank or blurred, and that its mask is white where "
            "features may be taken."};
  }
  if (matches < 0) {
    return {name, Stage::kNotMatched, "was never matched",
            "Run a matcher, such as `colmap exhaustive_matcher`."};
  }
  if (matches < least) {
    return {name, Stage::kFewMatches,
            Format("has %d features, but too few of them match any one image", keypoints),
            "Match it against more images, or add photos that overlap it."};
  }
  return {name, Stage::kRejected,
          Format("has %d matches to one image, which failed geometric verification", matches),
          "Add photos that overlap it. If there are some, check that its camera model fits the "
          "lens."};
}

Shortfalls ReadShortfalls(const RunQuery& run, int min_num_matches) {
  Shortfalls shortfalls;
  for (const SqlRow& row : run(ShortfallQuery(min_num_matches))) {
    const auto count = [&](int k) {
      return row[k].number >= 0 && row[k].number < INT_MAX ? static_cast<int>(row[k].number) : -1;
    };
    shortfalls.emplace(count(1), ShortfallOf(row[0].bytes, {count(2), count(3), count(4), count(5)},
                                             min_num_matches));
  }
  return shortfalls;
}

std::string Summary(const Shortfalls& shortfalls) {
  std::map<Shortfall::Stage, std::vector<const Shortfall*>> by_stage;
  for (const auto& [image, one] : shortfalls) by_stage[one.stage].push_back(&one);
  const auto has_fewer = [](const auto& a, const auto& b) {
    return a.second.size() < b.second.size();
  };
  const auto& alike = std::max_element(by_stage.begin(), by_stage.end(), has_fewer)->second;
  const std::string others =
      alike.size() > 1 ? Format(", and it is alike for %zu more", alike.size() - 1) : "";
  return alike[0]->name + " " + alike[0]->detail + others + ". " + alike[0]->advice;
}

}  // namespace semigen::internal
