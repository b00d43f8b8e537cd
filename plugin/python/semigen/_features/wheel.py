"""Extraction and matching by pycolmap."""

from collections.abc import Callable
from pathlib import Path

import pycolmap

from semigen._base import spelling
from semigen._base.console import following
from semigen._base.errors import InputError
from semigen._features.feature_settings import CAMERA_MODES, ColmapOptions, Settings
from semigen._io.database_edits import listing
from semigen._matching.pairing import Pair


def _device(use_gpu: bool | None) -> pycolmap.Device:
    if use_gpu is None:
        return pycolmap.Device.auto
    return pycolmap.Device.cuda if use_gpu else pycolmap.Device.cpu


class Pycolmap:
    def __init__(self, log: Path, num_threads: int) -> None:
        self._log = log
        self._threads = {
            "FeatureExtraction.num_threads": num_threads,
            "FeatureMatching.num_threads": num_threads,
        }

    def check(self, _command: str, settings: Settings) -> None:
        """Refuse, before any work, the flags that pycolmap cannot honour."""
        defaults = ColmapOptions({}).defaults()
        for flag, value in settings.items():
            if flag not in defaults or (flag.endswith(".type") and value != defaults[flag]):
                raise InputError(
                    f"{flag} {spelling.as_text(value)}: learned features need a COLMAP binary that "
                    "was built with ONNX. See --colmap in docs/photos.md."
                )
            if flag.endswith(".use_gpu") and value and not pycolmap.has_cuda:
                raise InputError(f"{flag} cannot be 1: this pycolmap was built without CUDA")
        tree = settings.get("SequentialMatching.vocab_tree_path")
        if settings.get("SequentialMatching.loop_detection") and not (tree and tree.is_file()):
            raise InputError(
                "SequentialMatching.loop_detection needs a file as "
                "--SequentialMatching.vocab_tree_path"
            )

    def extract(self, database: Path, folder: Path, names: list[str], settings: Settings) -> None:
        options = ColmapOptions(self._threads | settings)
        mode = max((i for i, f in enumerate(CAMERA_MODES, 1) if settings.get(f)), default=0)
        pycolmap.extract_features(
            database,
            folder,
            names,
            pycolmap.CameraMode(mode),
            options.reader,
            options.extraction,
            _device(settings.get("FeatureExtraction.use_gpu")),
        )

    def match(self, database: Path, matcher: str, settings: Settings) -> None:
        pairing = ColmapOptions(self._threads | settings).pairing[matcher]
        self._match(getattr(pycolmap, f"match_{matcher}"), database, pairing, settings, matcher)

    def match_pairs(self, database: Path, pairs: list[Pair], settings: Settings) -> None:
        with listing(database, pairs) as path:
            pairing = pycolmap.ImportedPairingOptions(match_list_path=path)
            self._match(pycolmap.match_image_pairs, database, pairing, settings, "chosen pairs")

    def match_by_tree(self, database: Path, of_tree: Settings, settings: Settings) -> None:
        pairing = pycolmap.VocabTreePairingOptions(of_tree)
        self._match(pycolmap.match_vocabtree, database, pairing, settings, "vocabulary tree")

    def _match(
        self,
        match: Callable[..., None],
        database: Path,
        pairing: object,
        settings: Settings,
        what: str,
    ) -> None:
        options = ColmapOptions(self._threads | settings)
        device = _device(settings.get("FeatureMatching.use_gpu"))
        with following(self._log, f"Matching ({what})", 1):
            match(database, options.matching, pairing, options.geometry, device)

    def configure_rigs(self, database: Path, config: Path) -> None:
        with pycolmap.Database.open(database) as opened:
            pycolmap.apply_rig_config(pycolmap.read_rig_config(config), opened)
