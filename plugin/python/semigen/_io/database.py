"""Opens a user's COLMAP database without changing it.

COLMAP creates a database that is missing, and migrates an older one in place. So it only ever gets
a private copy, which leaves out the descriptors and raw matches unless they are asked for.
"""

import itertools
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.cameras import check_camera, has_usable_focal, with_usable_focal
from semigen._base.errors import InputError
from semigen._io.database_faults import faults_of, stray_matches

_NEEDED_TABLES = ("cameras", "images", "keypoints")
_TABLES_OF_RIGS = ("rigs", "rig_sensors", "frame_data")
_LOCK_TIMEOUT_SECONDS = 2


@contextmanager
def read_only(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.is_file():
        raise InputError(f"the database {path} does not exist")
    # Reading a database in WAL mode makes files beside it. Unless they are there already, which
    # means that it is in use or was left unfinished, it is read as a plain file.
    busy = any(Path(f"{path.resolve()}{suffix}").exists() for suffix in ("-wal", "-journal"))
    try:
        with path.open("rb") as file:
            is_wal = file.read(20)[18:] == b"\2\2"
        uri = path.resolve().as_uri() + ("?immutable=1" if is_wal and not busy else "?mode=ro")
        with closing(sqlite3.connect(uri, uri=True, timeout=_LOCK_TIMEOUT_SECONDS)) as connection:
            connection.execute("BEGIN")  # One snapshot for all that is read.
            yield connection
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise InputError(_explain(path, str(error))) from None


def _explain(path: Path, error: str) -> str:
    if "locked" in error:
        return f"the database {path} is locked by another program"
    if "not a database" in error:
        return f"{path} is not an SQLite database"
    if "malformed" in error:
        return f"the database {path} is truncated or damaged"
    if "full" in error or "I/O" in error:
        return f"cannot copy the database {path} to {tempfile.gettempdir()}: {error}"
    return f"cannot read the database {path}: {error}"


def _tables(connection: sqlite3.Connection) -> dict[str, str]:
    query = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    return dict(connection.execute(query).fetchall())


def _has_rows(connection: sqlite3.Connection, table: str) -> bool:
    if table not in _tables(connection):
        return False
    return connection.execute(f"SELECT 1 FROM {table} WHERE rows > 0").fetchone() is not None


def _check_tables(connection: sqlite3.Connection, path: Path) -> None:
    tables = _tables(connection)
    for table in _NEEDED_TABLES + (_TABLES_OF_RIGS if "frames" in tables else ()):
        if table not in tables:
            raise InputError(f"{path} is not a COLMAP database: it has no table of {table}")


def _has_fisheye_without_prior(connection: sqlite3.Connection) -> bool:
    models = pycolmap.CameraModelId.__members__.items()
    fisheyes = {int(model) for name, model in models if "FISHEYE" in name}
    guessed = connection.execute("SELECT model FROM cameras WHERE NOT prior_focal_length")
    return any(model in fisheyes for (model,) in guessed)


def queries_on(connection: sqlite3.Connection) -> Callable[[str], list[tuple[object, ...]]]:
    """As plugin/semigen/util/sql.h wants them run."""

    def run(query: str) -> list[tuple[object, ...]]:
        connection.text_factory = bytes
        try:
            return connection.execute(query).fetchall()
        except sqlite3.OperationalError:  # Another version's tables and columns.
            return []
        finally:
            connection.text_factory = str

    return run


def read_shortfalls(path: Path, min_num_matches: int) -> dict[int, _core.Shortfall]:
    """Where each image that has no usable pair fell short."""
    with read_only(path) as connection:
        return _core.read_shortfalls(queries_on(connection), min_num_matches)


def _why_no_pairs(connection: sqlite3.Connection) -> str:
    if _has_rows(connection, "matches") and _has_fisheye_without_prior(connection):
        return (
            "COLMAP verifies none for a fisheye without a focal length. Give one by "
            "--ImageReader.camera_params, or let `semigen reconstruct` find it."
        )
    least = pycolmap.IncrementalPipelineOptions().min_num_matches
    if found := _core.read_shortfalls(queries_on(connection), least):
        return _core.summarize_shortfalls(found).decode(errors="replace")
    return "run `colmap feature_extractor`, and then a matcher."


def why_no_pairs(path: Path) -> str:
    """In sentences, of a database that has no verified pair."""
    with read_only(path) as connection:
        return _why_no_pairs(connection)


def _check(connection: sqlite3.Connection, path: Path, unused: tuple[str, ...]) -> None:
    needs_pairs = "matches" in unused
    _check_tables(connection, path)
    if not _has_rows(connection, "keypoints"):
        raise InputError(f"{path} has no keypoints: {_why_no_pairs(connection)}")
    if needs_pairs and not _has_rows(connection, "two_view_geometries"):
        raise InputError(f"{path} has no verified pairs: {_why_no_pairs(connection)}")
    # In `localize`, which needs no pairs, a stray match costs only its query.
    strays = stray_matches(connection) if needs_pairs else ()
    for fault in itertools.chain(faults_of(connection, unused), strays):
        raise InputError(f"the database {path} is inconsistent: {fault}")


def _copy(source: sqlite3.Connection, target: Path, skipped: tuple[str, ...]) -> None:
    with closing(sqlite3.connect(target)) as copy:
        copy.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;")
        copy.execute(f"PRAGMA user_version = {source.execute('PRAGMA user_version').fetchone()[0]}")
        for table, schema in _tables(source).items():
            copy.execute(schema)
            if table not in skipped:
                name = '"' + table.replace('"', '""') + '"'
                rows = source.execute(f"SELECT * FROM {name}")
                marks = ",".join("?" * len(rows.description))
                copy.executemany(f"INSERT INTO {name} VALUES ({marks})", rows)
        # COLMAP 4 cannot migrate 3.10's priors, which lack this column.
        columns = [row[1] for row in copy.execute("PRAGMA table_info(pose_priors)")]
        if columns and "position_covariance" not in columns:
            copy.execute("ALTER TABLE pose_priors ADD COLUMN position_covariance BLOB")
        copy.commit()


def _require_room(copy: Path) -> None:
    """COLMAP migrates a database as it opens it, and does not say why that failed."""
    try:
        with copy.open("ab") as file:
            file.write(bytes(copy.stat().st_size + 2**20))
    except OSError as error:
        raise InputError(
            f"there is no room in {tempfile.gettempdir()} for a copy of the database: "
            f"{error.strerror}. Set TMPDIR to another folder."
        ) from None


@contextmanager
def private_copy(path: Path, for_matching: bool = False) -> Iterator[Path]:
    """A checked copy that COLMAP 4 can open, and may write to."""
    with tempfile.TemporaryDirectory(prefix="semigen-") as folder:
        target = Path(folder) / "database.db"
        with read_only(path) as source:
            unused = () if for_matching else ("descriptors", "matches")
            _check(source, path, unused)
            _copy(source, target, unused)
        try:
            database = pycolmap.Database.open(target)
        except RuntimeError:
            _require_room(target)
            raise InputError(
                f"COLMAP cannot open {path}: its tables are not as it expects"
            ) from None
        with database:
            for camera in database.read_all_cameras():
                check_camera(with_usable_focal(camera), f"camera {camera.camera_id} in {path}")
                if not has_usable_focal(camera):
                    database.update_camera(with_usable_focal(camera))
        yield target


def read_image_names(path: Path) -> list[str]:
    with read_only(path) as connection:
        _check_tables(connection, path)
        names = connection.execute("SELECT CAST(name AS BLOB) FROM images WHERE name NOT NULL")
        return [name.decode(errors="replace") for (name,) in names]


def cameras_by_image(path: Path) -> dict[str, tuple[int, int, int]]:
    """Each image's camera id, width and height. A database that is yet to be made has none."""
    if not path.exists():
        return {}
    with read_only(path) as connection:
        if not {"cameras", "images"} <= _tables(connection).keys():
            return {}
        rows = connection.execute(
            "SELECT name, camera_id, width, height FROM images JOIN cameras USING (camera_id) "
            "ORDER BY name"
        )
        return {name: (camera, width, height) for name, camera, width, height in rows}


def count_positions(path: Path) -> int:
    """How many images have a position, such as from GPS. A prior may hold only gravity."""
    with read_only(path) as connection:
        if "pose_priors" not in _tables(connection):
            return 0
        blobs = connection.execute("SELECT position FROM pose_priors WHERE length(position) = 24")
        return sum(bool(np.isfinite(np.frombuffer(blob)).all()) for (blob,) in blobs)


def has_camera(path: Path, camera: int) -> bool:
    with read_only(path) as connection:
        query = "SELECT 1 FROM cameras WHERE camera_id = ?"
        return connection.execute(query, (camera,)).fetchone() is not None


def has_sift_descriptors(path: Path) -> bool:
    with read_only(path) as connection:
        query = "SELECT 1 FROM descriptors WHERE rows > 0 AND cols = 128"
        return _has_rows(connection, "descriptors") and bool(connection.execute(query).fetchone())


def has_verified_pairs(path: Path) -> bool:
    with read_only(path) as connection:
        return _has_rows(connection, "two_view_geometries")


def copy_whole(path: Path, target: Path) -> None:
    """A copy that is still in the format of the COLMAP that wrote it."""
    with read_only(path) as source, closing(sqlite3.connect(target)) as copy:
        try:
            source.backup(copy)
        except sqlite3.OperationalError as error:
            raise InputError(f"cannot copy the database {path} to {target}: {error}") from None


def image_names(database: pycolmap.Database) -> dict[int, str]:
    return {image.image_id: image.name for image in database.read_all_images()}
