"""Tells of each gap what lies on its two sides and what would close it, with the photos."""

import html

from semigen._report.gaps import Gap
from semigen._report.pair_graph import PairGraph
from semigen._report.pair_picture import PairSources, thumbnail
from semigen._report.subject import Subject
from semigen._report.wording import capital, counted, prose, why_left_out

_MOST_PHOTOS = 4  # At each gap.
_FLAGS = (
    "<p>To see the photos at each gap and the pairs across it, pass <code>--image_path</code> and "
    "<code>--database_path</code> to <code>semigen report</code>.</p>"
)


def _title(gap: Gap, graph: PairGraph) -> str:
    if gap.models:
        return f"between {' and '.join(graph.labels[index] for index in gap.models)}"
    first, *others = gap.left_out
    if not others:
        return f"{first} is left out"
    return f"{len(gap.left_out):,} images are left out, from {first} to {others[-1]}"


def _crossing(gap: Gap, graph: PairGraph) -> str:
    ends = " and ".join(gap.ends)
    if gap.num_pairs == 1:
        return f"One verified pair crosses it: {ends}, with {gap.num_matches:,} matches."
    if gap.num_pairs:
        return (
            f"{gap.num_pairs:,} verified pairs cross it. The strongest is {ends}, with "
            f"{gap.num_matches:,} matches."
        )
    sides = "the two models" if gap.models else "its two sides"
    text = f"No verified pair links {sides} directly. " if graph.is_from_database else ""
    text += f"Going by the names, the gap lies between {ends}"
    if gap.models and gap.left_out:
        text += f", with {counted(len(gap.left_out), 'left-out image')} in between"
    return f"{text}."


def _refusal(models: tuple[int, int], graph: PairGraph, subjects: list[Subject]) -> str:
    """Why the run kept two models apart, if it tried to join them as they are now."""
    for own, other in (models, models[::-1]):
        report, names = subjects[own].report, graph.members[other]
        for join in report.models if report else []:
            is_same = join["first_image"] in names and join.get("num_images") == len(names)
            if is_same and not join["joined"] and join.get("detail"):
                return f"The models stay apart: {join['detail']}."
    return ""


def _remedy(gap: Gap, graph: PairGraph, subjects: list[Subject]) -> list[str]:
    if gap.models:
        condition = "" if gap.num_pairs else "If those two were taken near each other, "
        advice = "add photos between them, each from a new spot and overlapping both sides."
        return [_refusal(gap.models, graph, subjects), capital(condition + advice)]
    name = next(name for name in gap.ends if name not in graph.owners)
    return [why_left_out(graph.entries[name])]


def _photos(gap: Gap, graph: PairGraph, sources: PairSources) -> str:
    others = [name for name in gap.left_out if name not in gap.ends]
    names = sorted([*gap.ends, *others[: _MOST_PHOTOS - len(gap.ends)]])
    figures = (thumbnail(sources.photos, name, graph.place_of(name)) for name in names)
    return f'<div class="photos">{"".join(figures)}</div>'


def gap_cards(
    gaps: list[Gap], graph: PairGraph, subjects: list[Subject], sources: PairSources | None
) -> list[str]:
    cards = []
    for number, gap in enumerate(gaps, 1):
        text = " ".join(filter(None, [_crossing(gap, graph), *_remedy(gap, graph, subjects)]))
        cards.append(
            f'<div class="gap" id="gap{number}">'
            f"<h3>Gap {number}: {html.escape(_title(gap, graph))}</h3><p>{prose(text)}</p>"
            f"{_photos(gap, graph, sources) if sources else ''}</div>"
        )
    if not cards:
        return []
    return [*([] if sources else [_FLAGS]), '<div class="gaps">', *cards, "</div>"]
