"""Changes to a database of our own. They are plain SQL, which suits every version of COLMAP."""

import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError

_DIGITS = 9
_SPACE = "\x01"


@contextmanager
def _editing(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path)) as connection, connection:
            yield connection
    except sqlite3.Error as error:
        raise InputError(f"cannot write to the database {path}: {error}") from None


def checkpoint(path: Path) -> None:
    """Bring into the file itself what a killed writer left beside it."""
    if path.exists():
        with _editing(path) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def clear_matches(path: Path) -> None:
    with _editing(path) as connection:
        connection.execute("DELETE FROM matches")
        connection.execute("DELETE FROM two_view_geometries")


def empty_pairs(path: Path, pairs: Iterable[tuple[str, str]]) -> int:
    """Make these pairs look tried in vain, and return how many of them were verified.

    Each keeps an empty row in both tables, or else a matcher would match and verify it again.
    """
    with _editing(path) as connection:
        sql = connection.execute
        ids = dict(sql("SELECT name, image_id FROM images"))
        has_matches = sql("SELECT 1 FROM sqlite_master WHERE name = 'matches'").fetchone()
        verified = {key for (key,) in sql("SELECT pair_id FROM two_view_geometries WHERE rows > 0")}
        keys = verified & {
            pycolmap.image_pair_to_pair_id(ids[first], ids[second])
            for first, second in pairs
            if first in ids and second in ids
        }
        for key in sorted(keys):
            sql(
                "REPLACE INTO two_view_geometries (pair_id, rows, cols, config) "
                "VALUES (?, 0, 2, ?)",
                (key, int(pycolmap.TwoViewGeometryConfiguration.UNDEFINED)),
            )
            if has_matches:
                sql("REPLACE INTO matches (pair_id, rows, cols) VALUES (?, 0, 2)", (key,))
    return len(keys)


@contextmanager
def sorting_as(path: Path, names: list[str]) -> Iterator[None]:
    """Prefix the images' names so that they sort in this order, as COLMAP takes no other.

    No real name starts with a slash, so `restore_names` can undo this after a kill.
    """
    with _editing(path) as connection:
        connection.executemany(
            "UPDATE images SET name = ? WHERE name = ?",
            ((f"/{rank:0{_DIGITS}}/{name}", name) for rank, name in enumerate(names)),
        )
    try:
        yield
    finally:
        restore_names(path)


@contextmanager
def listing(path: Path, pairs: Iterable[tuple[str, str]]) -> Iterator[Path]:
    """COLMAP's list of these pairs. It splits lines at spaces, so meanwhile no name has one."""
    with tempfile.TemporaryDirectory(prefix="semigen-") as folder:
        lines = (" ".join(name.replace(" ", _SPACE) for name in pair) + "\n" for pair in pairs)
        Path(folder, "pairs.txt").write_text("".join(lines), encoding="utf-8")
        with _editing(path) as connection:
            connection.execute(
                "UPDATE images SET name = replace(name, ' ', ?) WHERE instr(name, ' ')", (_SPACE,)
            )
        try:
            yield Path(folder, "pairs.txt")
        finally:
            restore_names(path)


def restore_names(path: Path) -> None:
    if path.exists():
        with _editing(path) as connection:
            connection.execute(
                f"UPDATE images SET name = substr(name, {_DIGITS + 3}) "
                f"WHERE name GLOB '/{'[0-9]' * _DIGITS}/*'"
            )
            connection.execute(
                "UPDATE images SET name = replace(name, ?1, ' ') WHERE instr(name, ?1)", (_SPACE,)
            )
