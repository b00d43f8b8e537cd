"""Cuts the view graph into overlapping parts, with METIS."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np
import pymetis

Node = TypeVar("Node", bound=Hashable)

# A part takes this share of its images from the cut, and fills up with those around it.
_OWN_SHARE = 0.8
# With two rings of shared images, even the parts of a chain have several pairs between them.
_RINGS = 2


def overlapping_parts(
    graph: Mapping[Node, Mapping[Node, int]], sizes: Mapping[Node, int], max_size: int
) -> list[list[Node]]:
    """`graph` has the matches between nodes, and `sizes` their images, at most `max_size` each."""
    if sum(sizes[node] for node in graph) <= max_size:
        return [list(graph)]
    parts = _cut(list(graph), graph, sizes, math.floor(_OWN_SHARE * max_size))
    return [_grow(part, graph, sizes, max_size) for part in parts]


def _cut(
    nodes: list[Node],
    graph: Mapping[Node, Mapping[Node, int]],
    sizes: Mapping[Node, int],
    most: int,
) -> list[list[Node]]:
    weights = [sizes[node] for node in nodes]
    if sum(weights) <= most or len(nodes) == 1:
        return [nodes]
    index = {node: k for k, node in enumerate(nodes)}
    rows = [[(index[b], n) for b, n in graph[a].items() if b in index] for a in nodes]
    starts = np.cumsum([0, *map(len, rows)]).tolist()
    count = min(len(nodes), math.ceil(1.03 * sum(weights) / most))  # METIS balances within 3%.
    labels = pymetis.part_graph(
        count,
        pymetis.CSRAdjacency(starts, [other for row in rows for other, _ in row]),
        vweights=weights,
        eweights=[math.isqrt(matches) for row in rows for _, matches in row],
        recursive=True,
    ).vertex_part
    parts: dict[int, list[Node]] = {}
    for node, label in zip(nodes, labels, strict=True):
        parts.setdefault(label, []).append(node)
    halves = [nodes[: len(nodes) // 2], nodes[len(nodes) // 2 :]]
    found = list(parts.values()) if len(parts) > 1 else halves
    return [piece for part in found for piece in _cut(part, graph, sizes, most)]


def _grow(
    part: list[Node], graph: Mapping[Node, Mapping[Node, int]], sizes: Mapping[Node, int], most: int
) -> list[Node]:
    """Add the nodes with the most matches to the part, as far as there is room."""
    grown = dict.fromkeys(part)
    room = most - sum(sizes[node] for node in part)
    for _ in range(_RINGS):
        ring: Counter[Node] = Counter()
        for node in grown:
            ring.update({other: n for other, n in graph[node].items() if other not in grown})
        for node, _ in ring.most_common():
            if sizes[node] <= room:
                room -= sizes[node]
                grown[node] = None
    return list(grown)
