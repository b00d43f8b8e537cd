#include "semigen/view_graph/wide_lens.h"

#include <tuple>

#include "semigen/view_graph/calibration.h"
#include "semigen/view_graph/camera_models.h"
#include "semigen/view_graph/ray_tables.h"

namespace semigen::internal {
namespace {

// Cameras that the database has alike, and some of the pairs among their images.
struct Group {
  std::set<CameraId> cameras;
  std::vector<PairSample> samples;
};

std::vector<Group> GroupCameras(const Database& database, const ViewGraph& graph,
                                const CameraParams& params, bool are_fisheyes) {
  std::map<std::tuple<std::string, int, int, Params>, std::set<CameraId>> alike;
  for (const auto& [id, values] : params) {
    const CameraInfo& camera = graph.Camera(id);
    const std::optional<LensTerms> terms = TermsOf(camera.model);
    if (terms && terms->is_fisheye == are_fisheyes)
      alike[{camera.model, camera.width, camera.height, camera.params}].insert(id);
  }
  const std::vector<ImagePair> all_pairs = alike.empty() ? std::vector<ImagePair>() : graph.Pairs();
  std::vector<Group> groups;
  for (const auto& [kind, cameras] : alike) {
    std::vector<PairId> pairs;
    for (const auto& [first, second, num_matches] : all_pairs) {
      if (cameras.count(graph[first].info.camera) > 0 &&
          cameras.count(graph[second].info.camera) > 0)
        pairs.emplace_back(first, second);
    }
    Group group{cameras, SampleForCalibration(database, pairs)};
    if (!group.samples.empty()) groups.push_back(std::move(group));
  }
  return groups;
}

CameraInfo AsFisheye(const CameraInfo& camera) {
  constexpr double kHalfAngleRad = 1.2;  // To a corner, as for an action camera.
  CameraInfo fisheye = WithModel(camera, SimplestModelWith({/*is_fisheye=*/true}));
  fisheye.params[0] = camera.HalfDiagonal() / kHalfAngleRad;
  fisheye.may_refine_focal = fisheye.may_refine_distortion = true;
  return fisheye;
}

struct FisheyeFit {
  FocalFit fit;
  std::map<CameraId, CameraInfo> cameras;
};

FisheyeFit FitFisheye(const Database& database, const ViewGraph& graph, const Group& group,
                      double max_error_px) {
  FisheyeFit found;
  CameraParams starts;
  for (const CameraId id : group.cameras)
    starts[id] = (found.cameras[id] = AsFisheye(graph.Camera(id))).params;
  found.fit = FitFocal(database, graph, group.samples, starts, found.cameras, max_error_px);
  for (auto& [id, camera] : found.cameras) camera.params = found.fit.params.at(id);
  return found;
}

}  // namespace

std::map<CameraId, CameraInfo> FindFisheyes(const Database& database, const ViewGraph& graph,
                                            const CameraParams& params, double max_error_px) {
  std::map<CameraId, CameraInfo> found;
  for (const Group& group : GroupCameras(database, graph, params, /*are_fisheyes=*/false)) {
    FisheyeFit wide = FitFisheye(database, graph, group, max_error_px);
    if (!std::isfinite(wide.fit.sigma)) continue;
    const FocalFit own = FitFocal(database, graph, group.samples, params,
                                  graph.Cameras(group.cameras), max_error_px);
    if (wide.fit.cost + wide.fit.rise < own.cost) found.merge(wide.cameras);
  }
  return found;
}

std::map<CameraId, CameraInfo> FindLensesToVerifyWith(const Database& database, bool tries_pinholes,
                                                      double max_error_px) {
  const RayTables tables(database);
  const ViewGraph graph(tables);
  CameraParams all;
  CameraParams guessed;
  for (const auto& [id, camera] : graph.cameras()) {
    if (tries_pinholes) all[id] = camera.params;
    if (!camera.has_focal_prior) guessed[id] = camera.params;
  }
  std::map<CameraId, CameraInfo> found = FindFisheyes(tables, graph, all, max_error_px);
  for (const Group& group : GroupCameras(tables, graph, guessed, /*are_fisheyes=*/true))
    found.merge(FitFisheye(tables, graph, group, max_error_px).cameras);
  return found;
}

}  // namespace semigen::internal
