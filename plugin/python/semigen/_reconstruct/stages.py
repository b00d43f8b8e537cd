"""stages.json: what a database was made from, and which stages are finished."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from semigen._base.errors import InputError
from semigen._features.feature_settings import Settings, decisive
from semigen._io.files import write_text
from semigen._io.photos import in_natural_order, mask_of

_VERSION = 2
_ORDER = ("features", "matches", "models")
_FILES = {
    "ImageReader.camera_mask_path": "the camera mask",
    "rig_config_path": "the rig configuration",
}
_SECTIONS_OF_VERSION_1 = {
    "max_num_features": "SiftExtraction",
    "max_image_size": "FeatureExtraction",
}


def _fingerprint(path: Path) -> str:
    """Of the whole content, so that a copy is the same photo and any edit is another."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    except OSError:
        return "unreadable"
    return digest.hexdigest()[:32]


def _fingerprint_of_version_1(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return f"{path.stat().st_size}-{hashlib.sha256(file.read(1 << 16)).hexdigest()[:16]}"
    except OSError:
        return "unreadable"


def _decisive(settings: Settings, program: str | None) -> dict[str, str]:
    return decisive(settings, program is None) | ({"colmap": program} if program else {})


def difference(old: dict[str, str], new: dict[str, str]) -> str | None:
    for flag in sorted(old.keys() | new.keys()):
        if old.get(flag) != new.get(flag):
            if flag in _FILES:
                return f"{_FILES[flag]} has changed"
            before, now = (values.get(flag, "the default") for values in (old, new))
            return f"--{flag} was {before}, and is now {now}"
    return None


@dataclass
class Sources:
    """All that the features depend on. Photos and masks are fingerprints, by the photo's name."""

    settings: dict[str, str] = field(default_factory=dict)
    photos: dict[str, str] = field(default_factory=dict)
    masks: dict[str, str] = field(default_factory=dict)
    choices: dict[str, str] = field(default_factory=dict)
    """Whether each flag that we would choose was given. One that is not noted suits either."""

    @classmethod
    def of(
        cls, folder: Path, names: list[str], settings: Settings, program: str | None
    ) -> "Sources":
        settings = dict(settings)
        masks = settings.pop("ImageReader.mask_path", None)
        for flag in _FILES:
            if path := settings.pop(flag, None):
                settings[flag] = _fingerprint(path)
        paths = {name: mask_of(name, masks) for name in names if masks}
        return cls(
            _decisive(settings, program),
            {name: _fingerprint(folder / name) for name in names},
            {name: _fingerprint(path) if path else "missing" for name, path in paths.items()},
        )

    def change_to(self, new: "Sources", names: list[str]) -> str | None:
        """Why the features of these photos would not be the same from `new`."""
        if changed := difference(self.settings, new.settings):
            return changed
        for flag in sorted(self.choices.keys() & new.choices.keys()):
            if self.choices[flag] != new.choices[flag]:
                return f"--{flag} was {self.choices[flag]}, and is now {new.choices[flag]}"
        if gone := [name for name in names if name not in new.photos]:
            return f"{len(gone)} of its {len(names)} photos are gone, such as {gone[0]}"
        for name in names:
            if self.photos.get(name) != new.photos[name]:
                return f"the photo {name} has changed"
            if self.masks.get(name) != new.masks.get(name):
                return f"the mask of {name} has changed"
        return None

    def update_fingerprints(self, new: "Sources", folder: Path) -> None:
        """Take the new fingerprint of each photo that still has the one from version 1."""
        for name, old in self.photos.items():
            if (
                "-" in old
                and name in new.photos
                and old == _fingerprint_of_version_1(folder / name)
            ):
                self.photos[name] = new.photos[name]


@dataclass
class Stages:
    sources: Sources = field(default_factory=Sources)
    matcher: str | None = None
    matching: dict[str, str] = field(default_factory=dict)  # Of every match in the database.
    finished: dict[str, str] = field(default_factory=dict)  # Each stage's further inputs.
    is_moving_in: bool = False

    @classmethod
    def read(cls, path: Path) -> "Stages":
        try:
            state = json.loads(path.read_bytes())
            version = state.pop("version")
            if version == 1:
                return cls._from_version_1(state)
            if version == _VERSION:
                stages = cls(**state | {"sources": Sources(**state["sources"])})
                tables = (stages.matching, stages.finished, *vars(stages.sources).values())
                if all(isinstance(text, str) for table in tables for text in table.values()):
                    return stages
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        raise InputError(f"{path} is damaged, or from a newer semigen")

    @classmethod
    def _from_version_1(cls, state: dict[str, Any]) -> "Stages":
        old = dict(state.get("settings", {}))
        program = old.pop("colmap", None)
        if not old.get("single_camera"):
            old.pop("single_camera", None)
        settings = {
            f"{_SECTIONS_OF_VERSION_1.get(name, 'ImageReader')}.{name}": value
            for name, value in old.items()
        }
        sources = Sources(_decisive(settings, program), dict(state["files"]))
        matcher = state["finished"].get("matches", "").strip("'") or None
        stages = cls(sources, matcher, finished=dict(state["finished"]))
        if matcher:
            stages.finish("matches")
        if matcher == "sequential" and in_natural_order(sources.photos) != sorted(sources.photos):
            stages.begin("matches")  # Some neighbours were never paired.
        return stages

    def write(self, path: Path) -> None:
        write_text(path, json.dumps({"version": _VERSION} | dataclasses.asdict(self), indent=1))

    def is_finished(self, stage: str, inputs: object = None) -> bool:
        return self.finished.get(stage) == repr(inputs)

    def begin(self, stage: str) -> None:
        for later in _ORDER[_ORDER.index(stage) :]:
            self.finished.pop(later, None)

    def finish(self, stage: str, inputs: object = None) -> None:
        self.finished[stage] = repr(inputs)
