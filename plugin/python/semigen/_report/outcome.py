"""The page's lead: what came of the run over all its models, and what to do next."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from semigen._io.models import numbered_models
from semigen._io.provenance import Entry, group_unverified, rejected_by
from semigen._report.commands import PLACEHOLDERS, Commands, Flags
from semigen._report.figures import figures
from semigen._report.pair_graph import PairGraph
from semigen._report.rematching import Rematching
from semigen._report.remedies import Remedy, group_left_out
from semigen._report.subject import Subject
from semigen._report.wording import capital, counted, prose, why_left_out

_OTHERWISE = (
    "If the run has done that already, as reconstruct does by default, take more photos at the "
    "gaps below."
)
_SEARCHED = "The search for missed matches has run already, so take more photos at the gaps below."
# The findings that one of the mapper's flags cures.
_CURES = {
    "camera_model": "SemiGeneralized.choose_camera_model",
    "principal_point": "Mapper.ba_refine_principal_point",
}


@dataclass(frozen=True)
class _Step:
    text: str
    command: str = ""


@dataclass(frozen=True)
class _Point:
    grade: str
    """The style of the lead, if this is its first point."""
    fact: str
    steps: list[_Step]


def _others(count: int, what: str) -> str:
    return f" The same verdict holds for {counted(count - 1, what)}." if count > 1 else ""


def _mend(subject: Subject, index: int, commands: Commands) -> list[_Step]:
    findings = subject.check.findings
    kind = findings[0].kind if findings else ""
    if kind == "fold":
        return [_Step("Mend the fold by merging.", commands.merge(rematch=False))]
    if kind in _CURES:
        command = commands.mapper("remapped", {_CURES[kind]: "1"})
        return [_Step("Map again, with a camera that fits the photos.", command)]
    groups = group_unverified(subject.entries.values())
    advice = next((advice for status, _, advice in groups if status == "undetermined"), "")
    text = f"Do not use the poses of the images that the findings below name. {advice}"
    steps = [_Step(text.strip())]
    verified = {name for name, one in subject.entries.items() if one.get("status") == "verified"}
    if verified and not any(verified.intersection(one.images) for one in findings):
        text = (
            f"For Gaussian splatting, export only its {counted(len(verified), 'verified image')}."
        )
        steps.append(_Step(text, commands.export(index, verified_only=True)))
    return steps


def _suspect(subjects: list[Subject], graph: PairGraph, commands: Commands) -> Iterator[_Point]:
    found = [i for i, subject in enumerate(subjects) if subject.check.verdict == "suspect"]
    if not found:
        return
    label, findings = graph.labels[found[0]], subjects[found[0]].check.findings
    why = f": {findings[0].detail}" if findings else ""
    fact = f"Do not trust {label} as it is{why}.{_others(len(found), 'other model')}"
    yield _Point("suspect", fact, _mend(subjects[found[0]], found[0], commands))


def _split(graph: PairGraph, commands: Commands, has_searched: bool) -> Iterator[_Point]:
    if len(graph.members) < 2:
        return
    largest = max(map(len, graph.members))
    fact = (
        f"The scene fell into {len(graph.members)} models, which share no position or scale. "
        f"The largest has {largest:,} of the {len(graph.entries):,} images."
    )
    text = f"Search for missed matches and join the models. {_OTHERWISE}"
    step = _Step(_SEARCHED) if has_searched else _Step(text, commands.merge(rematch=True))
    yield _Point("partial", fact, [step])


def _advice_on(remedy: Remedy, entries: list[Entry]) -> str:
    """By the example of the first image that has the group's most common advice."""
    counts = Counter(entry.get("advice", "") for entry in entries)
    example = max(entries, key=lambda entry: counts[entry.get("advice", "")])
    head = f"{remedy.value}, for {counted(len(entries), 'image')}."
    return f"{head} {why_left_out(example)}".strip()


