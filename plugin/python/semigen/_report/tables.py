"""The page's tables. Every name is escaped here."""

import html
from collections.abc import Iterable, Sequence

from semigen._io.provenance import CheckedPair, Entry, RejectedPair, group_unverified

_MOST_ROWS_UNFOLDED = 12
_MOST_NAMES_UNFOLDED = 4


class _Markup(str):
    """A cell whose text has been escaped already."""


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def row(tag: str, cells: Sequence[object]) -> str:
        texts = (c if isinstance(c, _Markup) else html.escape(str(c)) for c in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>\n"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table>\n{row('th', head)}{body}</table>" if rows else "<p>None.</p>"


def folded(head: Sequence[str], rows: Sequence[Sequence[object]], what: str) -> str:
    if len(rows) <= _MOST_ROWS_UNFOLDED:
        return table(head, rows)
    return f"<details><summary>{len(rows):,} {what}</summary>{table(head, rows)}</details>"


def details(entry: Entry) -> list[object]:
    sigma = entry.get("uncertainty", {}).get("center")
    return [
        entry["name"],
        entry.get("solver", ""),
        entry.get("num_inliers", ""),
        entry.get("distance_from", "").replace("_", " "),
        "" if sigma is None else f"{sigma:.1%} of the baseline",
        ", ".join(reference["name"] for reference in entry.get("references", [])[:4]),
    ]


def placed_by_semigen(entries: Iterable[Entry]) -> str:
    head = ["Image", "Solver", "Inliers", "Distance from", "Uncertainty", "References"]
    return folded(head, [details(e) for e in entries if e.get("placed_by") == "semigen"], "images")


def _names(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES_UNFOLDED:
        return ", ".join(names)
    summary = f"{html.escape(names[0])} and {len(names) - 1:,} more"
    return _Markup(
        f"<details><summary>{summary}</summary>{html.escape(', '.join(names[1:]))}</details>"
    )


def not_verified(entries: Iterable[Entry]) -> str:
    groups = group_unverified(entries)
    rows = [
        [_names(names), status, reason.replace("_", " "), advice]
        for (status, reason, advice), names in groups.items()
    ]
    count = sum(map(len, groups.values()))
    return folded(
        ["Images", "Status", "Why", "What would help"], rows, f"groups of {count:,} images in all"
    )


def left_out(entries: Iterable[Entry]) -> str:
    rows = [
        [e["name"], e.get("reason", "").replace("_", " "), e.get("detail", ""), e.get("advice", "")]
        for e in entries
    ]
    return table(["Image", "Why", "Detail", "What would help"], rows)


def disagreeing_pairs(pairs: Iterable[CheckedPair]) -> str:
    rows = [
        [*pair.images, pair.num_inliers, "" if pair.error_deg is None else f"{pair.error_deg:.0f}°"]
        for pair in pairs
    ]
    return folded(["Image", "Other image", "Matches", "Off by"], rows, "pairs")


def rejected_pairs(pairs: Iterable[RejectedPair]) -> str:
    rows = [[*pair.images, pair.num_matches] for pair in pairs]
    return folded(["Image", "Other image", "Matches"], rows, "pairs")
