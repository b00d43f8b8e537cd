// Matches that stay at the same pixels in many photos: a time stamp, a logo, a car's bonnet.
// Internal.

#pragma once

#include <array>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "semigen/view_graph/ray_tables.h"
#include "semigen/view_graph/standstills.h"

namespace semigen::internal {

class StaticMatches {
 public:
  StaticMatches() = default;
  // Finds the places of an image at which several photos have matches that do not move.
  StaticMatches(const Database& database, const ViewGraph& graph, double max_error_px);

  bool empty() const { return cells_.empty(); }
  // The pairs that have next to no other matches.
  const std::vector<PairId>& still_pairs() const { return still_pairs_; }
  bool Contains(ImageId image, const Eigen::Vector2d& first, const Eigen::Vector2d& second) const;

 private:
  using Cell = std::array<int, 3>;  // The component of the view graph, a column and a row.
  // Nothing for a match that moves.
  std::optional<Cell> CellOf(ImageId image, const Eigen::Vector2d& first,
                             const Eigen::Vector2d& second) const;

  double max_shift_px_ = 0;
  std::map<ImageId, int> components_;
  std::set<Cell> cells_;
  std::vector<PairId> still_pairs_;
};

// A database. Once cleaned, it has each standstill as one image, and lacks its static matches.
class MovingMatches : public DatabaseView {
 public:
  explicit MovingMatches(const Database& all) : DatabaseView(&all_), rays_(all), all_(rays_) {}
  MovingMatches(const MovingMatches&) = delete;
  // `graph` is the database's, before and after. `given` are the poses that are known already.
  void Clean(const Poses& given, double max_error_px, ViewGraph* graph);
  bool ExcludesAny() const { return !excluded_.empty(); }
  const Standstills& all() const { return all_; }

  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;

 private:
  std::vector<std::array<KeypointIndex, 2>> WithoutStatic(
      ImageId first, ImageId second, std::vector<std::array<KeypointIndex, 2>> matches) const;

  RayTables rays_;
  Standstills all_;
  StaticMatches excluded_;
  std::set<PairId> with_static_;
};

}  // namespace semigen::internal
