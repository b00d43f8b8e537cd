#include "semigen/mapper/scene.h"

#include <stdexcept>
#include <utility>

#include "semigen/quality/judge.h"
#include "semigen/util/text.h"

namespace semigen::internal {

Scene::Scene(const Database& source, const RegistrationOptions& flags,
             MapperSettings mapper_settings, Log run_log, const Poses& given)
    : options(ToEstimatorOptions(flags)),
      verified_only(flags.verified_only),
      settings(std::move(mapper_settings)),
      log(std::move(run_log)),
      evidence{settings.use_prior_position ? settings.priors : UsablePriors(), settings.control},
      all_pairs(source, given, PositionsOf(locations), options.max_error_px),
      database(all_pairs.database),
      graph(all_pairs.graph) {
  for (const auto& [image, node] : graph.nodes()) {
    const std::optional<Pose>& pose = node.info.cam_from_rig;
    const bool is_identity = pose && pose->rotation.isIdentity(0) && pose->translation.isZero(0);
    if (pose && (!is_identity || graph.CameraOf(image).is_mounted))
      cam_from_rig[node.info.camera] = *pose;
  }
}

void Scene::SurveyOnce(CameraParams given) {
  if (survey) return;
  for (const auto& [id, camera] : graph.cameras()) given.emplace(id, camera.params);
  survey = SurveyViewGraph(database, given, options, &graph);
  for (const auto& [id, estimate] : survey->calibration) {
    if (!estimate.contradicts) continue;
    log.info(Format("camera %u: its pairs rule out a focal length of %.0f, and give %.0f", id,
                    graph.Camera(id).Focal(given.at(id)), estimate.focal));
  }
  log.info(Format("set aside %zu pairs of static matches", survey->static_pairs.size()));
}

const Params& Scene::StartingParams(CameraId camera) const {
  return survey ? survey->calibration.at(camera).params : graph.Camera(camera).params;
}

CameraParams Scene::StartingParams() const {
  CameraParams params;
  for (const auto& [id, camera] : graph.cameras()) params[id] = StartingParams(id);
  return params;
}

PosedImages Scene::ImagesInRigs() const {
  PosedImages images{{}, StartingParams()};
  for (const auto& [image, node] : graph.nodes()) {
    if (node.info.cam_from_rig) images.poses[image] = *node.info.cam_from_rig;
  }
  return images;
}

bool Scene::IsGuess(CameraId camera) const {
  const CameraInfo& info = graph.Camera(camera);
  const bool is_measured =
      survey && survey->calibration.at(camera).sigma <= options.max_focal_sigma;
  return info.FocalIsFree() && !info.has_focal_prior && !is_measured;
}

std::optional<Check> Scene::Judge(const PosedImages& model) const {
  try {
    return internal::Judge(all_pairs, options, model, {settings.priors, settings.control},
                           settings.use_prior_position);
  } catch (const std::runtime_error& error) {
    log.warn(std::string("A model could not be checked: ") + error.what() + ".");
    return std::nullopt;
  }
}

}  // namespace semigen::internal
