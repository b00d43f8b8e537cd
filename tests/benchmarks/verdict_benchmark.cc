// How often the estimator's verdict is right, over 10,000 generated queries of each kind.

#include <benchmark/benchmark.h>

#include <string>

#include "semigen/estimators/estimator.h"
#include "support/queries.h"

namespace semigen::queries {
namespace {

void Verdicts(benchmark::State& state, Query (*make)(std::uint64_t)) {
  std::uint64_t seed = 1000;  // The tests use those below.
  while (state.KeepRunning()) {
    const Query query = make(seed++);
    const Result result = EstimatePose(query.problem);
    const bool wrong = result.Accepted() && !query.IsRight(result);
    state.counters[wrong ? "accepted_wrongly" : Name(result.verdict)] += 1;
  }
}

BENCHMARK_CAPTURE(Verdicts, hopeless, MakeHopeless)
    ->Iterations(10000)
    ->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(Verdicts, well_posed, MakeWellPosed)
    ->Iterations(10000)
    ->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace semigen::queries
