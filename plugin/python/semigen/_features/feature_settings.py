"""COLMAP's settings for extraction and matching, by the names of its flags."""

import argparse
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pycolmap

from semigen._base import spelling
from semigen._base.errors import InputError

Settings = dict[str, Any]  # By each flag's name in COLMAP 4, such as "SiftMatching.max_ratio".

PAIRING = {
    "exhaustive": "ExhaustiveMatching",
    "sequential": "SequentialMatching",
    "spatial": "SpatialMatching",
}
EXTRACTION = (
    "ImageReader",
    "FeatureExtraction",
    "SiftExtraction",
    "AlikedExtraction",
    "LomaExtraction",
)
MATCHING = (
    "FeatureMatching",
    "SiftMatching",
    "AlikedMatching",
    "LomaMatching",
    "TwoViewGeometry",
    *PAIRING.values(),
)

# How COLMAP 3.10, or the command line of any version, spells a flag.
OTHER_NAMES = {
    "SiftExtraction.normalization": "descriptor_normalization",
    "FeatureExtraction.max_image_size": "SiftExtraction.max_image_size",
    "FeatureMatching.guided_matching": "SiftMatching.guided_matching",
    "FeatureMatching.max_num_matches": "SiftMatching.max_num_matches",
} | {
    f"Feature{stage}.{name}": f"Sift{stage}.{name}"
    for stage in ("Extraction", "Matching")
    for name in ("num_threads", "use_gpu", "gpu_index")
}
# In the order of COLMAP's --camera_mode 1, 2 and 3. Of several, the last holds.
CAMERA_MODES = {
    "ImageReader.single_camera": "One camera for all photos.",
    "ImageReader.single_camera_per_folder": "One camera for each folder.",
    "ImageReader.single_camera_per_image": "One camera for each photo.",
}
# The flags of the learned features, for which pycolmap has no options.
_BRUTE_FORCE = "brute_force_min_cossim brute_force_max_ratio brute_force_cross_check"
LEARNED = {
    "AlikedExtraction": "max_num_features min_score n16rot_model_path n32_model_path",
    "LomaExtraction": "max_num_features min_score use_bf16 use_fast_resize detector_model_path "
    "descriptor_model_path descriptor_model_path_bf16 descriptor_b128_model_path",
    "SiftMatching": "lightglue_min_score lightglue_model_path",
    "AlikedMatching": f"{_BRUTE_FORCE} bruteforce_model_path lightglue_min_score "
    "lightglue_model_path",
    "LomaMatching": f"{_BRUTE_FORCE} brute_force_model_path min_score use_bf16 "
    + " ".join(
        f"{size}_model_path {size}_model_path_bf16" for size in ("b", "b128", "r", "l", "g")
    ),
}
_SPEED_ONLY = ("num_threads", "use_gpu", "gpu_index", "block_size")
BLOCK_SIZE = 16  # Exhaustive matching reports its progress once a block.


class ColmapOptions:
    """pycolmap's option objects, set from flags. A flag that it lacks is passed over."""

    def __init__(self, settings: Settings) -> None:
        self.reader = pycolmap.ImageReaderOptions()
        self.extraction = pycolmap.FeatureExtractionOptions()
        self.matching = pycolmap.FeatureMatchingOptions()
        self.geometry = pycolmap.TwoViewGeometryOptions()
        self.pairing: dict[str, Any] = {
            "exhaustive": pycolmap.ExhaustivePairingOptions(block_size=BLOCK_SIZE),
            "sequential": pycolmap.SequentialPairingOptions(),
            "spatial": pycolmap.SpatialPairingOptions(),
        }
        owners: list[tuple[str, Any]] = [
            ("ImageReader", self.reader),
            ("FeatureExtraction", self.extraction),
            ("SiftExtraction", self.extraction.sift),
            ("FeatureMatching", self.matching),
            ("SiftMatching", self.matching.sift),
            ("TwoViewGeometry", self.geometry),
            ("TwoViewGeometry", self.geometry.ransac),  # Both have min_inlier_ratio: this one's.
            *((PAIRING[matcher], options) for matcher, options in self.pairing.items()),
        ]
        self.fields = {
            f"{section}.{name}": (owner, name)
            for section, owner in owners
            for name in owner.todict()
            if spelling.reader_for(getattr(owner, name))
        }
        for flag in settings.keys() & self.fields.keys():
            setattr(*self.fields[flag], settings[flag])

    def defaults(self) -> Settings:
        values = {flag: getattr(*field) for flag, field in self.fields.items()}
        return values | dict.fromkeys(CAMERA_MODES, False)


def _given(flags: Settings, sections: tuple[str, ...]) -> Settings:
    return {
        flag: flags[flag]
        for section in sections
        for flag in sorted(flags)
        if flag.startswith(f"{section}.") and flags[flag] is not None
    }


