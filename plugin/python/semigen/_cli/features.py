"""Photos into a database, by pycolmap or by a COLMAP binary."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import pycolmap

from semigen._cli import flags
from semigen._cli.console import following, say
from semigen._errors import InputError

_BLOCK_SIZE = 16  # Exhaustive matching reports its progress once a block.


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("feature extraction").add_argument
    add("--ImageReader.camera_model", metavar="NAME", help="default: SIMPLE_RADIAL")
    add("--ImageReader.camera_params", metavar="A,B,...", help="default: from EXIF, or a guess")
    add("--ImageReader.single_camera", type=flags.boolean, metavar="1", help="one for all photos")
    add("--SiftExtraction.max_num_features", type=int, metavar="N", help="default: 8192")
    add(
        "--SiftExtraction.max_image_size",
        "--FeatureExtraction.max_image_size",
        type=int,
        metavar="PIXELS",
        help="default: 3200",
    )


def settings_of(args: argparse.Namespace) -> dict[str, Any]:
    settings = flags.section(args, "ImageReader") | flags.section(args, "SiftExtraction")
    model = settings.get("camera_model", "SIMPLE_RADIAL")
    if model not in pycolmap.CameraModelId.__members__ or model == "INVALID":
        raise InputError(f"ImageReader.camera_model: COLMAP has no camera model {model!r}")
    camera = pycolmap.Camera.create_from_model_name(1, model, 1.0, 1, 1)
    if settings.get("camera_params") and not camera.set_params_from_string(
        settings["camera_params"]
    ):
        raise InputError(f"ImageReader.camera_params: {model} takes {camera.params_info}")
    for name in ("max_num_features", "max_image_size"):
        if not 0 < settings.get(name, 1) < 2**31:
            raise InputError(f"SiftExtraction.{name} must be positive")
    return settings


def list_files(folder: Path, skip: Path | None = None) -> list[str]:
    """By COLMAP's names for them. Hidden files, and those under `skip`, are left out."""
    if not folder.is_dir():
        raise InputError(f"the image folder {folder} does not exist")
    names = []
    visited = {folder.resolve(), *([skip.resolve()] if skip else [])}  # Links may form a loop.
    for parent, folders, files in os.walk(folder, followlinks=True):
        fresh = {Path(parent, name).resolve(): name for name in sorted(folders) if name[0] != "."}
        folders[:] = [name for path, name in fresh.items() if path not in visited]
        visited |= fresh.keys()
        paths = (Path(parent, name) for name in files if not name.startswith("."))
        names += [path.relative_to(folder).as_posix() for path in paths if path.is_file()]
    for name in names:
        if any(c in "\n\r" or "\udc80" <= c <= "\udcff" for c in name):
            raise InputError(f"the file name {name!r} is not one line of UTF-8. Rename the file.")
    if not names:
        raise InputError(f"there are no files in {folder}")
    return sorted(names)


def tell_of_skipped(names: list[str], loaded: list[str]) -> None:
    skipped = sorted(set(names) - set(loaded))
    if skipped:
        shown = ", ".join(skipped[:5]) + (", ..." if len(skipped) > 5 else "")
        say(f"Skipped {len(skipped)} files that are unreadable or no images: {shown}")


