"""Seeded damage to each kind of file that semigen reads. Each function changes one file."""

import json
import sqlite3
from contextlib import closing

WORDS = ["", "nan", "inf", "-1", "0", "99999", "1e999", "x", "#", "é", "9" * 30, "1.5"]
VALUES = [None, "", "text", -1, 0, 3, 2**40, 0.5, b"", b"\xe9\xff\x00", bytes(24)]
JSON_VALUES = [None, "text", -1, 1e999, True, [], [1], {}, {"a": 1}]


def pick(rng, items):
    return items[rng.integers(len(items))]


def damage_bytes(path, rng):
    data = path.read_bytes()
    at = rng.integers(min(len(data), pick(rng, [12, 100, len(data)])))
    junk = pick(rng, [rng.bytes(1), rng.bytes(8), bytes(8), b"\xff" * 8])
    cut, emptied, longer, shifted = data[:at], b"", data + junk, data[:at] + data[at + 1 :]
    overwritten = data[:at] + junk + data[at + len(junk) :]
    path.write_bytes(pick(rng, [cut, emptied, longer, shifted, *[overwritten] * 4]))


def damage_lines(path, rng):
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    at = rng.integers(len(lines))
    words = lines[at].split() or [""]
    words[rng.integers(min(len(words), 14))] = pick(rng, WORDS)
    lines[at : at + 1] = pick(rng, [[], [lines[at]] * 2, *[[" ".join(words)]] * 4])
    path.write_text("\n".join(lines) + "\n")


def damage_json(path, rng):
    document = owner = json.loads(path.read_text())
    while True:
        key = pick(rng, list(owner) if isinstance(owner, dict) else range(len(owner)))
        if not (isinstance(owner[key], dict | list) and owner[key] and rng.random() < 0.85):
            break
        owner = owner[key]
    owner[key] = pick(rng, JSON_VALUES)
    if rng.random() < 0.3:
        del owner[key]
    path.write_text(json.dumps(document))


def damage_rows(path, rng):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("PRAGMA ignore_check_constraints = ON")
        tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        tables = [t for (t,) in tables if db.execute(f"SELECT 1 FROM {t}").fetchone()]
        table = pick(rng, [table for table in tables if not table.startswith("sqlite")])
        rows = db.execute(f"SELECT rowid, * FROM {table}")
        row, *values = pick(rng, rows.fetchall())
        index = rng.integers(len(values))
        column, value = rows.description[index + 1][0], pick(rng, VALUES)
        if isinstance(values[index], bytes) and rng.random() < 0.6:
            size = len(values[index])
            value = pick(rng, [values[index][:-4], bytes(size), b"\xff" * size, rng.bytes(size)])
        update = f"UPDATE OR IGNORE {table} SET {column} = ?1 WHERE rowid = {row}"
        edits = [f"DELETE FROM {table} WHERE rowid = {row}"] * 2 + [update] * 7
        edit = pick(rng, [*edits, f"DROP TABLE {table}", f"DELETE FROM {table}"])
        try:
            db.execute(edit, [value] if edit == update else [])
        except sqlite3.IntegrityError:  # An id can only be a number.
            db.execute(edit, [77])
