"""The page's sections on false pairs: those that fold a model, and those that a run rejected."""

import html

from semigen._io.pair_matches import pairs_between
from semigen._io.provenance import Check, Finding, rejected_by
from semigen._report import tables
from semigen._report.pair_picture import PairSources, picture
from semigen._report.subject import Subject

_MOST_PICTURES = 3  # In each section.
_FLAGS = (
    "<p>To see the photos and their matches, pass <code>--image_path</code> and "
    "<code>--database_path</code> to <code>semigen report</code>.</p>"
)


def _heaviest_link(
    fold: Finding, check: Check, sources: PairSources | None
) -> tuple[str, str] | None:
    """The agreeing pair between the two copies that has the most matches."""
    some, others = map(set, fold.copies[:2])
    links = {
        ends: pair.num_inliers
        for pair in check.pairs
        for ends in (pair.images, pair.images[::-1])
        if pair.agrees and ends[0] in some and ends[1] in others
    }
    if not links and sources:  # A check lists all pairs that disagree, but few of those that agree.
        listed = {frozenset(pair.images) for pair in check.pairs}
        stored = pairs_between(sources.database, some, others)
        links = {ends: count for ends, count in stored.items() if frozenset(ends) not in listed}
    return max(links, key=links.__getitem__, default=None)


def folds(subjects: list[Subject], sources: PairSources | None) -> list[str]:
    found = [(s, one) for s in subjects for one in s.check.findings if len(one.copies) > 1]
    if not found:
        return []
    parts = ["<h2>Folds</h2>"]
    for index, (subject, fold) in enumerate(found):
        shown = sources if index < _MOST_PICTURES else None
        model = f"Model {subject.folder.name}" if len(subjects) > 1 else "The model"
        text = f"{model} takes two look-alikes for one object."
        if link := _heaviest_link(fold, subject.check, shown):
            text += f" Of the pairs that join them, {' and '.join(link)} have the most matches."
        elif shown:
            text += " The database has no agreeing pair between them."
        parts.append(f"<p>{html.escape(text)}</p>")
        if link and shown:
            parts.append(picture(link, shown))
    return parts if sources else [*parts, _FLAGS]


def rejected(subjects: list[Subject], sources: PairSources | None) -> list[str]:
    pairs = rejected_by(subject.report for subject in subjects if subject.report)
    if not pairs:
        return []
    shown = [picture(p.images, sources) for p in pairs[:_MOST_PICTURES]] if sources else [_FLAGS]
    return [
        '<h2 id="rejected">Rejected pairs</h2>',
        "<p>These pairs passed geometric verification, but the run found them to be false. "
        "Those with the most matches come first.</p>",
        *shown,
        tables.rejected_pairs(pairs),
    ]