class Pycolmap:
    def __init__(self, log: Path, num_threads: int) -> None:
        self._log = log
        self._num_threads = num_threads

    def extract(
        self, database: Path, folder: Path, names: list[str], settings: dict[str, Any]
    ) -> None:
        reader = pycolmap.ImageReaderOptions(
            {
                key: settings[key]
                for key in ("camera_model", "camera_params", "existing_camera_id")
                if key in settings
            }
        )
        options = pycolmap.FeatureExtractionOptions(num_threads=self._num_threads)
        options.max_image_size = settings.get("max_image_size", options.max_image_size)
        options.sift.max_num_features = settings.get(
            "max_num_features", options.sift.max_num_features
        )
        single = settings.get("single_camera")
        mode = pycolmap.CameraMode.SINGLE if single else pycolmap.CameraMode.AUTO
        with following(self._log, "Extracting features", len(names)):
            pycolmap.extract_features(database, folder, names, mode, reader, options)

    def match(self, database: Path, matcher: str) -> None:
        options = pycolmap.FeatureMatchingOptions(num_threads=self._num_threads)
        with following(self._log, f"Matching ({matcher})", 1):
            if matcher == "exhaustive":
                blocks = pycolmap.ExhaustivePairingOptions(block_size=_BLOCK_SIZE)
                pycolmap.match_exhaustive(database, options, blocks)
            elif matcher == "spatial":
                pycolmap.match_spatial(database, options)
            else:
                pycolmap.match_sequential(database, options)

    def match_pairs(self, database: Path, pairs_file: Path) -> None:
        options = pycolmap.FeatureMatchingOptions(num_threads=self._num_threads)
        pairs = pycolmap.ImportedPairingOptions(
            match_list_path=pairs_file, block_size=4 * _BLOCK_SIZE
        )
        with following(self._log, "Matching queries to references", 1):
            pycolmap.match_image_pairs(database, options, pairs)


class Binary:
    """A hooked COLMAP of any version. It runs every stage, since 3.10 cannot read 4.x's files."""

    def __init__(self, program: str, log: Path, num_threads: int) -> None:
        self._program = program
        self._log = log
        self._num_threads = num_threads
        if "Mapper.semi_generalized" not in self._help("mapper"):
            raise InputError(f"{program} is not a COLMAP with the semigen hook. See docs/forks.md.")

    def _help(self, command: str) -> str:
        try:
            done = subprocess.run(
                [self._program, command, "--help"], capture_output=True, check=False
            )
        except OSError as error:
            raise InputError(f"cannot run {self._program}: {error.strerror}") from None
        return (done.stdout + done.stderr).decode(errors="replace")

    def run(self, title: str, command: str, arguments: dict[str, Any]) -> bool:
        """An argument may be named by its last part alone, as sections differ between versions."""
        text = self._help(command)
        known = [word[2:] for word in text.split() if word.startswith("--")]
        on_cpu = {"use_gpu": False} if "without CUDA" in text and command != "mapper" else {}
        values = {}
        for key, value in ({"num_threads": self._num_threads} | on_cpu | arguments).items():
            spellings = {key, "Mapper." + flags.OTHER_NAMES.get(key.removeprefix("Mapper."), "")}
            fitting = (name for name in known if spellings & {name, name.split(".")[-1]})
            flag = next(fitting, None)
            if flag is None:
                raise InputError(f"{self._program} {command} has no flag --{key}")
            values[flag] = flags.as_text(value)
        line = [self._program, command, *(f"--{flag}={value}" for flag, value in values.items())]
        with following(self._log, title, 1):
            return subprocess.run(line, stdout=2, check=False).returncode == 0

    def _must_run(self, title: str, command: str, arguments: dict[str, Any]) -> None:
        if not self.run(title, command, arguments):
            raise InputError(f"{self._program} {command} failed. Its log is {self._log}")

    def extract(
        self, database: Path, folder: Path, names: list[str], settings: dict[str, Any]
    ) -> None:
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".txt") as listing:
            listing.write("\n".join(names) + "\n")
            listing.flush()
            paths = {
                "database_path": database,
                "image_path": folder,
                "image_list_path": listing.name,
            }
            self._must_run("Extracting features", "feature_extractor", paths | settings)

    def match(self, database: Path, matcher: str) -> None:
        arguments: dict[str, Any] = {"database_path": database}
        if matcher == "exhaustive":
            arguments["block_size"] = _BLOCK_SIZE
        self._must_run(f"Matching ({matcher})", f"{matcher}_matcher", arguments)
