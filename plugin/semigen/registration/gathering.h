// Reads an image's matches from the host into a Problem. Internal.

#pragma once

#include <Eigen/Core>
#include <unordered_map>
#include <vector>

#include "semigen/estimators/estimator.h"
#include "semigen/registration/model_state.h"

namespace semigen::internal {

// A query uses its best-matched references, and an even sample of their matches, up to these.
inline constexpr std::size_t kMaxGatheredReferences = 200;
inline constexpr std::size_t kMaxGatheredMatches = 200000;

using ObservationMap = std::unordered_map<KeypointIndex, Observation>;
ObservationMap ObservationsByKeypoint(const Host& host, ImageId image);

// A Problem, and where in the model each of its parts came from.
struct Query {
  ImageId image = 0;
  Params params;  // Of its camera, as its rays were made with.
  Problem problem;
  std::vector<ImageId> references;                      // One for each of problem.references.
  std::vector<std::array<KeypointIndex, 2>> keypoints;  // The query's and the reference's.
  std::vector<Eigen::Vector2d> pixels;                  // The query's.
};

class Gatherer {
 public:
  Gatherer(const Host& host, const Database& database, const ViewGraph& graph,
           const ModelState& model, const EstimatorOptions& options)
      : host_(host), database_(database), graph_(graph), model_(model), options_(options) {}

  // One that takes every camera's starting parameters, as for a model that is yet to start.
  Gatherer Afresh() const {
    Gatherer copy = *this;
    copy.afresh_ = true;
    return copy;
  }

  // The matches alone. A reference that is not registered gets the identity for a pose.
  Query Matches(ImageId image, const std::vector<ImageId>& references) const;

  // Adds the model's points to the matches, and to the references for their planes. Where a
  // reference has few, its matches to other registered images are triangulated for the purpose.
  // Whatever the query image itself has contributed to the model is left out.
  void AddStructure(Query* query) const;

  std::vector<Ray> Rays(ImageId image, const Params& params,
                        const std::vector<Eigen::Vector2d>& pixels) const;

 private:
  Params ParamsOf(ImageId image) const {
    return afresh_ ? model_.StartingParams(graph_[image].info.camera) : model_.ParamsOf(image);
  }
  void AddTwoViewPoints(ImageId reference, ImageId query, const ObservationMap& observed,
                        std::vector<Eigen::Vector3d>* points) const;

  const Host& host_;
  const Database& database_;
  const ViewGraph& graph_;
  const ModelState& model_;
  const EstimatorOptions& options_;
  bool afresh_ = false;
};

// The point of a match, if its rays meet in front of both cameras at an angle that COLMAP keeps.
std::optional<Eigen::Vector3d> Triangulate(const Pose& query_from_world, const Problem& problem,
                                           const Match& match);

}  // namespace semigen::internal
