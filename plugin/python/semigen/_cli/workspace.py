"""Remembers which stages of `reconstruct` are finished, and with what."""

import hashlib
import json
from pathlib import Path
from typing import Any

from semigen import _models
from semigen._errors import InputError
from semigen._files import write_text

_VERSION = 1
_STAGES = ("features", "matches", "models")


def fingerprint(path: Path) -> str:
    """Tells a changed photo from a copied one, without reading all of it."""
    try:
        with path.open("rb") as file:
            return f"{path.stat().st_size}-{hashlib.sha256(file.read(1 << 16)).hexdigest()[:16]}"
    except OSError:
        return "unreadable"


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.database = folder / "database.db"
        self.sparse = folder / "sparse"
        self.log = folder / "colmap.log"
        self.page = folder / "report.html"
        self._path = folder / "stages.json"
        self._state: dict[str, Any] = {"version": _VERSION, "files": {}, "finished": {}}
        if self._path.exists():
            self._state = self._read()
        elif self.database.exists() or _models.numbered_models(self.sparse):
            raise InputError(
                f"{folder} holds a database or a model that `semigen reconstruct` did not make. "
                "Choose another workspace, or use `semigen mapper` on that database."
            )

    def _read(self) -> dict[str, Any]:
        try:
            state: dict[str, Any] = json.loads(self._path.read_bytes())
            if state["version"] == _VERSION and {"files", "finished"} <= state.keys():
                return state
        except (ValueError, KeyError, TypeError):
            pass
        raise InputError(f"{self._path} is damaged, or from a newer semigen")

    def _save(self) -> None:
        write_text(self._path, json.dumps(self._state, indent=1))

    def use_files(self, files: dict[str, str], settings: dict[str, Any]) -> None:
        """New photos add to the database. Any other change starts it again."""
        state = self._state
        same = state.get("settings") == settings and self.database.exists()
        if not (same and state["files"].items() <= files.items()):
            for suffix in ("", "-wal", "-shm"):
                Path(f"{self.database}{suffix}").unlink(missing_ok=True)
        if not same or state["files"] != files:
            state |= {"files": files, "settings": settings, "finished": {}}
            self._save()

    def is_finished(self, stage: str, settings: object) -> bool:
        return bool(self._state["finished"].get(stage) == repr(settings))

    def begin(self, stage: str) -> None:
        for later in _STAGES[_STAGES.index(stage) :]:
            self._state["finished"].pop(later, None)
        self._save()

    def finish(self, stage: str, settings: object) -> None:
        self._state["finished"][stage] = repr(settings)
        self._save()
