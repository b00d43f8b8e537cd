"""Localizes queries in parts, each with the features of its own references."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pycolmap

from semigen._base.options import Options
from semigen._cluster.tasks import Cluster, Task
from semigen._cluster.workers import Show, finished
from semigen._io.database_parts import DatabaseParts
from semigen._localization.localizer import Localizer, Partners, Queries
from semigen._localization.outcomes import Outcome, outcome_of
from semigen._localization.query import PosedReference

_OUTCOMES = "outcomes.json"


@contextmanager
def localized_parts(
    localizer: Localizer,
    queries: Queries,
    partners: Partners,
    settings: tuple[Options, bool | None],
    max_size: int,
    cluster: Cluster,
    show: Show,
) -> Iterator[dict[str, Outcome]]:
    """`settings` are the options and `estimate_focal`. The parts last through the `with` block."""
    # Queries with the same best reference tend to share the others, which keeps a part small.
    names = sorted(queries, key=lambda name: (partners[localizer.ids[name]][:1], name))

    def task(chosen: list[str]) -> Task:
        own = {localizer.ids[name]: partners[localizer.ids[name]] for name in chosen}
        pairs = [(query, reference) for query, found in own.items() for reference in found]
        references = {image: localizer.references[image] for image in sorted(r for _, r in pairs)}
        part = source.for_matching({*own, *references}, pairs)
        return Task(_localize, part, (references, {n: queries[n] for n in chosen}, own, *settings))

    tasks = [partial(task, names[k : k + max_size]) for k in range(0, len(names), max_size)]
    with pycolmap.Database.open(localizer.database_path) as database:
        source = DatabaseParts(database)
        with finished(tasks, cluster, show) as folders:
            outcomes: dict[str, Outcome] = {}
            for folder in folders:
                stored = json.loads((folder / _OUTCOMES).read_text())
                outcomes |= {name: Outcome(*fields) for name, fields in stored.items()}
            yield outcomes


def _localize(
    database: Path,
    output: Path,
    references: dict[int, PosedReference],
    queries: Queries,
    partners: Partners,
    options: Options,
    estimate_focal: bool | None,
) -> None:
    localizer = Localizer(database, references)
    localizer.match(partners, num_threads=1)
    results = localizer.localize(queries, partners, options, estimate_focal, num_threads=1)
    outcomes = {name: outcome_of(name, result) for name, result in results}
    (output / _OUTCOMES).write_text(json.dumps(outcomes))
