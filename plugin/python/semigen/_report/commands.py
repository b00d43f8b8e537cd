"""The command lines that the page suggests, with the user's own paths."""

import itertools
import os
import shlex
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from semigen._base.errors import InputError
from semigen._io.models import PROJECT
from semigen._mapping.project_text import read_settings
from semigen._report.rematching import Rematching

Flags = dict[str, Path | str]

PLACEHOLDERS = {"DATABASE": "your database", "PHOTOS": "the folder of your photos"}


def _quoted(value: Path | str) -> str:
    text = str(value.absolute()) if isinstance(value, Path) else value
    if text.isprintable():
        return shlex.quote(text)
    # The page cannot hold a control character or a byte that is not UTF-8, but bash can spell it.
    plain = set(range(32, 127)) - set(b"'\\")
    return "$'" + "".join(chr(b) if b in plain else f"\\x{b:02x}" for b in os.fsencode(text)) + "'"


def _line(command: str, flags: Flags) -> str:
    return " \\\n  ".join([command, *(f"--{name} {_quoted(one)}" for name, one in flags.items())])


def _settings_of(model: Path) -> dict[str, str]:
    """The page can do without a project file, so a damaged one counts as none."""
    with suppress(InputError):
        if (model / PROJECT).is_file():
            return {name: value for _, name, value in read_settings(model / PROJECT)}
    return {}


def _existing(text: str) -> Path | None:
    """A relative path in a project file is from a folder that is not known here."""
    return Path(text) if os.path.isabs(text) and os.path.exists(text) else None


@dataclass(frozen=True)
class Commands:
    models: list[Path]
    photos: Path | str
    database: Path | str
    """Either is a placeholder if it is not known."""
    settings: dict[str, str]
    """Of the run that made the first model."""

    @staticmethod
    def of(
        models: list[Path], photos: Path | None, database: Path | None, rematched: Rematching | None
    ) -> "Commands":
        """What is not given comes from the first model's project file."""
        settings = _settings_of(models[0])
        if rematched and rematched.is_needed:
            database = _existing(rematched.database) or database
        return Commands(
            [model.resolve() for model in models],
            photos or _existing(settings.get("image_path", "")) or "PHOTOS",
            database or _existing(settings.get("database_path", "")) or "DATABASE",
            settings,
        )

    def _unused(self, stem: str, suffix: str = "") -> Path:
        """A new path beside the model, or beside the folder of numbered models."""
        first = self.models[0]
        folder = first.parent.parent if first.name.isdecimal() else first.parent
        stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        paths = (folder / (one + suffix) for one in stems)
        return next(path for path in paths if not os.path.lexists(path))

    def _inputs(self) -> Flags:
        return {"database_path": self.database, "image_path": self.photos}

    def _same_options(self, command: str) -> Flags:
        """The project file of semigen's mapper. `merge` refuses one that has a list of images."""
        is_ours = self.settings.get("Mapper.semi_generalized") == "1"
        is_refused = command == "merge" and "Mapper.image_list_path" in self.settings
        return {"project_path": self.models[0] / PROJECT} if is_ours and not is_refused else {}

    def _rematch(self) -> Flags:
        return {"rematch": "1", "output_database_path": self._unused("extended", ".db")}

    def mapper(self, output: str, flags: Flags) -> str:
        paths: Flags = self._inputs() | {"output_path": self._unused(output)}
        return _line("semigen mapper", self._same_options("mapper") | paths | flags)

    def rematch(self) -> str:
        return self.mapper("rematched", self._rematch())

    def merge(self, rematch: bool) -> str:
        source = self.models[0].parent if len(self.models) > 1 else self.models[0]
        flags = self._same_options("merge") | self._inputs()
        flags |= {"input_path": source, "output_path": self._unused("merged")}
        return _line("semigen merge", flags | (self._rematch() if rematch else {}))

    def check(self, index: int) -> str:
        flags: Flags = {"database_path": self.database, "input_path": self.models[index]}
        return _line("semigen check", flags)

    def report_on_all(self) -> str:
        return _line("semigen report", {"input_path": self.models[0].parent})

    def _from_photos(self, index: int, output: str) -> Flags:
        model = self.models[index]
        return {"input_path": model, "image_path": self.photos, "output_path": self._unused(output)}

    def export(self, index: int, verified_only: bool = False) -> str:
        only: Flags = {"verified_only": "1"} if verified_only else {}
        return _line("semigen export", self._from_photos(index, "scene") | only)

    def undistort(self, index: int) -> str:
        return _line("colmap image_undistorter", self._from_photos(index, "dense"))