def _is_valid(settings: Settings) -> bool:
    level = pycolmap.logging.minloglevel
    pycolmap.logging.minloglevel = int(pycolmap.logging.FATAL)
    try:
        options = ColmapOptions(settings)
        options.geometry.ransac.check()
        checked: list[Any] = [
            options.reader,
            options.extraction,
            options.matching,
            *options.pairing.values(),
        ]
        return all(one.check() for one in checked)
    except (TypeError, ValueError, RuntimeError):
        return False
    finally:
        pycolmap.logging.minloglevel = level


def _is_in_range(flag: str, value: object) -> bool:
    """For what COLMAP checks only once it runs, or not at all."""
    if not isinstance(value, int | float):
        return True
    if flag.startswith("TwoViewGeometry.") and not flag.endswith(("random_seed", "num_threads")):
        return 0 <= value <= (1 if flag.endswith(("_ratio", "border_size")) else 2**31)
    if flag.endswith("max_image_size"):
        return value > 0 or value == -1
    return abs(value) < math.inf


def _check_values(settings: Settings) -> None:
    # Whether there is a GPU or a learned model is for whoever runs the stage to say.
    values = {k: v for k, v in settings.items() if not k.endswith((".use_gpu", ".type"))}
    wrong = [flag for flag, value in values.items() if not _is_in_range(flag, value)]
    if not wrong and not _is_valid(values):
        wrong = [f for f in values if _is_valid({k: v for k, v in values.items() if k != f})]
        wrong = wrong or [f for f in values if not _is_valid({f: values[f]})] or list(values)
    if wrong:
        raise InputError(f"{wrong[0]} cannot be {spelling.as_text(values[wrong[0]])}")


def _check_camera(settings: Settings) -> None:
    model = settings.get("ImageReader.camera_model", "SIMPLE_RADIAL")
    if model not in pycolmap.CameraModelId.__members__ or model == "INVALID":
        raise InputError(f"ImageReader.camera_model: COLMAP has no camera model {model!r}")
    camera = pycolmap.Camera.create_from_model_name(1, model, 1.0, 1, 1)
    params = settings.get("ImageReader.camera_params")
    if params and not camera.set_params_from_string(params):
        raise InputError(f"ImageReader.camera_params: {model} takes {camera.params_info}")


def from_caller(flags: object, sections: tuple[str, ...]) -> Settings:
    """Flags that were given in Python, with each value as the command line would read it."""
    if flags is None:
        return {}
    if not isinstance(flags, Mapping):
        raise InputError("flags should be a dictionary, such as {'ImageReader.single_camera': 1}")
    defaults = ColmapOptions({}).defaults()
    defaults |= {f"{s}.{name}": "" for s, names in LEARNED.items() for name in names.split()}
    settings = {}
    for flag, value in flags.items():
        read = spelling.reader_for(defaults.get(flag))
        if read is None or flag.partition(".")[0] not in sections:
            raise InputError(f"{flag!r} is none of the flags in {', '.join(sections)}")
        try:
            settings[flag] = read(spelling.as_text(value))
        except (ValueError, argparse.ArgumentTypeError):
            raise InputError(f"{flag} cannot be {value!r}") from None
    return settings


def files_in(settings: Settings) -> list[Path]:
    return [value for value in settings.values() if isinstance(value, Path) and not value.is_dir()]


def _has_camera_mode(flags: Settings) -> bool:
    return flags.get("camera_mode") is not None and flags["camera_mode"] >= 0


def extraction_settings(flags: Settings) -> Settings:
    settings = _given(flags, EXTRACTION)
    modes = [flag for flag in CAMERA_MODES if settings.pop(flag, False)]
    if _has_camera_mode(flags):
        modes = list(CAMERA_MODES)[: flags["camera_mode"]]
    settings |= dict.fromkeys(modes[-1:], True)
    _check_camera(settings)
    _check_values(settings)
    masks: Path | None = settings.get("ImageReader.mask_path")
    if masks and not masks.is_dir():
        raise InputError(f"ImageReader.mask_path: the folder {masks} does not exist")
    mask: Path | None = settings.get("ImageReader.camera_mask_path")
    if mask and not mask.is_file():
        raise InputError(f"ImageReader.camera_mask_path: the file {mask} does not exist")
    return settings


def states_camera_mode(flags: Settings) -> bool:
    """Whether a flag says which photos share a camera, if only by asking for COLMAP's default."""
    given = _given(flags, EXTRACTION)
    has_mode = _has_camera_mode(flags)
    return has_mode or "ImageReader.single_camera" in given or any(map(given.get, CAMERA_MODES))


def matching_settings(flags: Settings) -> Settings:
    settings = _given(flags, MATCHING)
    _check_values(settings)
    if settings.get("FeatureMatching.skip_geometric_verification"):
        raise InputError(
            "FeatureMatching.skip_geometric_verification cannot be 1: mapping needs verified pairs"
        )
    return settings


def decisive(settings: Settings, known_defaults: bool) -> dict[str, str]:
    """The settings that the result depends on. A binary's defaults need not be pycolmap's."""
    defaults = ColmapOptions({}).defaults() if known_defaults else {}
    return {
        flag: spelling.as_text(value)
        for flag, value in settings.items()
        if not flag.endswith(_SPEED_ONLY) and value != defaults.get(flag)
    }
