"""Makes one self-contained HTML page from the models of a run and their semigen.json."""

import html
from pathlib import Path

from semigen._io.files import write_text
from semigen._io.provenance import Entry, Finding, counts_in
from semigen._report import false_pairs, tables
from semigen._report.cameras import cameras_section
from semigen._report.commands import Commands
from semigen._report.figures import figures
from semigen._report.gap_cards import gap_cards
from semigen._report.gaps import find_gaps
from semigen._report.georeference import georeference_section
from semigen._report.graph_picture import graph_picture
from semigen._report.outcome import outcome
from semigen._report.pair_graph import PairGraph, pair_graph
from semigen._report.pair_picture import PairSources
from semigen._report.rematching import rematching_of
from semigen._report.subject import Subject, read_subject
from semigen._report.wording import capital, listed, prose

_MOST_POINTS = 50_000
_FEWEST_POINTS = 5_000
_MOST_NAMES = 12
_MOST_GAPS = 16
_MOST_FINDINGS_UNFOLDED = 5
# What a model says of an image that is only far from it. Another model may know more.
_REMOTE = ("no_registered_neighbor", "in_other_model")

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 72em; margin: 1.5em auto;
       padding: 0 1em; }
table { border-collapse: collapse; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: .3em .8em .3em 0;
         border-bottom: 1px solid #ddd; }
td:first-child { white-space: pre-wrap; overflow-wrap: anywhere; min-width: 9em; }
summary { cursor: pointer; }
.remedy { margin: .6em 0; }
.remedy > table { margin: .3em 0 1em; table-layout: fixed; overflow-wrap: anywhere; }
.remedy th:nth-child(2) { width: 15%; }
.remedy th:last-child { width: 40%; }
section { border-top: 2px solid #bbb; margin-top: 2em; }
.plot { height: 560px; }
.pair { margin: 1em 0; overflow-wrap: anywhere; }
.pair svg { display: block; max-width: 100%; }
.pair line { stroke: #F0E442; stroke-opacity: .75; }
.pair circle { fill: #F0E442; stroke: #222; }
.verdict { border-left: 6px solid #888; background: #f3f3f3; padding: .5em 1em; margin: .5em 0;
           overflow-wrap: anywhere; }
.verdict p, .verdict ul { margin: .2em 0; }
.outcome { font-size: 1.1em; padding: .8em 1em; }
.outcome h2 { font-size: 1em; margin: .8em 0 0; }
.outcome pre { overflow-x: auto; background: #fff; padding: .5em; margin: .4em 0;
               font-size: .8em; -webkit-user-select: all; user-select: all; }
.graph { margin: 0; }
.graph svg { display: block; width: 100%; font-size: 14px; }
.graph path { fill: none; }
.graph .lane { stroke: #e4e4e4; }
.graph .within { stroke: #56B4E9; }
.graph .across { stroke: #E69F00; stroke-width: 1.5; }
.graph .missing { stroke: #B0003A; stroke-width: 2.5; stroke-dasharray: 5 4; }
.graph .placed { fill: #0072B2; }
.graph .out { fill: #fff; stroke: #555; }
.graph a circle { fill: #B0003A; }
.graph a text { fill: #fff; font-size: 12px; font-weight: bold; text-anchor: middle; }
.graph figcaption, .photos figure { color: #555; font-size: .87em; }
.gaps { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(28em, 100%), 1fr));
        gap: 1em; margin-top: 1em; }
.gap { border: 1px solid #ddd; padding: .6em 1em; overflow-wrap: anywhere; }
.gap:target { border-color: #B0003A; }
.gap h3, .gap p { margin: .2em 0 .4em; font-size: 1em; }
.photos { display: flex; gap: .5em; }
.photos figure { flex: 0 1 auto; min-width: 0; margin: 0; }
.photos img { display: block; max-width: 100%; max-height: 220px; }
.residuals { display: flex; flex-wrap: wrap; gap: 1em; }
.residuals figure { margin: 0; color: #555; font-size: .87em; }
.residuals svg { display: block; max-width: 100%; border: 1px solid #bbb; fill: #555; }
.residuals path { stroke: #D55E00; stroke-width: 2; }
.plan { margin: 1em 0; max-width: 900px; color: #555; font-size: .87em; }
.plan svg { display: block; border: 1px solid #bbb; font-size: 13px; }
.plan .camera { fill: #777; }
.plan .control { fill: #222; }
.plan .unused { fill: #fff; stroke: #222; }
.plan .blunder { fill: #D0002A; }
.plan .of-priors { stroke: #56B4E9; stroke-width: 1.5; }
.plan .of-points { stroke: #E69F00; stroke-width: 3; }
.plan .bar { fill: none; stroke: #222; stroke-width: 2; }
.partial { border-color: #E69F00; background: #fff6e3; }
.outcome.sound { border-color: #009E73; background: #eaf7f2; }
.suspect { border-color: #B0003A; background: #fdeef1; }
"""
# A browser allows only a few WebGL contexts, so later models are drawn while they are in sight.
_SCRIPT = """
document.querySelectorAll(".plot").forEach((plot, index) => {
  const draw = () => {
    const {data, layout} = JSON.parse(plot.nextElementSibling.textContent);
    const config = {displaylogo: false, showSendToCloud: false, responsive: true};
    Plotly.newPlot(plot, data, layout, config);
  };
  if (index < 3) return draw();
  new IntersectionObserver(seen => seen.pop().isIntersecting ? draw() : Plotly.purge(plot))
    .observe(plot);
});
"""
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>semigen report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>{style}</style></head><body>
{body}
<script>{plotly}</script>
<script>{script}</script>
</body></html>
"""


def _names(names: list[str]) -> str:
    return html.escape(listed(names, _MOST_NAMES))


def _finding(finding: Finding) -> str:
    copies = [f"Copy {number}: {_names(names)}" for number, names in enumerate(finding.copies, 1)]
    lists = "<br>".join(copies) or f"Images: {_names(finding.images)}"
    detail = capital(finding.detail)
    return f"<li>{prose(detail)}.<br>{lists}</li>"


def _verdict(subject: Subject, title: str) -> str:
    check = subject.check
    head = f"<b>{title} is {html.escape(check.verdict)}:</b>"
    if not check.findings:
        text = f"<p>{head} {prose(check.summary.removeprefix(f'{check.verdict}: '))}.</p>"
    else:
        items = [_finding(finding) for finding in check.findings]
        text = f"<p>{head}</p><ul>{''.join(items[:_MOST_FINDINGS_UNFOLDED])}</ul>"
        if rest := items[_MOST_FINDINGS_UNFOLDED:]:
            text += (
                f"<details><summary>{len(rest)} more</summary><ul>{''.join(rest)}</ul></details>"
            )
        if counts := counts_in(check.summary):
            text += f"<p>{html.escape(counts)}.</p>"
    return f'<div class="verdict {html.escape(check.verdict)}">{text}</div>'


def _view(subject: Subject, plot_id: str, most_points: int) -> str:
    from semigen._report.plot import figure  # Plotly would slow the start of every command.

    # No name can end the script element once it has no "<".
    data = figure(subject, most_points).to_json().replace("<", "\\u003c")
    return (
        f"<p>{html.escape(subject.note)} "
        "Drag to turn, scroll to zoom, and point at a camera for its details.</p>\n"
        f'<div class="plot" id="{plot_id}"></div><script type="application/json">{data}</script>'
    )


def _evidence(subject: Subject, tag: str) -> list[str]:
    parts = []
    if subject.report and (found := subject.georeference):
        section = georeference_section(found, subject.report.coordinate_system)
        parts += [f"<{tag}>Georeference</{tag}>", *section]
    if any("status" in entry for entry in subject.entries.values()):
        parts += [f"<{tag}>Not verified</{tag}>", tables.not_verified(subject.entries.values())]
    if against := [pair for pair in subject.check.pairs if not pair.agrees]:
        parts.append(f"<{tag}>Pairs that disagree</{tag}>")
        if not subject.check.findings:
            parts.append("<p>The other pairs outweigh these, so they are taken to be false.</p>")
        parts.append(tables.disagreeing_pairs(against))
    if cameras := [camera for camera in subject.cameras if camera.in_model is not None]:
        parts += [f"<{tag}>Cameras</{tag}>", *cameras_section(cameras, subject.model)]
        if misfit := subject.check.slight_misfit:
            parts.append(f"<p>A misfit is too slight to bend the model: {prose(misfit)}.</p>")
    return parts


def _best_entries(subjects: list[Subject]) -> list[Entry]:
    """For each image, the entry of a model that has it, or else the one that tells the most."""
    entries = [entry for subject in subjects for entry in subject.entries.values()]
    best: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda e: (not e["registered"], e.get("reason") in _REMOTE)):
        best.setdefault(entry["name"], entry)
    return [best[name] for name in sorted(best)]


def _one_model(subject: Subject) -> list[str]:
    view = _view(subject, "model", _MOST_POINTS)
    return ["<h2>The model</h2>", _verdict(subject, "The model"), view, *_evidence(subject, "h2")]


def _several_models(subjects: list[Subject]) -> list[str]:
    verdicts, sections = [], []
    num_points = sum(subject.model.num_points3D() for subject in subjects) or 1
    for index, subject in enumerate(subjects):
        name, size = html.escape(subject.folder.name), subject.model.num_reg_images()
        verdicts.append(_verdict(subject, f'<a href="#m{index}">Model {name}</a> ({size} images)'))
        share = _MOST_POINTS * subject.model.num_points3D() // num_points
        sections += [
            f'<section id="m{index}"><h2>Model {name}: {size} images, '
            f"{html.escape(subject.check.verdict)}</h2>",
            f"<p>{figures('It', subject.model)}</p>",
            _view(subject, f"model{index}", max(share, _FEWEST_POINTS)),
            *_evidence(subject, "h3"),
            "</section>",
        ]
    return ["<h2>Each model by itself</h2>", *verdicts, *sections]


def _pairs_and_gaps(
    subjects: list[Subject], graph: PairGraph, sources: PairSources | None
) -> list[str]:
    gaps = find_gaps(graph)
    if not gaps and not graph.pairs:
        return []
    shown = gaps[:_MOST_GAPS]
    parts = [
        "<h2>Where the gaps are</h2>" if gaps else "<h2>How the images are linked</h2>",
        graph_picture(graph, shown),
        *gap_cards(shown, graph, subjects, sources),
    ]
    if len(gaps) > len(shown):
        parts.append(f"<p>These are the first {len(shown)} of {len(gaps):,} gaps.</p>")
    return parts


def write_page(
    folders: list[Path],
    page: Path,
    sources: PairSources | None = None,
    *,
    photos: Path | None = None,
    database: Path | None = None,
) -> None:
    """Without `sources`, one of `photos` and `database` still serves the suggested commands."""
    if sources:
        photos, database = sources.photos, sources.database
    subjects = [read_subject(folder) for folder in folders]
    entries = _best_entries(subjects)
    missing = [entry for entry in entries if not entry["registered"]]
    title = f"{len(entries) - len(missing)} of {len(entries)} images placed"
    pairs = [*false_pairs.folds(subjects, sources), *false_pairs.rejected(subjects, sources)]
    graph = pair_graph(subjects, entries, sources.database if sources else None)
    rematched = rematching_of(subjects[0])
    commands = Commands.of(folders, photos, database, rematched)
    lead = [outcome(subjects, graph, commands, rematched)]
    lead += _pairs_and_gaps(subjects, graph, sources)
    if len(subjects) == 1:
        body = [f"<h1>{title}</h1>", *lead, *_one_model(subjects[0]), *pairs, "<h2>Left out</h2>"]
        body.append(tables.left_out(missing))
    else:
        body = [f"<h1>{title}, in {len(subjects)} models</h1>", *lead, *_several_models(subjects)]
        if pairs:
            body += ["<section>", *pairs, "</section>"]
        body.append(
            f"<section><h2>Left out of every model</h2>{tables.left_out(missing)}</section>"
        )
    from plotly.offline import get_plotlyjs

    text = _PAGE.format(style=_STYLE, body="\n".join(body), plotly=get_plotlyjs(), script=_SCRIPT)
    write_text(page, text)
