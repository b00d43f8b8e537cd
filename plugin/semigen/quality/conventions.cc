#include "semigen/quality/conventions.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {

namespace {

using Samples = std::map<PairId, PairRays>;

// What a file may hold in the place of cam_from_world, and how to get that from it.
struct Reading {
  bool is_scalar_last = false;
  bool is_rotation_inverted = false;
  bool is_center = false;
  int axes = 0;

  static constexpr int kNumAxes = 4;

  Pose Read(const Pose& stored) const {
    Eigen::Quaterniond turn(stored.rotation);
    if (is_scalar_last) turn = Eigen::Quaterniond(turn.z(), turn.w(), turn.x(), turn.y());
    const Eigen::Matrix3d rotation = (is_rotation_inverted ? turn.conjugate() : turn).matrix();
    Eigen::Matrix3d own = Eigen::Matrix3d::Identity();
    if (axes == 1) own.diagonal() << 1, -1, -1;
    if (axes == 2) own.diagonal() << -1, -1, 1;
    if (axes == 3) own << 0, -1, 0, 0, 0, -1, 1, 0, 0;
    const Eigen::Vector3d shift =
        is_center ? -(rotation * stored.translation).eval() : stored.translation;
    return {own * rotation, own * shift};
  }

  std::string Describe() const {
    std::string text;
    const auto add = [&](bool applies, const char* clause) {
      if (applies) text += (text.empty() ? "" : ", and ") + std::string(clause);
    };
    add(is_rotation_inverted && is_center,
        "its poses are inverted: they are world from camera, where COLMAP has camera from world");
    add(is_rotation_inverted && !is_center, "its rotations are inverted, but not its translations");
    add(!is_rotation_inverted && is_center,
        "its translations are camera centres c, where COLMAP has -R c");
    add(is_scalar_last, "its quaternions are x, y, z, w, where COLMAP has w first");
    add(axes == 1,
        "its cameras have the axes of OpenGL, ARKit and Blender: negate their y and z axes");
    add(axes == 2, "its cameras have x to the left and y up: negate their x and y axes");
    add(axes == 3, "its cameras look along x with z up, where COLMAP's look along z with y down");
    return text;
  }
};

// The median over the pairs of their median error, if the focal lengths are `scale` times the
// model's. A match that meets behind a camera counts as infinitely wrong.
double ErrorPx(const Samples& samples, const std::map<ImageId, Pose>& poses, const Reading& reading,
               double scale, double max_error_px) {
  std::vector<double> medians;
  for (const auto& [pair, rays] : samples) {
    Pose pose = reading.Read(poses.at(pair.second)) * reading.Read(poses.at(pair.first)).Inverse();
    pose.translation.normalize();
    std::vector<BearingMatch> matches = rays.matches;
    for (BearingMatch& match : matches) {
      for (Bearing* one : {&match.first, &match.second}) {
        one->ray.z() *= scale;
        one->by_pixel.row(2) *= scale;
        one->by_pixel /= one->ray.norm();
        one->ray.normalize();
      }
    }
    std::vector<double> errors = EpipolarErrors(matches, pose);
    for (std::size_t i = 0; i < errors.size(); ++i) {
      const auto& [first, second] = matches[i];
      const bool is_far =
          (pose.rotation * first.ray - second.ray).norm() < max_error_px * first.by_pixel.norm();
      errors[i] = is_far || DepthsOf(matches[i], pose) ? std::abs(errors[i]) : INFINITY;
    }
    medians.push_back(Median(errors));
  }
  return Median(medians);
}

}  // namespace

std::optional<Finding> FindMisreading(const PairSource& source, const PosedImages& model) {
  constexpr std::size_t kImages = 30;  // A convention is the same for all, so a sample will do.
  Finding finding{"convention", {}, ""};
  Samples samples;
  const std::size_t stride = model.poses.size() / kImages + 1;
  for (const auto& [image, pose] : model.poses) {
    finding.images.push_back(image);
    for (const Neighbor& other : source.graph[image].neighbors) {
      const PairId pair = std::minmax(image, other.image);
      if (finding.images.size() % stride != 0) break;
      if (model.poses.count(other.image) == 0 || samples.count(pair) > 0) continue;
      PairRays rays = source.RaysOf(pair, model.params);
      if (!rays.matches.empty()) samples[pair] = std::move(rays);
      break;
    }
  }
  const double limit = source.options.max_error_px;
  if (samples.size() < 2) return std::nullopt;
  const double as_it_is = ErrorPx(samples, model.poses, {}, 1, limit);
  if (as_it_is <= limit / 2) return std::nullopt;

  double least = INFINITY;
  Reading best;
  double best_log_scale = 0;
  for (int index = 0; index < 8 * Reading::kNumAxes; ++index) {
    const Reading reading{(index & 4) != 0, (index & 2) != 0, (index & 1) != 0, index / 8};
    double log_scale = 0;
    double error = ErrorPx(samples, model.poses, reading, 1, limit);
    for (int halvings = 0; halvings < 7; ++halvings) {
      const double step = std::ldexp(0.6, -halvings);
      for (const double tried : {log_scale - step, log_scale + step}) {
        const double found = ErrorPx(samples, model.poses, reading, std::exp(tried), limit);
        if (found < error) log_scale = tried;
        error = std::min(error, found);
      }
    }
    if (!(2 * error < least)) continue;  // Of two that fit, the first is the more usual.
    least = error;
    best = reading;
    best_log_scale = log_scale;
  }
  // Among so many readings, one fits a little better by chance.
  if (!(least < limit && 4 * least < as_it_is)) return std::nullopt;

  finding.detail = best.Describe();
  if (finding.detail.empty()) finding.kind = "focal_length";
  if (std::abs(best_log_scale) > kHarmfulLogFocal) {
    finding.detail += (finding.detail.empty() ? "its poses fit, but " : ", and ") +
                      Format("the pairs call for a focal length %.2f times the model's",
                             std::exp(best_log_scale));
  }
  if (finding.detail.empty()) return std::nullopt;
  finding.detail += Format(". Put right, it fits its matches to %.1f px", least);
  return finding;
}

}  // namespace semigen::internal
