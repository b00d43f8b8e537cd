#include "semigen/adjustment/network.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

// For each lens that is mounted beside another, the distance to the furthest of those.
std::map<int, double> FindBaselines(const Network& network) {
  std::vector<std::vector<const Network::Image*>> members(network.frames.size());
  for (const Network::Image& image : network.images) members[image.frame].push_back(&image);
  std::map<int, double> baselines;
  for (const Network::Image& image : network.images) {
    if (!network.lenses[image.lens].camera.is_mounted) continue;
    for (const Network::Image* other : members[image.frame]) {
      if (other->lens == image.lens) continue;
      const double distance = (other->center - image.center).norm();
      constexpr double kRounding = 1e-9;
      baselines[image.lens] = std::max(baselines[image.lens], distance > kRounding ? distance : 0);
    }
  }
  return baselines;
}

Pose Scaled(const Pose& pose, double scale) { return {pose.rotation, scale * pose.translation}; }

}  // namespace

// The turn is Cayley's: the quaternion (1, turn / 2).
View Network::Image::At(const double* unknowns) const {
  const Eigen::Vector3d half = Eigen::Vector3d(unknowns) / 2;
  const Eigen::Matrix3d turn =
      Eigen::Quaterniond(1, half.x(), half.y(), half.z()).normalized().toRotationMatrix();
  const Eigen::Matrix3d by_turn =
      (Eigen::Matrix3d::Identity() + CrossMatrix(half)) / (1 + half.squaredNorm());
  View view{turn * world_from_cam, center + Eigen::Vector3d(unknowns + 3) + turn * lever - lever,
            Eigen::Matrix<double, 6, kBlockSize>::Identity()};
  view.by_frame.leftCols<3>() << by_turn, -CrossMatrix(turn * lever) * by_turn;
  return view;
}

Network::Network(const PairSource& source, const PosedImages& model, const CameraParams& start,
                 const MountMotions& moved)
    : num_threads(source.database.NumThreads()) {
  for (const auto& [id, pose] : model.poses) {
    middle += pose.Center() / static_cast<double>(model.poses.size());
  }
  const double diameter = Diameter(model.poses);
  if (diameter > 1e-12 * middle.norm()) unit = diameter;
  std::map<std::uint32_t, std::size_t> first_of_frame;
  std::map<CameraId, int> lens_of;
  for (const auto& [id, pose] : model.poses) {
    const ImageInfo& info = source.graph[id].info;
    const auto [lens, is_new_lens] = lens_of.emplace(info.camera, lenses.size());
    if (is_new_lens) {
      const CameraParams& centers = start.count(info.camera) > 0 ? start : model.params;
      lenses.emplace_back(source.database, source.graph.Camera(info.camera),
                          centers.at(info.camera));
      lenses.back().values = lenses.back().ValuesOf(model.params.at(info.camera));
    }
    index_of[id] = static_cast<int>(images.size());
    const auto [first, is_new_frame] = first_of_frame.emplace(info.frame, images.size());
    const Eigen::Vector3d center = (pose.Center() - middle) / unit;
    images.push_back({id, static_cast<int>(frames.size()), lens->second, pose.rotation.transpose(),
                      center, Eigen::Vector3d::Zero()});
    if (is_new_frame) frames.emplace_back(FrameVector::Zero());
    images.back().frame = images[first->second].frame;
    images.back().lever = center - images[first->second].center;
    if (info.fixed) lenses[lens->second].camera.may_refine_mount = false;
  }
  for (const auto& [lens, baseline] : FindBaselines(*this)) {
    const auto motion = moved.find(lenses[lens].camera.id);
    lenses[lens].Mount(baseline, motion == moved.end() ? Pose() : Scaled(motion->second, 1 / unit));
  }
}

void Network::Remount() {
  for (Image& image : images) {
    const Lens& lens = lenses[image.lens];
    if (!lens.IsMounted()) continue;
    const Pose step = lens.MountMotion() * lens.mounted_at.Inverse();
    const Eigen::Vector3d shift = image.world_from_cam * step.Center();
    image.center += shift;
    image.lever += shift;
    image.world_from_cam *= step.rotation.transpose();
  }
  for (Lens& lens : lenses) lens.mounted_at = lens.MountMotion();
}

std::vector<View> Network::Views() const {
  std::vector<View> views;
  views.reserve(images.size());
  for (const Image& image : images) views.push_back(image.At(frames[image.frame].data()));
  return views;
}

