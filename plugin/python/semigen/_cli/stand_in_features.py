"""`feature_extractor` and the matchers of `semigen-colmap`. Their log is COLMAP's own."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path

import pycolmap

from semigen._base import spelling
from semigen._base.console import as_library, say
from semigen._base.errors import InputError
from semigen._cli import feature_flags, flags
from semigen._features import feature_settings
from semigen._features.extraction import extract
from semigen._features.feature_settings import Settings
from semigen._features.wheel import Pycolmap
from semigen._io.database import cameras_by_image, read_image_names
from semigen._io.photos import list_photos
from semigen._io.text import Names, read_names
from semigen._matching.pairing import is_readable_tree, similar_pairs
from semigen._matching.verification import find_fisheyes, verify_again

_NO_LOG = Path(os.devnull)
_TREE = "VocabTreeMatching"


class Extractor:
    def declare(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--database_path", type=Path, required=True)
        parser.add_argument("--image_path", type=Path, required=True)
        feature_flags.declare_extraction(parser)

    def run(self, args: argparse.Namespace) -> None:
        database, photos = args.database_path, args.image_path
        settings = feature_settings.extraction_settings(vars(args))
        colmap = Pycolmap(_NO_LOG, -1)
        colmap.check("feature_extractor", settings)
        mask = settings.get("ImageReader.camera_mask_path")
        names = list_photos(photos, settings.get("ImageReader.mask_path"), [mask])
        if args.image_list_path:
            names = read_names(args.image_list_path, Names(names))
        if not database.parent.is_dir():
            raise InputError(f"the folder of the database, {database.parent}, does not exist")
        with as_library():
            extract(colmap, database, photos, names, settings, _NO_LOG, share_cameras=True)
        if not cameras_by_image(database):
            raise InputError(f"none of the photos in {photos} could be read")


@dataclass(frozen=True)
class Matcher:
    kind: str

    def declare(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--database_path", type=Path, required=True)
        feature_flags.declare_matching(parser)
        for name, default in pycolmap.VocabTreePairingOptions().todict().items():
            if self.kind == "vocab_tree" and spelling.reader_for(default):
                flags.add_flag(parser, [f"--{_TREE}.{name}"], default, "")

    def run(self, args: argparse.Namespace) -> None:
        database = args.database_path
        settings = feature_settings.matching_settings(vars(args))
        names = read_image_names(database)
        colmap = Pycolmap(_NO_LOG, -1)
        retrieval = self._own_retrieval(args, settings, names)
        colmap.check(f"{self.kind}_matcher", settings)
        pairs = similar_pairs(database, *retrieval) if retrieval else []

        def match(path: Path) -> None:
            if self.kind != "vocab_tree":
                colmap.match(path, self.kind, settings)
            elif not retrieval:
                colmap.match_by_tree(path, flags.section(args, _TREE), settings)
            if pairs:
                colmap.match_pairs(path, pairs, settings)

        with as_library():
            match(database)
            if fisheyes := find_fisheyes(database, tries_pinholes=False):
                verify_again(database, fisheyes, match)

    def _own_retrieval(
        self, args: argparse.Namespace, settings: Settings, names: list[str]
    ) -> tuple[list[str], int] | None:
        """The queries and how many partners each gets, if they need a tree that is not there."""
        if self.kind == "vocab_tree":
            options = pycolmap.VocabTreePairingOptions(flags.section(args, _TREE))
            if not options.check():
                raise InputError(f"a {_TREE} option is out of range; COLMAP's log names it")
            listed = flags.section(args, _TREE).get("match_list_path")
            tree, count = options.vocab_tree_path, options.num_images
            queries = read_names(listed, Names(names)) if listed else names
        elif self.kind == "sequential" and settings.get("SequentialMatching.loop_detection"):
            loops = feature_settings.ColmapOptions(settings).pairing["sequential"]
            tree, count = loops.vocab_tree_path, loops.loop_detection_num_images
            queries = sorted(names)[:: loops.loop_detection_period]
        else:
            return None
        if is_readable_tree(Path(tree)):
            return None
        settings.pop("SequentialMatching.loop_detection", None)
        say("There is no vocabulary tree that this COLMAP reads, so semigen finds similar photos.")
        return queries, count
