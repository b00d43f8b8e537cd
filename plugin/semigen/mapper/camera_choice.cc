#include "semigen/mapper/camera_choice.h"

#include <algorithm>
#include <cmath>

#include "semigen/quality/camera_findings.h"
#include "semigen/util/text.h"
#include "semigen/view_graph/camera_models.h"
#include "semigen/view_graph/wide_lens.h"

namespace semigen::internal {
namespace {

// Of the poses' limits. To mend less is not worth another run.
constexpr double kLeastMovement = 0.05;

void Note(const std::string& why, CameraProposal* proposal) {
  if (proposal->why.empty()) proposal->why = why;
}

std::optional<CameraProposal> IfAny(CameraProposal proposal) {
  return proposal.why.empty() ? std::nullopt : std::optional(std::move(proposal));
}

void TakeFisheyes(const std::map<CameraId, CameraInfo>& fisheyes, CameraProposal* proposal) {
  for (const auto& [id, fisheye] : fisheyes) {
    CameraInfo& camera = proposal->setup.cameras.at(id);
    if (!camera.FocalIsFree() || !camera.may_refine_distortion) continue;
    camera = fisheye;
    Note(Format("camera %u is as wide as a fisheye, and becomes ", id) + camera.model, proposal);
  }
}

// The images of a standstill go with the one that has their pairs.
void GiveNewCamera(const ViewGraph& graph, CameraInfo camera, const std::set<ImageId>& images,
                   CameraSetup* setup) {
  camera.id = setup->cameras.rbegin()->first + 1;
  setup->cameras[camera.id] = camera;
  for (const ImageId image : images) {
    for (const ImageId member : graph.FrameOf(image)) setup->images.at(member).camera = camera.id;
  }
}

// The images that are not in the model stay with the old camera.
void Split(const ViewGraph& graph, const CameraMisfit& misfit, CameraId id,
           CameraProposal* proposal) {
  const std::set<ImageId> longer = FindSecondLens(graph, misfit, id);
  const auto group_of = [&](ImageId image) -> std::int64_t {
    if (!misfit.only_images.empty())
      return misfit.only_images.count(image) > 0 ? std::int64_t{image} : -1;
    return longer.empty() ? image : static_cast<ImageId>(longer.count(image));
  };
  std::map<std::int64_t, std::set<ImageId>> groups;
  for (const auto& [image, zoom] : misfit.zooms) {
    if (graph[image].info.camera != id) continue;
    groups[group_of(image)].insert(image);
  }
  if (groups.size() < 2) return;
  const auto is_smaller = [](const auto& a, const auto& b) {
    return a.second.size() < b.second.size();
  };
  const auto staying = std::max_element(groups.begin(), groups.end(), is_smaller);
  const CameraInfo shared = proposal->setup.cameras.at(id);
  for (const auto& [key, images] : groups) {
    std::vector<double> zooms;
    for (const ImageId image : images) zooms.push_back(misfit.zooms.at(image));
    const double focal = graph.Camera(id).Focal(misfit.params.at(id)) * std::exp(Median(zooms));
    CameraInfo own = shared;
    own.params = own.WithFocalScaled(own.params, focal / own.Focal(own.params));
    if (key == staying->first) {
      proposal->setup.cameras.at(id) = own;
    } else {
      GiveNewCamera(graph, own, images, &proposal->setup);
    }
  }
  Note(groups.size() == 2 ? Format("camera %u is really two, and is split", id)
                          : Format("camera %u zooms, and is split into %zu", id, groups.size()),
       proposal);
}

// Whether most of an image's best pairs with its own camera, which passed COLMAP's test for any two
// cameras, lose many of their matches under that one.
bool IsStranger(const Scene& scene, const CameraParams& params, ImageId image) {
  constexpr int kPairs = 3;
  constexpr double kKeptShare = 0.7;
  int balance = 0;
  int count = 0;
  for (const auto& [other, num_matches] : scene.all_pairs.graph[image].neighbors) {
    if (scene.graph[other].info.camera != scene.graph[image].info.camera) continue;
    if (num_matches < 2 * scene.options.min_inliers || ++count > kPairs) break;
    const PairId pair = std::minmax(image, other);
    const TwoViewGeometry own = scene.Pairs().GeometryOf(pair, scene.Pairs().RaysOf(pair, params));
    balance += own.num_inliers < kKeptShare * num_matches ? 1 : -1;
  }
  return balance > 0;
}

}  // namespace

std::map<CameraId, CameraInfo> FindFisheyesInSurvey(const Scene& scene) {
  // A pinhole's first term of distortion fits a fisheye to a pixel until it moves a corner so far.
  constexpr double kWideBend = -0.08;
  CameraParams wide;
  for (const auto& [id, estimate] : scene.survey ? scene.survey->calibration : Calibration()) {
    if (estimate.bend < kWideBend) wide[id] = estimate.params;
  }
  return FindFisheyes(scene.database, scene.all_pairs.graph, wide, scene.options.max_error_px);
}

CameraChoice::CameraChoice(const CameraSetup& given, bool may_change_models, bool may_split)
    : may_change_models_(may_change_models), may_split_(may_split) {
  std::map<std::uint32_t, std::set<CameraId>> frames;
  for (const auto& [id, image] : given.images) frames[image.frame].insert(image.camera);
  for (const auto& [frame, cameras] : frames) {
    if (cameras.size() > 1) in_rigs_.insert(cameras.begin(), cameras.end());
  }
}

std::optional<CameraProposal> CameraChoice::FromPairs(const Scene& scene,
                                                      const CameraSetup& setup) const {
  CameraProposal proposal{setup, ""};
  if (may_change_models_) TakeFisheyes(FindFisheyesInSurvey(scene), &proposal);
  return IfAny(std::move(proposal));
}

std::optional<CameraProposal> CameraChoice::FromModels(const Scene& scene, const CameraSetup& setup,
                                                       const Mapping& mapping) {
  CameraProposal proposal{setup, ""};
  for (const MappedModel& model : mapping.models) {
    if (model.record.check && proposal.why.empty()) Mend(scene, *model.record.check, &proposal);
  }
  if (proposal.why.empty()) SeparateStrangers(scene, mapping, &proposal);
  if (proposal.why.empty() && may_change_models_ && !mapping.models.empty())
    Simplify(mapping.models[0].record, &proposal);
  return IfAny(std::move(proposal));
}

void CameraChoice::Mend(const Scene& scene, const Check& check, CameraProposal* proposal) {
  if (may_change_models_) TakeFisheyes(check.fisheyes, proposal);
  const std::optional<CameraMisfit>& misfit = check.camera_test.misfit;
  if (!proposal->why.empty() || !misfit) return;
  if (misfit->movement < kLeastMovement && misfit->only_images.empty()) return;
  for (const CameraId id : misfit->cameras) {
    if (may_change_models_) MendLens(*misfit, id, proposal);
    if (misfit->candidates[0] == Candidate::kZoom && MaySplit(scene.graph.Camera(id)))
      Split(scene.graph, *misfit, id, proposal);
  }
}

void CameraChoice::MendLens(const CameraMisfit& misfit, CameraId id, CameraProposal* proposal) {
  CameraInfo& camera = proposal->setup.cameras.at(id);
  if (!camera.FocalIsFree()) return;
  if (misfit.Has(Candidate::kPrincipalPoint) && !camera.may_refine_principal_point) {
    const std::size_t x = camera.focal_indices.size();
    for (const std::size_t index : {x, x + 1}) camera.params[index] = misfit.params.at(id)[index];
    camera.may_refine_principal_point = true;
    Note(Format("the principal point of camera %u is off the centre, and is refined", id),
         proposal);
  }
  const char* model = ModelThatFits(camera, misfit);
  if (model == nullptr || model == camera.model || !camera.may_refine_distortion) return;
  camera = WithModel(camera, model);
  remodeled_.insert(id);
  proposal->why = Format("camera %u fits better as ", id) + camera.model;
}

void CameraChoice::SeparateStrangers(const Scene& scene, const Mapping& mapping,
                                     CameraProposal* proposal) const {
  const ModelRecord largest = mapping.models.empty() ? ModelRecord() : mapping.models[0].record;
  CameraParams params = scene.StartingParams();
  for (const auto& [id, camera] : largest.cameras) {
    if (!camera.params.empty()) params[id] = camera.params;
  }
  int count = 0;
  for (const auto& [image, node] : scene.graph.nodes()) {
    const CameraInfo& camera = scene.graph.CameraOf(image);
    const bool is_placed = largest.images.count(image) > 0 && largest.images.at(image).IsPlaced();
    if (is_placed || camera.has_focal_prior || !MaySplit(camera)) continue;
    if (!IsStranger(scene, params, image)) continue;
    GiveNewCamera(scene.graph, camera, {image}, &proposal->setup);
    ++count;
  }
  if (count > 0)
    Note(Format("%d images do not fit the camera that they share, and get their own", count),
         proposal);
}

// A term goes if the database has no value for it, and the model knows it to be next to none.
void CameraChoice::Simplify(const ModelRecord& record, CameraProposal* proposal) {
  for (const auto& [id, found] : record.cameras) {
    CameraInfo& camera = proposal->setup.cameras.at(id);
    std::optional<LensTerms> terms = TermsOf(camera.model);
    if (!terms || !found.status || !camera.may_refine_distortion || remodeled_.count(id) > 0)
      continue;
    const auto is_none = [&, &found = found](std::size_t k) {
      const int index = camera.distortion_indices[k];
      return camera.params[index] == 0 &&
             std::abs(found.params[index]) < 3 * found.status->sigmas[index];
    };
    if (terms->num_radial < 2 || !camera.FocalIsFree()) continue;
    const double aspect = std::abs(std::log(found.params[0] / found.params[1]));
    bool are_none = !terms->has_aspect || (camera.params[0] == camera.params[1] &&
                                           aspect < 3 * found.status->aspect_sigma);
    for (std::size_t k = 1; k < camera.distortion_indices.size(); ++k) are_none &= is_none(k);
    if (!are_none) continue;
    camera = WithModel(camera, SimplestModelWith({terms->is_fisheye, false, 1, false}));
    remodeled_.insert(id);
    Note(Format("camera %u needs no more than ", id) + camera.model, proposal);
  }
}

}  // namespace semigen::internal
