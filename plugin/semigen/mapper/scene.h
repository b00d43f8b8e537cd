// The database as all the models of a run see it. Internal.
#pragma once

#include <optional>

#include "semigen/mapper/job.h"
#include "semigen/registration/options.h"
#include "semigen/view_graph/clean_graph.h"
#include "semigen/view_graph/survey.h"

namespace semigen::internal {

struct Scene {
  // `given` are the poses of the model that is continued.
  Scene(const Database& source, const RegistrationOptions& flags, MapperSettings mapper_settings,
        Log run_log = {}, const Poses& given = {});
  Scene(const Scene&) = delete;
  Scene& operator=(const Scene&) = delete;

  // Makes the survey, unless that has been done, and sets aside the pairs of static matches. A run
  // that only judges does without. The cameras in `given` start from there, and the others from the
  // database.
  void SurveyOnce(CameraParams given = {});

  // The survey's if there is one, and else the database's.
  const Params& StartingParams(CameraId camera) const;
  CameraParams StartingParams() const;
  // With those, and with each frame at the origin.
  PosedImages ImagesInRigs() const;
  // Whether neither a prior nor the pairs say what a camera's focal length is.
  bool IsGuess(CameraId camera) const;

  bool IsToBeGeoreferenced() const {
    return settings.use_prior_position || !settings.control.points.empty();
  }

  // The pairs that are not set aside. A model is built from these, and is judged against all.
  PairSource Pairs() const { return {database, graph, options, known_geometries}; }
  // Nothing, and a line in the log, if the model's network cannot be solved.
  std::optional<Check> Judge(const PosedImages& model) const;

  EstimatorOptions options;
  const bool verified_only;
  const MapperSettings settings;
  const Log log;
  const DatumEvidence evidence;  // What the models are built with.
  const Locations& locations = evidence.priors.locations;
  const CleanGraph all_pairs;
  const MovingMatches& database;
  ViewGraph graph;
  mutable KnownGeometries known_geometries;
  std::map<CameraId, Pose> cam_from_rig;  // As the database has them.
  std::optional<Survey> survey;
};

}  // namespace semigen::internal
