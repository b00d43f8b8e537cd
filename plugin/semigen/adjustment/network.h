// The unknowns of the adjustment, and the evidence on them. Internal.
//
// Lengths are in units of the model's diameter, around its middle.

#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "semigen/adjustment/lens.h"
#include "semigen/adjustment/noise.h"
#include "semigen/noise/pair_noise.h"
#include "semigen/optim/unknowns.h"
#include "semigen/priors/datum.h"
#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

// A frame's unknowns: a turn in the world's axes, a shift, and a zoom of its images.
using FrameVector = Eigen::Matrix<double, kBlockSize, 1>;

// An image's pose at some value of its frame's unknowns.
struct View {
  Eigen::Matrix3d world_from_cam;
  Eigen::Vector3d center;
  // The derivative of a small turn and of the centre.
  Eigen::Matrix<double, 6, kBlockSize> by_frame;
};

// For cameras of a rig: each as it is now, from itself as it was at the start.
using MountMotions = std::map<CameraId, Pose>;

struct Network {
  struct Image {
    ImageId id;
    int frame;
    int lens;
    // At the start. The lever runs from the frame's first image to this one.
    Eigen::Matrix3d world_from_cam;
    Eigen::Vector3d center;
    Eigen::Vector3d lever;
    std::vector<Keypoint> keypoints = {};
    Eigen::MatrixXd by_camera = {};  // As Lens::Differentiate gives it.

    View At(const double* unknowns) const;
    // A keypoint's derivatives by the zoom, and by the unknowns of the lens.
    Eigen::Map<const Eigen::Matrix2Xd> ByCamera(int keypoint) const {
      return {by_camera.col(keypoint).data(), 2, by_camera.rows() / 2};
    }
  };

  // In the camera of its first element, the point is at axes * (x, y, 1) / w, which reaches
  // infinity at w = 0. So it moves with that image.
  struct Track {
    std::vector<std::array<int, 2>> elements;  // An image, and one of its keypoints.
    std::vector<int> bridges = {};  // The pairs without which it would fall apart. Not in a draft.
    Eigen::Matrix3d axes = {};
    Eigen::Vector3d xyw = {};
    bool exists = true;  // Whether each image saw the point at the last linearization.
  };

  struct Pair {
    struct Match {
      std::array<int, 2> keypoints;
      bool is_in_track;  // Then it serves only as a sample of depth.
    };
    int OtherEnd(int image) const { return images[0] + images[1] - image; }

    std::array<int, 2> images;
    double num_inliers;
    std::optional<Pose> own_pose;  // Where the model is not at the optimum of its matches.
    std::vector<Match> matches = {};
    Pose at = {};  // second_from_first at the last linearization, with a baseline of 1.
  };

  // Two pairs of one image agree on its depths: the logs of the two sides' weighted sums of inverse
  // depths differ by `difference`. Such a sum stays positive where one far match does not.
  struct DepthTie {
    struct Side {
      int pair;
      std::vector<std::pair<int, double>> weights;  // By match.
    };
    int image;
    std::array<Side, 2> sides;
    double difference;
    double log_ratio;  // Of the first side's baseline over the second's, as first measured.
    double sigma;
    bool is_plane;  // The two pairs see different places, which are assumed to be coplanar.
  };

  // It moves as a frame does, of which only the shift counts.
  struct ControlPoint {
    Image spot;
    std::vector<std::array<int, 2>> marks = {};  // An image, and one of its keypoints.
  };

  // The intrinsics' priors are centred on `start`, or on the model for a camera that it lacks.
  Network(const PairSource& source, const PosedImages& model, const CameraParams& start,
          const MountMotions& moved = {});

  View ViewOf(int image) const { return images[image].At(frames[images[image].frame].data()); }
  std::vector<View> Views() const;
  // With a translation of the baseline's length.
  Pose SecondFromFirst(const Pair& pair) const;
  PairId IdsOf(const Pair& pair) const {
    return {images[pair.images[0]].id, images[pair.images[1]].id};
  }
  // The number of pairs of whichever image has fewer.
  std::size_t FewerPairsOf(int first, int second) const {
    return std::min(pairs_of[first].size(), pairs_of[second].size());
  }
  BearingMatch RaysOf(const Pair& pair, const Pair::Match& match) const;
  // Gives the keypoints the bearings of their own pixels, unless they have those.
  void Unproject(const Database& database);
  // Moves the images of a rig's cameras to where their lenses have them.
  void Remount();
  // Both in the model's own coordinates.
  PosedImages ToModel() const;
  MountMotions ToMountMotions() const;

  int num_threads;
  bool is_unprojected = false;  // To be reset by whoever adds or linearizes keypoints.
  Eigen::Vector3d middle = Eigen::Vector3d::Zero();
  double unit = 1;
  std::vector<Image> images;  // In the order of their ids.
  std::map<ImageId, int> index_of;
  std::vector<FrameVector> frames;
  std::vector<Lens> lenses;
  std::vector<Track> tracks;
  std::vector<Pair> pairs;
  std::vector<std::vector<int>> pairs_of;  // Each image's, those that measure depth best first.
  std::vector<DepthTie> ties;
  Noise track_noise{2, 0};
  Noise match_noise{1, kPairUnknowns};
  Datum datum;
  std::vector<ControlPoint> control_points;  // Those of `datum`.
  // The moves of the two similarities, as a frame's with the log of a scale last, and then those of
  // the control points. Without any, it has just the first.
  enum : std::size_t { kToPriors, kToControl, kFirstControlPoint };
  std::vector<FrameVector> of_datum = {FrameVector::Zero()};
};

// The frames first, so that each one's block has its number. They refer to the network.
Unknowns UnknownsOf(Network* network);

// For each image, the median distance of what it sees.
std::vector<double> MedianDepths(const Network& network);

// The largest distance between two centres.
double Diameter(const std::map<ImageId, Pose>& poses);

// [v]x.
inline Eigen::Matrix3d CrossMatrix(const Eigen::Vector3d& v) {
  return (Eigen::Matrix3d() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
}

inline Eigen::Vector3d RotationVector(const Eigen::Matrix3d& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

}  // namespace semigen::internal
