#include "semigen/registration/scale_keeper.h"

#include <algorithm>
#include <set>
#include <utility>

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxHubs = 2;
constexpr std::size_t kPartnersPerHub = 2;

}  // namespace

void ScaleKeeper::Add(ImageId registered, const std::array<ImageId, 3>& images) {
  const auto center = [&](int i) { return context_.host.CamFromWorld(images[i]).Center(); };
  const auto stay = [&](int i) { return context_.model.StayOf(images[i]); };
  if (const auto constraint = PlaneConstraint::At(images, {center(0), center(1), center(2)})) {
    entries_.push_back({registered, {stay(0), stay(1), stay(2)}, *constraint});
  }
}

void ScaleKeeper::Constrain(ImageId image, const std::vector<ImageId>& references) {
  if (references.size() >= 2) Add(image, {references[0], image, references[1]});
  for (std::size_t r = 0; r < std::min(references.size(), kMaxHubs); ++r) {
    const ImageId hub = references[r];
    std::vector<ImageId> images = context_.model.References(hub);
    images.erase(std::remove(images.begin(), images.end(), image), images.end());
    images.resize(std::min(images.size(), 2 * kPartnersPerHub));
    const std::vector<ImageId> partners = images;
    images.push_back(hub);
    const Snapshot model = context_.model.Copy(images);
    std::size_t added = 0;
    for (const ImageId partner : partners) {
      if (added == kPartnersPerHub || model.SharedPoints(hub, partner).size() < kMinPlanePoints) {
        continue;
      }
      Add(image, {partner, hub, image});
      ++added;
    }
  }
}

bool ScaleKeeper::ConstrainInput() {
  const ModelState& model = context_.model;
  const Snapshot snapshot = model.Copy(model.images());
  const LooseScales loose = FindLooseScales(snapshot);
  for (const std::array<ImageId, 3>& images : loose.triples) Add(images[2], images);
  return loose.is_thin;
}

std::vector<PlaneTie> ScaleKeeper::Ties() const {
  std::vector<PlaneTie> ties;
  ties.reserve(entries_.size());
  for (const Entry& entry : entries_) ties.push_back({entry.registered, entry.constraint.images});
  return ties;
}

void ScaleKeeper::Adopt(const std::vector<PlaneTie>& ties) {
  const auto has = [this](ImageId image) { return context_.model.Has(image); };
  for (const auto& [registered, images] : ties) {
    if (std::all_of(images.begin(), images.end(), has)) Add(registered, images);
  }
}

void ScaleKeeper::Renew() {
  DropLapsed();
  for (const Entry& entry : std::exchange(entries_, {}))
    Add(entry.registered, entry.constraint.images);
}

void ScaleKeeper::DropLapsed() {
  const auto has_lapsed = [this](const Entry& entry) {
    for (int i = 0; i < 3; ++i) {
      if (context_.model.StayOf(entry.constraint.images[i]) != entry.stays[i]) return true;
    }
    return false;
  };
  entries_.erase(std::remove_if(entries_.begin(), entries_.end(), has_lapsed), entries_.end());
}

void ScaleKeeper::HoldImage(ImageId image) {
  if (priors_.Holds(image) || context_.graph[image].info.fixed) return;
  DropLapsed();
  std::vector<PlaneConstraint*> constraints;
  std::set<ImageId> images;
  for (Entry& entry : entries_) {
    const std::array<ImageId, 3>& tied = entry.constraint.images;
    const bool is_tied = std::count(tied.begin(), tied.end(), image) > 0;
    if (entry.registered != image && !(is_tied && priors_.IsInUse())) continue;
    constraints.push_back(&entry.constraint);
    images.insert(tied.begin(), tied.end());
  }
  if (constraints.empty()) return;
  const std::vector<ImageId>& frame = context_.graph.FrameOf(image);
  for (const ImageId member : frame) {
    images.insert(member);
    for (const ImageId reference : context_.model.References(member)) images.insert(reference);
  }
  editor_.Move(RestorePlaneScales(context_.model.Copy({images.begin(), images.end()}),
                                  context_.graph, frame, constraints));
}

void ScaleKeeper::HoldModel() {
  DropLapsed();
  if (context_.model.images().size() < 3) return;
  if (priors_.IsInUse()) {
    // The priors hold the model's shape, and only an image that has none is put back.
    for (const ImageId image : context_.model.images()) HoldImage(image);
    return;
  }
  std::vector<PlaneConstraint*> constraints;
  constraints.reserve(entries_.size());
  for (Entry& entry : entries_) constraints.push_back(&entry.constraint);
  // The oldest frame stays, and the size of the whole is left to the solver's damping.
  const ModelState& model = context_.model;
  const ImageId oldest =
      *std::min_element(model.images().begin(), model.images().end(),
                        [&](ImageId a, ImageId b) { return model.StayOf(a) < model.StayOf(b); });
  std::vector<ImageId> movable;
  for (const ImageId image : model.images()) {
    const ImageInfo& info = context_.graph[image].info;
    if (!info.fixed && info.frame != context_.graph[oldest].info.frame) movable.push_back(image);
  }
  editor_.Move(
      RestorePlaneScales(model.Copy(model.images()), context_.graph, movable, constraints));
}

}  // namespace semigen::internal
