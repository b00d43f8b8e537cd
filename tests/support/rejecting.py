"""Puts rejected pairs into reports, and reads what a database has of each pair."""

import json
import sqlite3
from contextlib import closing

from captures import PAIR_BASE

from semigen._io.results import Results


def amend(folder, **keys):
    path = folder / "semigen.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | keys))


def entries(*pairs):
    return [{"images": list(pair), "num_matches": 900 - rank} for rank, pair in enumerate(pairs)]


def reject_in_runs(monkeypatch, *pairs):
    """Every model that this process writes rejects these pairs of names."""
    add = Results.add

    def add_and_reject(results, write):
        folder = add(results, write)
        if (folder / "semigen.json").exists():  # A seed has none.
            amend(folder, rejected_pairs=entries(*pairs))
        return folder

    monkeypatch.setattr(Results, "add", add_and_reject)


def pair_sizes(database):
    """The numbers of raw and of verified matches, for each pair that has a row of both."""
    with closing(sqlite3.connect(database)) as db:
        names = dict(db.execute("SELECT image_id, name FROM images"))
        rows = db.execute(
            "SELECT pair_id, m.rows, g.rows FROM matches m "
            "JOIN two_view_geometries g USING (pair_id)"
        )
        return {tuple(sorted(map(names.get, divmod(p, PAIR_BASE)))): (m, g) for p, m, g in rows}