def _left_out(graph: PairGraph, commands: Commands, has_searched: bool) -> Iterator[_Point]:
    missing = [entry for name, entry in graph.entries.items() if name not in graph.owners]
    if not missing:
        return
    fact = f"{counted(len(missing), 'image')} {'is' if len(missing) == 1 else 'are'} left out."
    is_split = len(graph.members) > 1
    has_siblings = len(numbered_models(commands.models[0].parent)) > 1
    if not is_split and has_siblings and any(e.get("reason") == "in_other_model" for e in missing):
        text = "The run made other models too. Make this page for the folder that holds them all."
        yield _Point("partial", fact, [_Step(text, commands.report_on_all())])
        return
    steps = []
    for remedy, entries in group_left_out(missing).items():
        steps.append(_Step(_advice_on(remedy, entries)))
        # The search that joins the models covers these too.
        if remedy is Remedy.MATCH and not is_split:
            text = f"semigen can search for missed matches itself. {_OTHERWISE}"
            steps.append(_Step(_SEARCHED) if has_searched else _Step(text, commands.rematch()))
        elif remedy is Remedy.CONTINUE and not is_split:
            flags: Flags = {"input_path": commands.models[0], "Mapper.max_runtime_seconds": "-1"}
            steps[-1] = _Step(steps[-1].text, commands.mapper("continued", flags))
    yield _Point("partial", fact, steps)


def _unchecked(subjects: list[Subject], graph: PairGraph, commands: Commands) -> Iterator[_Point]:
    found = [i for i, one in enumerate(subjects) if one.check.verdict not in ("sound", "suspect")]
    if found:
        fact = f"{capital(graph.labels[found[0]])} has not been checked as it is now."
        step = _Step("Check the poses against the database.", commands.check(found[0]))
        yield _Point("unchecked", fact + _others(len(found), "other model"), [step])


def _misplaced(subjects: list[Subject], graph: PairGraph) -> Iterator[_Point]:
    for label, subject in zip(graph.labels, subjects, strict=False):
        found = subject.georeference
        if found and found["verdict"] != "good":
            text = (
                "Do not measure in the world's coordinates before you have read Georeference below."
            )
            yield _Point("partial", f"{capital(label)} is {found['summary']}.", [_Step(text)])
            return


def _go_on(subject: Subject, index: int, label: str, commands: Commands) -> Iterator[_Step]:
    """What a sound model is ready for."""
    if subject.check.verdict != "sound":
        return
    text = f"Go on to Gaussian splatting or nerfstudio with {label}."
    yield _Step(text, commands.export(index))
    # COLMAP's undistorter only copies a panorama.
    if not any(camera.is_spherical() for camera in subject.model.cameras.values()):
        yield _Step("Or undistort its photos for COLMAP's dense stereo.", commands.undistort(index))
    if assumed := sum(entry.get("status") == "assumed" for entry in subject.entries.values()):
        yield _Step(
            "Before you measure from it, read below what would confirm its "
            f"{counted(assumed, 'assumed pose')}."
        )


def _list(steps: list[_Step]) -> str:
    items = "".join(
        f"<li>{prose(step.text)}"
        + (f"<pre>{html.escape(step.command)}</pre>" if step.command else "")
        + "</li>"
        for step in steps
    )
    unknown = [
        f"{meaning} in place of {word}"
        for word, meaning in PLACEHOLDERS.items()
        if any(re.search(f"_path {word}\\b", step.command) for step in steps)
    ]
    return f"<ul>{items}</ul>" + (f"<p>Put {', and '.join(unknown)}.</p>" if unknown else "")


def outcome(
    subjects: list[Subject], graph: PairGraph, commands: Commands, rematched: Rematching | None
) -> str:
    """The gravest point comes first, and gives the lead its colour."""
    points = [
        *_suspect(subjects, graph, commands),
        *_split(graph, commands, rematched is not None),
        *_left_out(graph, commands, rematched is not None),
        *_unchecked(subjects, graph, commands),
        *_misplaced(subjects, graph),
    ] or [_Point("sound", "Every image is in one model, and the check found no fault in it.", [])]
    largest = max(range(len(subjects)), key=lambda index: len(graph.members[index]))
    label = graph.labels[largest]
    texts = [point.fact for point in points] + [figures(capital(label), subjects[largest].model)]
    texts += [rematched.sentences()] if rematched else []
    first, *others = map(html.escape, texts)
    if rejected := rejected_by(subject.report for subject in subjects if subject.report):
        others.append(
            f'The run <a href="#rejected">rejected {counted(len(rejected), "verified pair")}</a> '
            "as false. Look-alikes in the scene cause such pairs."
        )
    steps = [step for point in points for step in point.steps]
    if points[0].grade != "suspect":
        as_it_is = label if points[0].grade == "sound" else f"{label} as it is"
        steps += _go_on(subjects[largest], largest, as_it_is, commands)
    facts = "".join(f"<p>{fact}</p>" for fact in others)
    return (
        f'<div class="verdict outcome {points[0].grade}"><p><b>{first}</b></p>'
        f"{facts}<h2>What to do next</h2>{_list(steps)}</div>"
    )
