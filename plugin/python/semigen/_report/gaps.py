"""Finds where a capture fell apart: between its models, and at the images that none has."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from semigen._report.pair_graph import Pair, PairGraph
from semigen._report.remedies import LEFT_OUT, Remedy

# Files that never became images, which no matching and no further photo would bring in.
_UNUSED = LEFT_OUT[Remedy.FILE]


@dataclass(frozen=True)
class Gap:
    ends: Pair
    """The pair across it with the most matches, or else neighbours by name."""
    num_pairs: int = 0
    num_matches: int = 0
    """Of the pair at its ends."""
    left_out: tuple[str, ...] = ()
    models: tuple[int, int] | None = None
    """The two that it parts, unless it only keeps images out."""


def _images(graph: PairGraph) -> list[str]:
    return [name for name, entry in graph.entries.items() if entry.get("reason") not in _UNUSED]


def _bridged(graph: PairGraph) -> list[Gap]:
    """Between each two models that have pairs across, the most matches first."""
    across: dict[tuple[int, int], list[Pair]] = {}
    for a, b in graph.pairs:
        if a in graph.owners and b in graph.owners:
            first, second = sorted((graph.owners[a], graph.owners[b]))
            if first != second:
                across.setdefault((first, second), []).append((a, b))
    gaps = []
    for models, pairs in across.items():
        best = max(pairs, key=graph.pairs.__getitem__)
        gaps.append(Gap(best, len(pairs), graph.pairs[best], models=models))
    return sorted(gaps, key=lambda gap: -gap.num_matches)


def _adjacent(graph: PairGraph) -> list[Gap]:
    """Where the model changes in the order of the names, the narrowest first."""
    names = _images(graph)
    placed = [(index, name) for index, name in enumerate(names) if name in graph.owners]
    gaps = []
    for (start, a), (end, b) in itertools.pairwise(placed):
        first, second = sorted((graph.owners[a], graph.owners[b]))
        if first != second:
            gaps.append(Gap((a, b), left_out=tuple(names[start + 1 : end]), models=(first, second)))
    return sorted(gaps, key=lambda gap: len(gap.left_out))


def _between_models(graph: PairGraph) -> Iterator[Gap]:
    """The fewest gaps whose closing would leave one model."""
    groups = list(range(len(graph.members)))
    for gap in (*_bridged(graph), *_adjacent(graph)):
        first, second = (groups[graph.owners[name]] for name in gap.ends)
        if first != second:
            groups = [first if group == second else group for group in groups]
            yield gap


def _at_left_out(graph: PairGraph, told: set[str]) -> Iterator[Gap]:
    """One for each run of left-out images, in the order of the names."""
    links: dict[str, list[Pair]] = {}
    for pair in graph.pairs:
        outside = [name for name in pair if name not in graph.owners]
        if len(outside) == 1:
            links.setdefault(outside[0], []).append(pair)
    runs = [tuple(run) for _, run in itertools.groupby(_images(graph), graph.owners.__contains__)]
    for index, run in enumerate(runs):
        if run[0] in graph.owners or run[0] in told:
            continue
        if pairs := [pair for name in run for pair in links.get(name, [])]:
            best = max(pairs, key=graph.pairs.__getitem__)
            yield Gap(best, len(pairs), graph.pairs[best], run)
        elif index > 0:
            yield Gap((runs[index - 1][-1], run[0]), left_out=run)
        elif len(runs) > 1:
            yield Gap((run[-1], runs[1][0]), left_out=run)


def find_gaps(graph: PairGraph) -> list[Gap]:
    """Those between models come first, and then those that keep the most images out."""
    between = list(_between_models(graph))
    others = _at_left_out(graph, {name for gap in between for name in gap.left_out})
    return between + sorted(others, key=lambda gap: -len(gap.left_out))
