// The estimator's time for one query, by the number of matches and of references.

#include <benchmark/benchmark.h>

#include "semigen/estimators/estimator.h"
#include "support/queries.h"

namespace semigen::queries {
namespace {

void Estimate(benchmark::State& state) {
  Recipe recipe;
  recipe.matches.assign(state.range(1), static_cast<int>(state.range(0) / state.range(1)));
  recipe.relief = 1;
  recipe.outlier_share = 0.3;
  const Query query = Make(recipe, 0);
  EstimatorOptions options;
  while (state.KeepRunning()) {
    ++options.seed;
    const Result result = EstimatePose(query.problem, options);
    if (!result.Accepted() || !query.IsRight(result)) state.SkipWithError("not registered");
  }
}

BENCHMARK(Estimate)
    ->ArgNames({"matches", "references"})
    ->Args({500, 10})
    ->Args({5000, 10})
    ->Args({20000, 2})
    ->Args({20000, 20})
    ->Args({20000, 200})
    ->Args({200000, 20})
    ->Args({200000, 200})
    ->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace semigen::queries
