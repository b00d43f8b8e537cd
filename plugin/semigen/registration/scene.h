// The database as all the models of a run see it. Internal.
#pragma once

#include <optional>
#include <vector>

#include "semigen/adjustment/priors.h"
#include "semigen/registration/host.h"
#include "semigen/registration/options.h"
#include "semigen/view_graph/survey.h"

namespace semigen::internal {

// The options of COLMAP's mapper that the core follows, under their own names.
struct MapperSettings {
  std::optional<UsablePriors> priors = {};  // If use_prior_position is set.
  std::vector<ImageId> init_image_ids = {};
  int init_num_trials = 200;
  int abs_pose_min_num_inliers = 30;
  int min_model_size = 10;
  int max_num_models = 50;  // 1 unless multiple_models is set.
  int max_model_overlap = 20;
  int snapshot_frames_freq = 0;
  bool structure_less_registration_only = false;
};

struct Scene {
  Scene(const Host& mapper, const RegistrationOptions& flags, MapperSettings mapper_settings);
  Scene(const Scene&) = delete;
  Scene& operator=(const Scene&) = delete;

  // Cleans `database`, and weighs the pairs. A single registration does without. `given` are the
  // poses of the model that is continued.
  void Prepare(const Poses& given = {});
  // Makes the survey, unless that has been done, and sets aside the pairs that it refutes. The
  // cameras in `given` start from there, and the others from the database.
  void SurveyOnce(CameraParams given = {});

  // The survey's if there is one, and else the database's.
  const Params& StartingParams(CameraId camera) const;
  // Whether neither a prior nor the pairs say what a camera's focal length is.
  bool IsGuess(CameraId camera) const;

  // A model is built from the pairs that are not set aside, and is checked against all.
  PairSource Pairs() const { return {database, graph, options, known_geometries}; }
  PairSource AllPairs() const { return {database, whole_graph, options, known_geometries}; }

  const Host& host;
  const EstimatorOptions options;
  const bool verified_only;
  const bool poses_first;
  MapperSettings settings;
  const Locations locations;
  ViewGraph whole_graph;
  ViewGraph graph;
  MovingMatches database;
  mutable KnownGeometries known_geometries;
  std::map<CameraId, Pose> cam_from_rig;  // As the database has them.
  std::optional<Survey> survey;
  // COLMAP follows the most matches. Once that is seen to mislead, it registers no more images.
  bool has_look_alikes = false;
};

}  // namespace semigen::internal
