// Restores distances that only a surface fixes. Internal.
//
// Bundle adjustment settles the rotations, the direction between any two images that share points,
// and the ratio of two baselines wherever three images share points. It leaves free the ratio of
// two baselines whose points merely lie on one surface. This moves the centres alone, so as to keep
// all that was settled and to bring those points back onto the surface. Scaling a pair's baseline
// scales its points about the camera, so the ground keeps its shape.

#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

namespace semigen::internal {

// What one point says log(|to - hub| / |from - hub|) should be.
struct RatioSample {
  double log_ratio;
  double sigma;
};

// Compares the points that a hub shares with `to` against the surface of those it shares with
// `from`. Both are relative to the hub's centre, and `log_ratio` is the one they were made at.
std::vector<RatioSample> MeasureCoplanarity(const std::vector<Eigen::Vector3d>& from_points,
                                            const std::vector<Eigen::Vector3d>& to_points,
                                            double log_ratio);

// What one track through three views says about the log of the ratio of two baselines.
inline constexpr double kRatioSigmaPerPoint = 0.01;

struct CenterGraph {
  struct Camera {
    Eigen::Vector3d center;
    int body;  // Cameras of one body, such as a rig's frame, move as one. -1 does not move.
  };
  struct Triple {
    std::array<int, 3> cameras;  // From, hub, to.
    int num_points;
  };
  struct Tie {
    std::array<int, 3> cameras;
    std::vector<RatioSample> samples;
  };
  struct Overlap {
    std::array<int, 3> cameras;
    RatioSample ratio;
  };

  std::vector<Camera> cameras;
  int num_bodies = 0;
  std::vector<std::array<int, 2>> pairs;
  std::vector<Triple> triples;
  std::vector<Tie> ties;
  std::vector<Overlap> overlaps;
};

// The shift of each body.
std::vector<Eigen::Vector3d> SolveCoplanarity(const CenterGraph& graph);

}  // namespace semigen::internal
