"""The page's tables. Every name is escaped here."""

import html
from collections.abc import Iterable, Sequence

from semigen._io.provenance import CheckedPair, Entry, RejectedPair, group_unverified
from semigen._report.remedies import Remedy, for_status, group_left_out
from semigen._report.wording import capital, counted, prose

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


def _names(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES_UNFOLDED:
        return ", ".join(names)
    summary = f"{html.escape(names[0])} and {len(names) - 1:,} more"
    return _Markup(
        f"<details><summary>{summary}</summary>{html.escape(', '.join(names[1:]))}</details>"
    )


def _group(remedy: Remedy, head: Sequence[str], rows: dict[tuple[str, ...], list[str]]) -> str:
    """`rows` has the names of the images that share the other cells, of which advice is last."""
    cells = [[_names(names), *key[:-1], _Markup(prose(key[-1]))] for key, names in rows.items()]
    count = counted(sum(map(len, rows.values())), "image")
    is_open = len(rows) <= _MOST_ROWS_UNFOLDED and remedy is not Remedy.NOTHING
    return (
        f'<details class="remedy"{" open" * is_open}><summary><b>{remedy.value}</b>: {count}'
        f"</summary>{table(head, cells)}</details>"
    )


def not_verified(entries: Iterable[Entry]) -> str:
    """By what would help. The group with undetermined images is first."""
    groups: dict[Remedy, dict[tuple[str, ...], list[str]]] = {}
    for (status, reason, advice), names in group_unverified(entries).items():
        groups.setdefault(for_status(reason), {})[status, reason.replace("_", " "), advice] = names
    head = ["Images", "Status", "Why", "What would help"]
    order = sorted(groups, key=lambda remedy: remedy is Remedy.NOTHING)
    return "\n".join(_group(remedy, head, groups[remedy]) for remedy in order) or "<p>None.</p>"


def left_out(entries: list[Entry]) -> str:
    """By what would help."""
    parts = []
    for remedy, members in group_left_out(entries).items():
        rows: dict[tuple[str, ...], list[str]] = {}
        for entry in members:
            reason, detail = entry.get("reason", "").replace("_", " "), entry.get("detail", "")
            key = reason, capital(detail), entry.get("advice", "")
            rows.setdefault(key, []).append(entry["name"])
        parts.append(_group(remedy, ["Images", "Why", "Detail", "What would help"], rows))
    return "\n".join(parts) or "<p>None.</p>"


def disagreeing_pairs(pairs: Iterable[CheckedPair]) -> str:
    rows = [
        [*pair.images, pair.num_inliers, "" if pair.error_deg is None else f"{pair.error_deg:.0f}°"]
        for pair in pairs
    ]
    return folded(["Image", "Other image", "Matches", "Off by"], rows, "pairs")


def rejected_pairs(pairs: Iterable[RejectedPair]) -> str:
    rows = [[*pair.images, pair.num_matches] for pair in pairs]
    return folded(["Image", "Other image", "Matches"], rows, "pairs")
