"""The page's lead: what came of the run over all its models, and what to do next."""

import html
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from semigen._io.provenance import Entry, group_unverified, rejected_by
from semigen._report.gaps import UNUSED
from semigen._report.pair_graph import PairGraph
from semigen._report.subject import Subject
from semigen._report.wording import capital, counted

_INPUTS = "--database_path DATABASE --image_path PHOTOS"
_MERGE = f"semigen merge {_INPUTS} --input_path MODELS --output_path merged"
_MAPPER = f"semigen mapper {_INPUTS} --output_path rematched"
_REMATCH = " \\\n  --rematch 1 --output_database_path extended.db"
_CHECK = "semigen check --database_path DATABASE --input_path MODEL"
_UNMATCHED = ("no_verified_pair", "no_registered_neighbor", "too_few_matches", "too_few_inliers")
_OTHERWISE = (
    "If the run has done that already, as reconstruct does by default, take more photos at the "
    "gaps below."
)


@dataclass(frozen=True)
class _Point:
    """All but the grade is plain text."""

    grade: str
    """The style of the lead, if this is its first point."""
    fact: str
    step: str
    command: str = ""


def _others(count: int, what: str) -> str:
    return f" The same verdict holds for {counted(count - 1, what)}." if count > 1 else ""


def _suspect(subjects: list[Subject], graph: PairGraph) -> Iterator[_Point]:
    found = [i for i, subject in enumerate(subjects) if subject.check.verdict == "suspect"]
    if not found:
        return
    label, findings = graph.labels[found[0]], subjects[found[0]].check.findings
    why = f": {findings[0].detail}" if findings else ""
    fact = f"Do not trust {label} as it is{why}.{_others(len(found), 'other model')}"
    if findings and findings[0].kind == "fold":
        yield _Point("suspect", fact, "Mend the fold by merging.", _MERGE)
        return
    groups = group_unverified(subjects[found[0]].entries.values())
    advice = next((advice for status, _, advice in groups if status == "undetermined"), "")
    step = f"Do not use the poses of the images that the findings below name. {advice}"
    yield _Point("suspect", fact, step.strip())


def _split(graph: PairGraph) -> Iterator[_Point]:
    if len(graph.members) > 1:
        largest = max(map(len, graph.members))
        fact = (
            f"The scene fell into {len(graph.members)} models, which share no position or scale. "
            f"The largest has {largest:,} of the {len(graph.entries):,} images."
        )
        step = f"Search for missed matches and join the models. {_OTHERWISE}"
        yield _Point("partial", fact, step, _MERGE + _REMATCH)


def _left_out(missing: list[Entry], is_split: bool) -> Iterator[_Point]:
    if not missing:
        return
    reasons = Counter(entry.get("reason", "") for entry in missing)
    counts = ", ".join(f"{r.replace('_', ' ')}: {n:,}" for r, n in reasons.most_common() if r)
    fact = f"{counted(len(missing), 'image')} {'is' if len(missing) == 1 else 'are'} left out"
    fact += f" ({counts})." if counts else "."
    ((reason, _),) = reasons.most_common(1)
    if "in_other_model" in reasons and not is_split:
        step = "The run made other models too. Make this page for the folder that holds them all."
        yield _Point("partial", fact, step, "semigen report --input_path MODELS")
    elif reason in _UNMATCHED and is_split:
        yield _Point("partial", fact, "")  # The search that joins the models covers these.
    elif reason in _UNMATCHED:
        step = f"Search for missed matches. {_OTHERWISE}"
        yield _Point("partial", fact, step, _MAPPER + _REMATCH)
    else:
        first = next(entry for entry in missing if entry.get("reason", "") == reason)
        what = "file" if reason in UNUSED else "image"
        step = f"The last table says why each {what} is left out."
        if advice := first.get("advice"):
            step = f"For {first['name']}: {advice} {step}"
        yield _Point("partial", fact, step)


def _unchecked(subjects: list[Subject], graph: PairGraph) -> Iterator[_Point]:
    found = [i for i, one in enumerate(subjects) if one.check.verdict not in ("sound", "suspect")]
    if found:
        fact = f"{capital(graph.labels[found[0]])} has not been checked as it is now."
        step = "Check the poses against the database."
        yield _Point("unchecked", fact + _others(len(found), "other model"), step, _CHECK)


def _misplaced(subjects: list[Subject], graph: PairGraph) -> Iterator[_Point]:
    for label, subject in zip(graph.labels, subjects, strict=False):
        found = subject.georeference
        if found and found["verdict"] != "good":
            step = (
                "Do not measure in the world's coordinates before you have read Georeference below."
            )
            yield _Point("partial", f"{capital(label)} is {found['summary']}.", step)
            return


def _whole(graph: PairGraph) -> _Point:
    fact = "Every image is in one model, and the check found no fault in it."
    step = "Go on to undistortion, dense stereo or your next tool."
    if assumed := sum(entry.get("status") == "assumed" for entry in graph.entries.values()):
        step += (
            f" Before you measure from the model, read below what would confirm its "
            f"{counted(assumed, 'assumed pose')}."
        )
    return _Point("sound", fact, step)


def outcome(subjects: list[Subject], graph: PairGraph) -> str:
    """The gravest point comes first, and gives the lead its colour."""
    missing = [entry for name, entry in graph.entries.items() if name not in graph.owners]
    points = [
        *_suspect(subjects, graph),
        *_split(graph),
        *_left_out(missing, len(subjects) > 1),
        *_unchecked(subjects, graph),
        *_misplaced(subjects, graph),
    ] or [_whole(graph)]
    first, *others = (html.escape(point.fact) for point in points)
    if rejected := rejected_by(subject.report for subject in subjects if subject.report):
        others.append(
            f'The run <a href="#rejected">rejected {counted(len(rejected), "verified pair")}</a> '
            "as false. Look-alikes in the scene cause such pairs."
        )
    facts = "".join(f"<p>{fact}</p>" for fact in others)
    steps = "".join(
        f"<li>{html.escape(point.step)}"
        + (f"<pre>{html.escape(point.command)}</pre>" if point.command else "")
        + "</li>"
        for point in points
        if point.step
    )
    return (
        f'<div class="verdict outcome {points[0].grade}"><p><b>{first}</b></p>'
        f"{facts}<h2>What to do next</h2><ul>{steps}</ul></div>"
    )
