"""The images of all models, and the verified pairs within and between the models."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from semigen._io.pair_matches import pairs_between
from semigen._io.provenance import Entry, rejected_by
from semigen._report.subject import Subject

Pair = tuple[str, str]  # In the order of the names.


@dataclass(frozen=True)
class PairGraph:
    entries: dict[str, Entry]
    """Of every image, in the order of the names."""
    labels: list[str]
    """What the page calls each model."""
    members: list[set[str]]
    owners: dict[str, int]
    """The first model that has each placed image."""
    pairs: dict[Pair, int]
    """With their numbers of matches. Pairs that were found false are not among them."""
    is_from_database: bool
    """Otherwise it has only the best pairs within each model, which the reports list."""

    def place_of(self, name: str) -> str:
        return self.labels[self.owners[name]] if name in self.owners else "left out"


def _stored(database: Path, names: set[str]) -> dict[Pair, int]:
    """It is empty if the rows are damaged, since the page can do without them."""
    with suppress(TypeError, ValueError):
        found = pairs_between(database, names, names)
        return {(a, b): int(count) for (a, b), count in found.items() if a < b}
    return {}


def pair_graph(subjects: list[Subject], entries: list[Entry], database: Path | None) -> PairGraph:
    by_name = {entry["name"]: entry for entry in entries}
    members = [{n for n, e in subject.entries.items() if e["registered"]} for subject in subjects]
    owners: dict[str, int] = {}
    for index, names in enumerate(members):
        owners = dict.fromkeys(names, index) | owners
    checked = [pair for subject in subjects for pair in subject.check.pairs]
    listed = {(min(p.images), max(p.images)): p.num_inliers for p in checked if p.agrees}
    stored = _stored(database, set(by_name)) if database else {}
    false = {frozenset(p.images) for p in rejected_by(s.report for s in subjects if s.report)}
    false |= {frozenset(pair.images) for pair in checked if not pair.agrees}
    pairs = {
        pair: count
        for pair, count in sorted((listed | stored).items())
        if frozenset(pair) not in false and all(name in by_name for name in pair)
    }
    labels = [f"model {s.folder.name}" for s in subjects] if len(subjects) > 1 else ["the model"]
    return PairGraph(by_name, labels, members, owners, pairs, bool(stored))
