"""Draws the graph of pairs: a row for each model, with the images in the order of their names."""

import html
from collections import Counter
from collections.abc import Iterator

from semigen._report.gaps import Gap
from semigen._report.pair_graph import Pair, PairGraph
from semigen._report.wording import capital

_WIDTH = 1100
_LEFT = 150
_MARGIN = 16
_ROW = 42
_PAIRS_PER_IMAGE = 6
_BADGE = 10

Point = tuple[float, float]


def _strongest(graph: PairGraph) -> Iterator[Pair]:
    """Each image's best pairs within its row, and its best ones to other rows."""
    seen: Counter[tuple[str, bool]] = Counter()
    for a, b in sorted(graph.pairs, key=lambda pair: -graph.pairs[pair]):
        keys = [(name, graph.owners.get(a) == graph.owners.get(b)) for name in (a, b)]
        if any(seen[key] < _PAIRS_PER_IMAGE for key in keys):
            yield a, b
        seen.update(keys)


def _link(start: Point, end: Point) -> tuple[str, Point]:
    """A path and its middle. Within a row, it is an arc."""
    (x1, y1), (x2, y2) = start, end
    rise = min(8 + abs(x2 - x1) / 3, 1.6 * _ROW) if y1 == y2 else 0
    x, y = (x1 + x2) / 2, (y1 + y2) / 2
    return f"M{x1:.1f} {y1}Q{x:.1f} {y - rise:.1f} {x2:.1f} {y2}", (x, y - rise / 2)


def _rows(graph: PairGraph) -> list[tuple[str, set[str]]]:
    rows = list(zip(graph.labels, graph.members, strict=True))
    left_out = graph.entries.keys() - graph.owners.keys()
    return [*rows, ("left out", left_out)] if left_out else rows


def _caption(graph: PairGraph) -> str:
    names = list(graph.entries)
    text = (
        f"Each dot is an image, in the order of the names from {names[0]} to {names[-1]}. "
        "Blue arcs are the strongest verified pairs within a row. "
    )
    if len(_rows(graph)) > 1:
        text += (
            "Orange lines are those between rows. "
            if graph.is_from_database
            else "Pairs between rows are not shown, since only the database has them. "
        )
    return html.escape(text + "Point at a dot for its name.")


def graph_picture(graph: PairGraph, gaps: list[Gap]) -> str:
    rows = _rows(graph)
    step = (_WIDTH - _LEFT - _MARGIN) / max(len(graph.entries) - 1, 1)
    xs = {name: _LEFT + index * step for index, name in enumerate(graph.entries)}
    spots = {n: (x, _ROW * (1 + graph.owners.get(n, len(graph.members)))) for n, x in xs.items()}
    radius = min(max(step / 3, 1.5), 4.5)
    lanes, dots, marks = [], [], []
    for index, (label, names) in enumerate(rows):
        y, kind = _ROW * (index + 1), "placed" if index < len(graph.members) else "out"
        lanes.append(
            f'<text y="{y + 5}">{html.escape(capital(label))} ({len(names):,})</text>'
            f'<path class="lane" d="M{_LEFT} {y}H{_WIDTH - _MARGIN}"/>'
        )
        dots += [
            f'<circle class="{kind}" cx="{xs[name]:.1f}" cy="{y}" r="{radius:.1f}">'
            f"<title>{html.escape(name)}</title></circle>"
            for name in sorted(names)
        ]
    paths: dict[str, list[str]] = {"within": [], "across": []}
    for a, b in _strongest(graph):
        kind = "within" if spots[a][1] == spots[b][1] else "across"
        paths[kind].append(_link(spots[a], spots[b])[0])
    links = [f'<path class="{kind}" d="{"".join(parts)}"/>' for kind, parts in paths.items()]
    for number, gap in enumerate(gaps, 1):
        path, (x, middle) = _link(spots[gap.ends[0]], spots[gap.ends[1]])
        links.append(f'<path class="missing" d="{path}"/>')
        marks.append(
            f'<a href="#gap{number}"><circle cx="{x:.1f}" cy="{middle:.1f}" r="{_BADGE}"/>'
            f'<text x="{x:.1f}" y="{middle + 4:.1f}">{number}</text></a>'
        )
    key = " Red dashes mark the gaps, which are numbered as below." if gaps else ""
    return (
        f'<figure class="graph"><svg viewBox="0 0 {_WIDTH} {_ROW * len(rows) + _MARGIN}">'
        f"{''.join(lanes + links + dots + marks)}</svg>"
        f"<figcaption>{_caption(graph)}{key}</figcaption></figure>"
    )
