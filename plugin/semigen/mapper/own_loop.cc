#include "semigen/mapper/own_loop.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "semigen/mapper/edits.h"
#include "semigen/mapper/estimation.h"
#include "semigen/mapper/finishing.h"
#include "semigen/mapper/initial_pair.h"

namespace semigen::internal {
namespace {

void Insert(const RiggedImages& more, RiggedImages* images) {
  images->poses.insert(more.poses.begin(), more.poses.end());
  images->params.insert(more.params.begin(), more.params.end());
  images->cam_from_rig.insert(more.cam_from_rig.begin(), more.cam_from_rig.end());
}

}  // namespace

OwnLoop::OwnLoop(const Database& database, const RegistrationOptions& options,
                 MapperSettings settings, Log log)
    : scene_(database, options, std::move(settings), std::move(log)) {
  scene_.SurveyOnce();
  for (const auto& [image, node] : scene_.graph.nodes())
    images_of_[node.info.camera].push_back(image);
}

std::optional<FirstStep> OwnLoop::Start(const RegistrationOptions& options) {
  scene_.options = ToEstimatorOptions(options);
  const std::optional<Model> model = InitialPairs(scene_).Next(started_from_);
  if (!model) return std::nullopt;
  std::vector<ImageId> images;
  for (const auto& [image, pose] : model->poses) images.push_back(image);
  started_from_.insert(images.begin(), images.end());
  const auto is_in_other_frame = [&](ImageId image) {
    return scene_.graph[image].info.frame != scene_.graph[images[0]].info.frame;
  };
  const ImageId second = *std::find_if(images.begin(), images.end(), is_in_other_frame);
  return FirstStep{{images[0], second}, Place(*model, images)};
}

Step OwnLoop::Register(const RegistrationOptions& options, const LiveModel& live, ImageId image) {
  scene_.options = ToEstimatorOptions(options);
  if (scene_.graph.nodes().count(image) == 0)
    throw std::invalid_argument("the mapper has no image " + std::to_string(image));
  if (!live.read({image}).poses.empty())
    throw std::invalid_argument("image " + std::to_string(image) + " is registered already");

  Model model = Surroundings(live, image);
  // The images of a standstill have one pose, and the first of them has all their pairs.
  ImageId query = image;
  for (const ImageId member : scene_.graph.FrameOf(image)) {
    if (!model.IsInRig(image) && !scene_.graph[member].neighbors.empty()) query = member;
  }
  if (!model.Has(image)) {
    const std::vector<ImageId> references = model.References(query);
    if (references.empty())
      return {LeftOut(kNoRegisteredNeighbor, "it has no verified pair with a registered image")};
    const Attempt attempt =
        EstimateImage(scene_, model, Gatherer(scene_, model).Gather(query, references));
    if (!attempt.Accepted()) return {attempt.record};
    AddImage(scene_, attempt, &model);
  }
  return {model.records.at(image),
          Place(model, model.IsInRig(image) ? scene_.graph.FrameOf(image) : std::vector{image})};
}

// The image's references, and theirs, which give them their depths.
Model OwnLoop::Surroundings(const LiveModel& live, ImageId image) const {
  const ViewGraph& graph = scene_.graph;
  const std::vector<ImageId>& frame = graph.FrameOf(image);
  RiggedImages near = live.read(frame);
  std::set<ImageId> seen(frame.begin(), frame.end());
  std::vector<ImageId> ring = frame;
  for (int distance = 1; distance <= 2; ++distance) {
    std::vector<ImageId> next;
    for (const ImageId inner : ring) {
      for (const Neighbor& neighbor : graph[inner].neighbors) {
        const std::vector<ImageId>& members = graph.FrameOf(neighbor.image);
        if (seen.insert(members[0]).second) next.insert(next.end(), members.begin(), members.end());
      }
    }
    const RiggedImages found = live.read(next);
    Insert(found, &near);
    ring.clear();
    for (const auto& [id, pose] : found.poses) {
      const std::vector<ImageId>& members = graph.FrameOf(id);
      ring.insert(ring.end(), members.begin(), members.end());
    }
  }
  // A camera that is in use elsewhere in the model keeps its parameters.
  for (const ImageId member : frame) {
    const CameraId camera = graph[member].info.camera;
    if (!near.poses.empty() && near.params.count(camera) == 0)
      Insert(live.read(images_of_.at(camera)), &near);
  }
  return {scene_, Seed{Seed::Origin::kInput, near, live.points_of}};
}

ModelEdit OwnLoop::Place(const Model& model, const std::vector<ImageId>& images) {
  ModelEdit edit;
  for (const ImageId image : images) {
    edit.placed.poses[image] = model.poses.at(image);
    edit.placed.params[scene_.graph[image].info.camera] = model.ParamsOf(image);
    edit.triangulated[image] = true;
    records_[image] = model.records.at(image);
  }
  return edit;
}

MappedModel FinishOwnModel(const Database& database, const RegistrationOptions& options,
                           const MapperSettings& settings, const Log& log, const Seed& seed,
                           const Records& earlier) {
  if (seed.images.poses.size() < 2)
    throw std::invalid_argument("the model has fewer than two images");
  Scene scene(database, options, settings, log, seed.images.poses);
  scene.SurveyOnce();
  Model model(scene, seed);
  AdjustFinally(scene, &model);
  const FinishedModel finished = Finish(scene, model, scene.Judge(model));

  MappedModel mapped{0, std::nullopt, EditFrom(scene, seed, finished.model, /*has_moved=*/true),
                     std::nullopt, Summarize(scene, finished)};
  for (const auto& [image, record] : earlier) {
    if (finished.model.Has(image)) mapped.record.images[image] = record;
  }
  if (!finished.check || finished.model.size() == 0)
    mapped.record.check = {{{"undetermined", {}, "the matches determine none of its images"}}};
  return mapped;
}

}  // namespace semigen::internal
