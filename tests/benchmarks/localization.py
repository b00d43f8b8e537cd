"""The paper's localization experiment: each image against the reference poses of the others."""

import numpy as np
from scenes import from_command_line, median, row, timed

from semigen import Options, _core
from semigen._base.options import to_core
from semigen._estimation.pose import estimate

SOLVERS = {
    "sH5": _core.SolverSet.SH5,
    "sH4.5": _core.SolverSet.SH45,
    "E5+1": _core.SolverSet.E5_PLUS_1,
    "hybrid": _core.SolverSet.HYBRID,
}
SEEDS = 5


def measure(scene, queries, solvers, iterations):
    medians, times, errors = [], [], []
    for seed in range(SEEDS):
        options = to_core(Options(random_seed=seed)).for_estimator()
        options.solvers = solvers
        if iterations:
            options.min_iterations = options.max_iterations = iterations
        for query, (nearest, references) in queries.items():
            result, time = timed(estimate, scene.cameras[query], references, options, False)
            errors.append(scene.error(query, nearest, result.cam_from_world))
            times.append(time)
        medians.append(100 * median(errors[-len(queries) :], "center"))
    return (
        f"{np.median(medians):.2f} ({min(medians):.2f} to {max(medians):.2f})",
        median(errors, "degrees"),
        sum(not error.placed for error in errors) / SEEDS,
        sum(error.wrong for error in errors) / SEEDS,
        np.median(times),
    )


row("scene", "iterations", "solvers", "centre error x 100", "degrees", "refused", "wrong", "ms")
for scene in from_command_line(__doc__):
    neighbors = {query: scene.neighbors(query) for query in scene.poses}
    queries = {q: (others[0], scene.references(q, others)) for q, others in neighbors.items()}
    for iterations in (100, 1000, None):
        for name, solvers in SOLVERS.items():
            figures = measure(scene, queries, solvers, iterations)
            row(scene.name, iterations or "adaptive", name, *figures)
