// The time of one call to each minimal solver, averaged over a pool of random scenes.
//
// "exact" samples are true matches. In "outlier" samples, which RANSAC mostly draws, the last query
// ray is wrong. PoseLib's solvers, where available, run on the same scenes as their counterparts.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <string>
#include <vector>

#include "semigen/solvers/solvers.h"
#include "support/minimal_scenes.h"

#ifdef SEMIGEN_HAVE_POSELIB
#include <PoseLib/solvers/gen_relpose_5p1pt.h>
#include <PoseLib/solvers/p3p.h>
#include <PoseLib/solvers/relpose_5pt.h>
#endif

namespace semigen::minimal {
namespace {

// Too many for the branch predictor to learn.
constexpr std::size_t kPoolSize = 2048;

std::vector<Scene> MakePool(const Problem& problem, bool outlier) {
  Random random(1);
  std::vector<Scene> pool;
  for (std::size_t i = 0; i < kPoolSize; ++i) {
    Scene scene = MakeScene(problem.options, &random);
    if (outlier) scene.rays.back().query = MakeScene(problem.options, &random).rays.back().query;
    pool.push_back(scene);
  }
  return pool;
}

// `solve` takes an item of the pool and returns the number of solutions.
template <typename Item, typename Solve>
void TimeOverPool(benchmark::State& state, const std::vector<Item>& pool, Solve solve) {
  std::size_t next = 0;
  double found = 0;
  for ([[maybe_unused]] const auto iteration : state) {
    found += static_cast<double>(solve(pool[next++ % kPoolSize]));
  }
  state.counters["solutions"] = benchmark::Counter(found, benchmark::Counter::kAvgIterations);
}

void TimeSolver(benchmark::State& state, const Problem* problem, bool outlier) {
  Solutions solutions;
  TimeOverPool(state, MakePool(*problem, outlier), [&](const Scene& scene) {
    problem->solve(scene, &solutions);
    return solutions.size();
  });
}

#ifdef SEMIGEN_HAVE_POSELIB

struct PoseLibSample {
  std::vector<Eigen::Vector3d> queries, directions, origins, points, zeros;
};

template <typename Solve>
void RegisterPoseLib(const std::string& name, const std::string& counterpart, Solve solve) {
  const Problem* problem = &*std::find_if(Problems().begin(), Problems().end(),
                                          [&](const Problem& p) { return p.name == counterpart; });
  for (const bool outlier : {false, true}) {
    const std::string label = "PoseLib/" + name + (outlier ? "/outlier" : "/exact");
    benchmark::RegisterBenchmark(label.c_str(), [=](benchmark::State& state) {
      std::vector<PoseLibSample> pool;
      for (const Scene& scene : MakePool(*problem, outlier)) {
        PoseLibSample& sample = pool.emplace_back();
        for (const RayMatch& ray : scene.rays) {
          sample.queries.push_back(ray.query);
          sample.directions.push_back(ray.direction);
          sample.origins.push_back(ray.origin);
          sample.zeros.push_back(Eigen::Vector3d::Zero());
        }
        sample.points = scene.points;
      }
      std::vector<poselib::CameraPose> poses;
      TimeOverPool(state, pool, [&](const PoseLibSample& sample) {
        poses.clear();
        solve(sample, &poses);
        return poses.size();
      });
    });
  }
}

#endif

bool RegisterAll() {
  for (const Problem& problem : Problems()) {
    for (const bool outlier : {false, true}) {
      const std::string label = "Solver/" + problem.name + (outlier ? "/outlier" : "/exact");
      benchmark::RegisterBenchmark(label.c_str(), TimeSolver, &problem, outlier);
    }
  }
  for (const Problem& problem : SlowProblems()) {
    const std::string label = "Solver/" + problem.name + "/exact";
    benchmark::RegisterBenchmark(label.c_str(), TimeSolver, &problem, false);
  }
#ifdef SEMIGEN_HAVE_POSELIB
  RegisterPoseLib("relpose_5pt", "E5", [](const PoseLibSample& s, auto* poses) {
    poselib::relpose_5pt(s.directions, s.queries, poses);
  });
  RegisterPoseLib("gen_relpose_5p1pt", "E5Plus1", [](const PoseLibSample& s, auto* poses) {
    poselib::gen_relpose_5p1pt(s.origins, s.directions, s.zeros, s.queries, poses);
  });
  RegisterPoseLib("p3p", "P3P", [](const PoseLibSample& s, auto* poses) {
    poselib::p3p(s.queries, s.points, poses);
  });
#endif
  return true;
}

[[maybe_unused]] const bool kRegistered = RegisterAll();

}  // namespace
}  // namespace semigen::minimal
