// What every step of registration reads. Internal.

#pragma once

#include <set>
#include <vector>

#include "semigen/model/prior_distances.h"
#include "semigen/registration/gathering.h"
#include "semigen/registration/host.h"
#include "semigen/registration/model_state.h"
#include "semigen/registration/options.h"
#include "semigen/view_graph/pair_comparison.h"
#include "semigen/view_graph/static_matches.h"

namespace semigen::internal {

// What the mapper's own settings mean for semigen.
struct MapperSettings {
  int num_threads = 1;
  // The position priors, if the mapper uses them.
  Locations locations = {};
  // Mapper.init_image_id1 and 2, where they are set.
  std::vector<ImageId> first_images = {};
  // Mapper.init_min_tri_angle as it is now, and as the user gave it.
  double init_min_tri_angle = 0;
  double unrelaxed_init_min_tri_angle = 0;
  // Whether the images of other models may come into this one only by a join.
  bool leaves_other_models_alone = false;
};

struct Context {
  Context(Host* mapper, const RegistrationOptions& flags, const MapperSettings& mapper_settings)
      : host(*mapper),
        options(ToEstimatorOptions(flags)),
        settings(mapper_settings),
        database(*mapper),
        graph(host),
        model(host, graph),
        gatherer(host, database, graph, model, options) {}
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;

  PairSource Pairs() const { return {database, graph, options}; }

  Host& host;
  const EstimatorOptions options;
  const MapperSettings settings;
  MovingMatches database;
  ViewGraph graph;
  ModelState model;
  Gatherer gatherer;
  std::set<ImageId> reserved;  // For other models.
};

}  // namespace semigen::internal
