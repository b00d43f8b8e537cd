#include "semigen/registration/scene.h"

#include <utility>

#include "semigen/util/text.h"
#include "semigen/view_graph/pair_weights.h"

namespace semigen::internal {

Scene::Scene(const Host& mapper, const RegistrationOptions& flags, MapperSettings mapper_settings)
    : host(mapper),
      options(ToEstimatorOptions(flags)),
      verified_only(flags.verified_only),
      poses_first(flags.poses_first),
      settings(std::move(mapper_settings)),
      locations(settings.priors.value_or(UsablePriors()).locations),
      whole_graph(mapper),
      graph(whole_graph),
      database(mapper) {
  for (const auto& [image, node] : graph.nodes()) {
    const std::optional<Pose>& pose = node.info.cam_from_rig;
    if (pose && !(pose->rotation.isIdentity(0) && pose->translation.isZero(0)))
      cam_from_rig[node.info.camera] = *pose;
  }
}

void Scene::Prepare(const Poses& given) {
  database.Clean(given, options.max_error_px, &whole_graph);
  WeighPairs(database, PositionsOf(locations), &whole_graph);
  graph = whole_graph;
}

void Scene::SurveyOnce(CameraParams given) {
  if (survey) return;
  for (const auto& [id, camera] : graph.cameras()) given.emplace(id, camera.params);
  survey = SurveyViewGraph(database, given, options, &known_geometries, &graph);
  for (const PairId& pair : survey->refuted_pairs) has_look_alikes |= CouldMislead(graph, pair);
  for (const auto& [id, estimate] : survey->calibration) {
    if (!estimate.contradicts) continue;
    host.Log(Format("camera %u: its pairs rule out a focal length of %.0f, and give %.0f", id,
                    graph.Camera(id).Focal(given.at(id)), estimate.focal));
  }
  host.Log(Format("set aside %zu pairs of static matches, and %zu that their cycles refute",
                  survey->static_pairs.size(), survey->refuted_pairs.size()));
}

const Params& Scene::StartingParams(CameraId camera) const {
  return survey ? survey->calibration.at(camera).params : graph.Camera(camera).params;
}

bool Scene::IsGuess(CameraId camera) const {
  const CameraInfo& info = graph.Camera(camera);
  const bool is_measured =
      survey && survey->calibration.at(camera).sigma <= options.max_focal_sigma;
  return info.FocalIsFree() && !info.has_focal_prior && !is_measured;
}

}  // namespace semigen::internal
