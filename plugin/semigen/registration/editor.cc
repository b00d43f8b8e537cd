#include "semigen/registration/editor.h"

#include <algorithm>
#include <stdexcept>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/registration/committing.h"

namespace semigen::internal {

void Editor::StartFrom(ImageId first, ImageId second, const Pose& second_from_first) {
  Host& host = context_.host;
  ModelState& model = context_.model;
  has_acted_ = true;
  host.Restart();
  model.Sync();
  linked_.clear();
  host.RegisterPair(first, second, second_from_first);
  model.Sync();
  for (const ImageId image : model.images()) host.SetIntrinsics(image, {true});
  for (const ImageId image : model.images()) Link(image, model.References(image));
}

void Editor::Register(const Attempt& attempt) {
  Host& host = context_.host;
  const ImageId image = attempt.query.image;
  if (withdrawn_frames_.erase(context_.graph[image].info.frame) > 0) {
    host.Reinstate(image, attempt.result.cam_from_world);
  } else if (!RegisterWithSeeds(&host, attempt.query, attempt.result)) {
    throw std::runtime_error("COLMAP did not take the pose");
  }
  has_acted_ = true;
  for (const ImageId member : context_.graph.FrameOf(image)) {
    DeleteAllObservations(&host, member);
    Intrinsics intrinsics = context_.model.IntrinsicsOf(member);
    if (member == image) intrinsics.focal_scale = attempt.result.focal_scale;
    if (intrinsics.from_database) host.SetIntrinsics(member, intrinsics);
    ForgetLinks(member);
  }
  context_.model.Sync();
}

void Editor::ForgetLinks(ImageId image) {
  for (const Neighbor& neighbor : context_.graph[image].neighbors) {
    linked_.erase(std::minmax(image, neighbor.image));
  }
}

void Editor::NoteRegisteredByColmap(ImageId image) {
  if (withdrawn_frames_.erase(context_.graph[image].info.frame) > 0) {
    num_counted_twice_ += static_cast<int>(context_.graph.FrameOf(image).size());
  }
}

void Editor::Withdraw(ImageId image) {
  has_acted_ = true;
  context_.host.Withdraw(image);
  context_.model.Sync();
  withdrawn_frames_.insert(context_.graph[image].info.frame);
}

void Editor::Reposition(ImageId image, const Pose& cam_from_world) {
  has_acted_ = true;
  DeleteAllObservations(&context_.host, image);
  context_.host.SetCamFromWorld(image, cam_from_world);
}

void Editor::Move(const Motion& motion) {
  if (motion.poses.empty()) return;
  context_.host.MovePoints(motion.points, motion.to);
  for (const auto& [image, pose] : motion.poses) context_.host.SetCamFromWorld(image, pose);
}

std::vector<ImageId> Editor::Link(ImageId image, const std::vector<ImageId>& neighbors) {
  has_acted_ = true;
  std::vector<ImageId> fresh;
  for (const ImageId neighbor : neighbors) {
    if (linked_.insert(std::minmax(image, neighbor)).second) fresh.push_back(neighbor);
  }
  if (fresh.empty()) return {};
  const Query query = context_.gatherer.Matches(image, fresh);
  const Result checked =
      CheckPose(query.problem, context_.host.CamFromWorld(image), context_.options);
  AddInlierPoints(&context_.host, query, checked.inliers, context_.options.max_error_px);
  std::vector<ImageId> disagreeing;
  for (std::size_t r = 0; r < query.references.size(); ++r) {
    if (checked.inliers_per_reference[r] == 0) disagreeing.push_back(query.references[r]);
  }
  return disagreeing;
}

std::vector<ImageId> Editor::LinkedImages() const {
  std::set<ImageId> images;
  for (const auto& [first, second] : linked_) {
    for (const ImageId image : {first, second}) {
      if (context_.model.Has(image)) images.insert(image);
    }
  }
  return {images.begin(), images.end()};
}

}  // namespace semigen::internal
