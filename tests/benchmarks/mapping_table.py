"""The Markdown tables of mapping runs. A cell sums up the seeds of one case and one mapper."""

from statistics import median

from mapping_score import STATUSES


def _counts(runs):
    """Median placed, then the median misplaced and the worst seed's, where there are any."""
    placed, misplaced = (median(run[key] for run in runs) for key in ("placed", "misplaced"))
    worst = max(run["misplaced"] for run in runs)
    crashes = sum(run["crashed"] for run in runs)
    text = f"{placed:g}"
    if worst:
        text += f" ({misplaced:g})" if worst == misplaced else f" ({misplaced:g}, worst {worst})"
    return f"{text}, {crashes} crashed" if crashes else text


def _median_of(key, form):
    def cell(runs):
        values = [run[key] for run in runs if run.get(key) is not None]
        return format(median(values), form) if values else "-"

    return cell


def _verdicts(runs):
    return ", ".join(f"{run['verdict']} ({run['misplaced']})" for run in runs if "verdict" in run)


def _statuses(runs):
    """Sums and not medians, so that no misplaced image is hidden."""
    counts = [run["statuses"] for run in runs if "statuses" in run]
    cells = []
    for status in STATUSES:
        images, misplaced = (sum(c[status][key] for c in counts) for key in ("images", "misplaced"))
        cells.append(f"{images} ({misplaced})" if misplaced else str(images))
    return " / ".join(cells) if counts else "-"


TABLES = {
    "placed": ("Images placed (misplaced)", _counts),
    "verdicts": ("The check's verdict on each seed (misplaced)", _verdicts),
    "statuses": (
        "Images verified / assumed / undetermined (misplaced), in all models of all seeds",
        _statuses,
    ),
    "seconds": ("CPU seconds", _median_of("cpu_seconds", ".1f")),
    "megabytes": ("Peak memory, in MB", _median_of("megabytes", ".0f")),
    "points": ("Points", _median_of("points", ".0f")),
    "tracks": ("Mean track length", _median_of("track_length", ".2f")),
    "pixels": ("Mean reprojection error, in pixels", _median_of("pixels", ".2f")),
    "centers": ("Centre error, in the reference's units", _median_of("center_error", ".3g")),
    "degrees": ("Rotation error, in degrees", _median_of("degrees", ".2f")),
}


def markdown(kind, runs, cases, columns):
    title, cell = TABLES[kind]
    rows = [["case", "images", *columns]]
    for case in cases:
        ours = [run for run in runs if run["case"] == case]
        groups = [[run for run in ours if run["column"] == column] for column in columns]
        if ours:
            rows.append([case, str(ours[0]["images"]), *(cell(g) if g else "-" for g in groups)])
    if kind == "statuses":
        totals = (cell([run for run in runs if run["column"] == column]) for column in columns)
        rows.append(["all", "", *totals])
    head, *body = ("| " + " | ".join(row) + " |" for row in rows)
    return "\n".join([f"{title}:", "", head, "|---" * len(rows[0]) + "|", *body])