Pose Network::SecondFromFirst(const Pair& pair) const {
  const View first = ViewOf(pair.images[0]);
  const View second = ViewOf(pair.images[1]);
  return {second.world_from_cam.transpose() * first.world_from_cam,
          second.world_from_cam.transpose() * (first.center - second.center)};
}

BearingMatch Network::RaysOf(const Pair& pair, const Pair::Match& match) const {
  return {images[pair.images[0]].keypoints[match.keypoints[0]].bearing,
          images[pair.images[1]].keypoints[match.keypoints[1]].bearing};
}

void Network::Unproject(const Database& database) {
  if (std::exchange(is_unprojected, true)) return;
  ParallelFor(num_threads, images.size(), [&](std::size_t i) {
    lenses[images[i].lens].Unproject(database, frames[images[i].frame][6], &images[i].keypoints);
  });
}

PosedImages Network::ToModel() const {
  PosedImages model;
  for (const auto& [id, index] : index_of) {
    const View view = ViewOf(index);
    model.poses[id] =
        Pose::FromCenter(view.world_from_cam.transpose(), middle + unit * view.center);
    if (const Lens& lens = lenses[images[index].lens]; lens.IsMounted())
      model.poses[id] =
          Scaled(lens.MountMotion() * lens.mounted_at.Inverse(), unit) * model.poses[id];
  }
  for (const Lens& lens : lenses) model.params[lens.camera.id] = lens.ParamsAt(lens.values);
  return model;
}

MountMotions Network::ToMountMotions() const {
  MountMotions motions;
  for (const Lens& lens : lenses) {
    if (lens.IsMounted()) motions[lens.camera.id] = Scaled(lens.MountMotion(), unit);
  }
  return motions;
}

Unknowns UnknownsOf(Network* network) {
  Unknowns unknowns;
  for (FrameVector& frame : network->frames) unknowns.Add(frame.data(), frame.size());
  for (Lens& lens : network->lenses) unknowns.Add(lens.values.data(), lens.values.size());
  for (FrameVector& values : network->of_datum) unknowns.Add(values.data(), values.size());
  for (Network::Track& track : network->tracks) unknowns.AddEliminated(track.xyw.data(), 3);
  return unknowns;
}

std::vector<double> MedianDepths(const Network& network) {
  std::vector<std::vector<double>> depths(network.images.size());
  for (const Network::Track& track : network.tracks) {
    if (!(track.xyw.z() > 0)) continue;
    const Network::Image& first = network.images[track.elements[0][0]];
    const Eigen::Vector3d point =
        first.center + first.world_from_cam * track.axes.col(2) / track.xyw.z();
    for (const auto& [image, keypoint] : track.elements)
      depths[image].push_back((point - network.images[image].center).norm());
  }
  for (const Network::Pair& pair : network.pairs) {
    const double baseline = network.SecondFromFirst(pair).translation.norm();
    for (const Network::Pair::Match& match : pair.matches) {
      const auto found = DepthsOf(network.RaysOf(pair, match), pair.at);
      for (int side = 0; found && side < 2; ++side)
        depths[pair.images[side]].push_back(baseline * (*found)[side]);
    }
  }
  std::vector<double> medians;
  for (std::size_t i = 0; i < network.images.size(); ++i) medians.push_back(Median(depths[i]));
  return medians;
}

// Two centres are no further apart than both together are from the middle, which rules out most.
double Diameter(const std::map<ImageId, Pose>& poses) {
  Eigen::AlignedBox3d box;
  for (const auto& [id, pose] : poses) box.extend(pose.Center());
  std::vector<std::pair<double, Eigen::Vector3d>> centers;
  centers.reserve(poses.size());
  for (const auto& [id, pose] : poses) {
    const double radius = (pose.Center() - box.center()).norm();
    if (!std::isnan(radius)) centers.emplace_back(radius, pose.Center());
  }
  std::sort(centers.begin(), centers.end(),
            [](const auto& a, const auto& b) { return a.first > b.first; });
  double diameter = 0;
  for (std::size_t i = 0; i < centers.size(); ++i) {
    for (std::size_t k = 0; k < i && centers[i].first + centers[k].first > diameter; ++k)
      diameter = std::max(diameter, (centers[i].second - centers[k].second).norm());
  }
  return diameter;
}

}  // namespace semigen::internal
