#include "semigen/quality/camera_findings.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "semigen/priors/priors.h"
#include "semigen/util/text.h"
#include "semigen/view_graph/camera_models.h"

namespace semigen::internal {
namespace {

constexpr const char* kOrChoose = ", or map with --SemiGeneralized.choose_camera_model 1";

std::string UseModel(const char* model) {
  if (model == nullptr) return "Calibrate the camera with one of COLMAP's richer models";
  return std::string("Extract the features with --ImageReader.camera_model ") + model + kOrChoose;
}

std::string DescribeZoom(const ViewGraph& graph, const CameraMisfit& misfit, CameraId camera) {
  if (!misfit.only_images.empty()) {
    const auto name_of = [&](ImageId image) { return graph[image].info.name; };
    return Format("camera %u has another focal length in ", camera) +
           ListNames({misfit.only_images.begin(), misfit.only_images.end()}, name_of) +
           ". Give each such image a camera of its own" + kOrChoose;
  }
  const std::set<ImageId> longer = FindSecondLens(graph, misfit, camera);
  std::array<std::vector<double>, 2> zooms;
  for (const auto& [image, zoom] : misfit.zooms) {
    if (graph[image].info.camera == camera) zooms[longer.count(image)].push_back(zoom);
  }
  if (!longer.empty()) {
    return Format("camera %u is two, or has zoomed: %zu of its images, such as ", camera,
                  longer.size()) +
           graph[*longer.begin()].info.name +
           Format(", have a focal length %.2f times the others'. Give them a camera of their own",
                  std::exp(Median(zooms[1]) - Median(zooms[0]))) +
           kOrChoose;
  }
  const auto [least, most] = std::minmax_element(zooms[0].begin(), zooms[0].end());
  return Format(
             "the focal lengths of images that share camera %u differ by up to %.0f%%, as if it "
             "zoomed. Give each image a camera of its own",
             camera, 100 * std::expm1(*most - *least)) +
         kOrChoose;
}

Finding DescribeCalibration(const CameraInfo& camera, const Params& given, const Params& better) {
  const double ratio = camera.Focal(better) / camera.Focal(given);
  if (std::abs(std::log(ratio)) > kCalibrated || camera.distortion_indices.empty()) {
    return {"focal_length",
            {},
            Format("the matches call for a focal length %.2f times that of camera %u. Map it again "
                   "with --Mapper.ba_refine_focal_length 1",
                   ratio, camera.id)};
  }
  return {"camera_model",
          {},
          Format("the distortion of camera %u does not fit its lens. Map it again with "
                 "--Mapper.ba_refine_extra_params 1",
                 camera.id)};
}

Finding DescribeCandidate(const ViewGraph& graph, const PosedImages& model,
                          const CameraMisfit& misfit) {
  const CameraInfo& camera = graph.Camera(*misfit.cameras.begin());
  const Params& given = model.params.at(camera.id);
  const Params& better = misfit.params.at(camera.id);
  const auto lacks = [&](const char* what) -> Finding {
    const char* richer = ModelThatFits(camera, misfit);
    return {"camera_model",
            {},
            Format("the lens of camera %u has %s, which ", camera.id, what) + camera.model +
                " cannot express. " +
                UseModel(richer != nullptr && richer != camera.model ? richer : nullptr)};
  };
  switch (misfit.candidates[0]) {
    case Candidate::kMount:
      return {"rig",
              {},
              Format("the rig's relative poses are off by some %.1f degrees. Calibrate the rig, or "
                     "map with --Mapper.ba_refine_sensor_from_rig 1",
                     misfit.largest_mount_turn_rad / kRadPerDeg)};
    case Candidate::kPrincipalPoint: {
      const std::size_t x = camera.focal_indices.size();
      return {
          "principal_point",
          {},
          Format("the principal point of camera %u is off by some (%.0f, %.0f) pixels, as after "
                 "cropping. Map with --Mapper.ba_refine_principal_point 1",
                 camera.id, given[x] - better[x], given[x + 1] - better[x + 1])};
    }
    case Candidate::kRadial:
      return lacks("more radial distortion");
    case Candidate::kTangential:
      return lacks("tangential distortion");
    case Candidate::kAspect:
      if (camera.focal_indices.size() == 1) return lacks("two focal lengths");
      return {"focal_length",
              {},
              Format("the two focal lengths of camera %u have the wrong ratio. Map it again with "
                     "--Mapper.ba_refine_focal_length 1",
                     camera.id)};
    case Candidate::kZoom:
      return {"focal_length", {}, DescribeZoom(graph, misfit, camera.id)};
    case Candidate::kShift:
      return {
          "stabilization",
          {},
          "the principal point moves from image to image, as in stabilized video or photos that "
          "are cropped one by one. Record without stabilization, or give each image a camera of "
          "its own and map with --Mapper.ba_refine_principal_point 1"};
    case Candidate::kShutter:
      return {"rolling_shutter",
              {},
              "the images are skewed, as by a rolling shutter, which COLMAP's cameras cannot "
              "express. Move and turn more slowly, or correct the photos for it first"};
    case Candidate::kCalibration:
      break;
  }
  return DescribeCalibration(camera, given, better);
}

struct KeypointBox {
  Eigen::AlignedBox2d box;
  std::set<ImageId> images;
};

// Around the matched keypoints of some images, by the size of their photos.
std::map<std::pair<int, int>, KeypointBox> BoundKeypoints(const PairSource& source) {
  constexpr std::size_t kImagesOfEachSize = 30;
  std::map<std::pair<int, int>, KeypointBox> boxes;
  for (const auto& [image, node] : source.graph.nodes()) {
    const CameraInfo& camera = source.graph.CameraOf(image);
    for (const Neighbor& neighbor : node.neighbors) {
      KeypointBox& found = boxes[{camera.width, camera.height}];
      if (found.images.size() == kImagesOfEachSize) break;
      found.images.insert(image);
      const PairSample sample = SamplePair(source.database, image, neighbor.image);
      for (const Eigen::Vector2d& pixel : sample.pixels[0]) found.box.extend(pixel);
    }
  }
  return boxes;
}

}  // namespace

std::set<ImageId> FindSecondLens(const ViewGraph& graph, const CameraMisfit& misfit,
                                 CameraId camera) {
  std::vector<std::pair<double, ImageId>> sorted;
  for (const auto& [image, zoom] : misfit.zooms) {
    if (graph[image].info.camera == camera) sorted.emplace_back(zoom, image);
  }
  std::sort(sorted.begin(), sorted.end());
  // One gap between neighbours takes most of the whole range.
  for (std::size_t k = 1; k < sorted.size(); ++k) {
    const double gap = sorted[k].first - sorted[k - 1].first;
    if (!(3 * gap > 2 * (sorted.back().first - sorted.front().first))) continue;
    std::set<ImageId> longer;
    for (; k < sorted.size(); ++k) longer.insert(sorted[k].second);
    return longer;
  }
  return {};
}

const char* ModelThatFits(const CameraInfo& camera, const CameraMisfit& misfit) {
  std::optional<LensTerms> terms = TermsOf(camera.model);
  if (!terms) return nullptr;
  terms->num_radial += misfit.Has(Candidate::kRadial) ? 1 : 0;
  terms->has_aspect |= misfit.Has(Candidate::kAspect);
  terms->has_tangential |= misfit.Has(Candidate::kTangential) && !terms->is_fisheye;
  return SimplestModelWith(*terms);
}

Finding DescribeMisfit(const ViewGraph& graph, const PosedImages& model,
                       const CameraMisfit& misfit) {
  Finding finding = DescribeCandidate(graph, model, misfit);
  for (const auto& [image, pose] : model.poses) {
    const bool is_at_fault = misfit.only_images.empty() || misfit.only_images.count(image) > 0;
    if (is_at_fault && misfit.cameras.count(graph[image].info.camera) > 0)
      finding.images.push_back(image);
  }
  return finding;
}

Finding DescribeFisheyes(const ViewGraph& graph, const std::map<CameraId, CameraInfo>& fisheyes) {
  const auto& [id, fisheye] = *fisheyes.begin();
  return {"camera_model",
          {},
          Format("the lens of camera %u is a fisheye, or as wide as one, which ", id) +
              graph.Camera(id).model + " cannot express. " + UseModel("OPENCV_FISHEYE")};
}

std::optional<Finding> FindMisplacedKeypoints(const PairSource& source) {
  constexpr std::size_t kLeastImages = 4;  // Fewer may just overlap the others in one corner.
  for (const auto& [sides, found] : BoundKeypoints(source)) {
    const Eigen::Array2d size(sides.first, sides.second);
    const Eigen::Array2d reach = found.box.max().array() / size;
    const std::string where =
        Format("the keypoints reach to (%.0f, %.0f) in photos of %d x %d pixels, ",
               found.box.max().x(), found.box.max().y(), sides.first, sides.second);
    // An object in the middle of the photos leaves a margin on all sides.
    const bool is_in_corner = found.images.size() >= kLeastImages && (reach < 0.8).all() &&
                              (found.box.min().array() / size < (1 - reach) / 4).all();
    if (is_in_corner || (reach > 1.05).all()) {
      return Finding{
          "keypoints",
          {},
          where + "as if they were found in resized copies. Scale them to the photos' size"};
    }
    if ((reach > 1.05).any()) {
      return Finding{"keypoints",
                     {},
                     where +
                         "as if they were found in turned copies. Turn them back, or give the "
                         "camera the size of the copies"};
    }
  }
  return std::nullopt;
}

std::optional<Finding> FindWrongRig(const PairSource& source, const PosedImages& model,
                                    bool is_inverted) {
  constexpr int kMostPairs = 20;
  const ViewGraph& graph = source.graph;
  int num_pairs = 0;
  int num_wrong = 0;
  int num_inverted = 0;
  for (const auto& [image, pose] : model.poses) {
    if (!graph.CameraOf(image).is_mounted || num_pairs >= kMostPairs) continue;
    for (const Neighbor& other : graph[image].neighbors) {
      const bool is_beside = graph[other.image].info.frame == graph[image].info.frame;
      if (!is_beside || model.poses.count(other.image) == 0) continue;
      const PairId pair = std::minmax(image, other.image);
      const auto fit_of = [&](const Pose& relative) {
        return ComparePair(source, {{{pair.first, Pose()}, {pair.second, relative}}, model.params},
                           pair)
            .fit;
      };
      ++num_pairs;
      if (fit_of(RelativePose(model, pair)) != Fit::kDisagrees) continue;
      ++num_wrong;
      num_inverted += fit_of(RelativePose(model, pair).Inverse()) == Fit::kFits ? 1 : 0;
    }
  }
  if (2 * (is_inverted ? num_inverted : num_wrong) <= num_pairs) return std::nullopt;
  return Finding{"rig",
                 {},
                 2 * num_inverted > num_wrong
                     ? "the rig's relative poses are inverted: they are rig_from_cam, where COLMAP "
                       "has cam_from_rig. Invert them, or leave them out to have them estimated"
                     : "the rig's relative poses disagree with the matches between its cameras. "
                       "Correct them, or leave them out to have them estimated"};
}

}  // namespace semigen::internal
