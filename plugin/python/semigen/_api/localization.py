"""The public function that places queries among posed images."""

import copy
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pycolmap

from semigen._api.arguments import (
    AnyModel,
    address,
    as_int,
    part_size,
    path_or_none,
    stored,
)
from semigen._base.arguments import AnyPath, as_bool, list_of, of_type
from semigen._base.cameras import check_camera, with_usable_focal
from semigen._base.console import as_library
from semigen._base.errors import InputError
from semigen._base.options import Options, or_default
from semigen._features import feature_settings
from semigen._localization.job import Job, localize_queries
from semigen._localization.localizer import Queries
from semigen._localization.outcomes import Outcome


@dataclass(frozen=True, kw_only=True)
class Localization:
    """What became of one query. Its pose and camera are None after a refusal."""

    verdict: str
    reason: str
    cam_from_world: pycolmap.Rigid3d | None
    camera_model: str | None
    camera_params: list[float] | None
    num_inliers: int
    status: str | None = None
    """Either "verified" or "assumed"."""
    center_bound: float | None = None
    """This and the next hold 95% of the errors. It is in the model's units."""
    rotation_bound_deg: float | None = None


def localize(
    input_path: AnyModel,
    *,
    image_path: AnyPath | None = None,
    database_path: AnyPath | None = None,
    output_path: AnyPath | None = None,
    queries: Iterable[str] | Mapping[str, pycolmap.Camera | None] | None = None,
    pairs: Iterable[tuple[str, str]] | None = None,
    num_references: int = 10,
    estimate_focal: bool | None = None,
    flags: Mapping[str, object] | None = None,
    options: Options | None = None,
    num_threads: int = -1,
    max_part_size: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Localization]:
    """Place each query among a model's posed images, as `semigen localize` does.

    Give `image_path`, `database_path` or both. `queries` are names, or cameras by name, and by
    default every image that is not in the model. `pairs` of a query and a reference take the place
    of retrieval. `flags` are COLMAP 4's for extraction. With `output_path`, the command's files are
    written too. No input is changed.

    Raises InputError for unusable files or options.
    """
    cameras = None if queries is None else _cameras(queries)
    listed = None if pairs is None else _pairs(pairs)

    def choose_queries(available: set[str], posed: set[str]) -> Queries:
        _check_known(cameras or (), available, "queries")
        return dict.fromkeys(sorted(available - posed)) if cameras is None else cameras

    def choose_pairs(available: set[str]) -> list[tuple[str, str]] | None:
        _check_known((name for pair in listed or () for name in pair), available, "pairs")
        return listed

    settings = feature_settings.from_caller(flags, feature_settings.EXTRACTION)
    database = path_or_none(database_path, "database_path")
    focal = None if estimate_focal is None else as_bool(estimate_focal, "estimate_focal")
    with (
        as_library(),
        stored(input_path, "input_path") as model,
        tempfile.TemporaryDirectory(prefix="semigen-") as scratch,
    ):
        job = Job(
            model=model,
            photos=path_or_none(image_path, "image_path"),
            database=database,
            output=path_or_none(output_path, "output_path") or Path(scratch, "poses.txt"),
            choose_queries=choose_queries,
            choose_pairs=choose_pairs,
            num_references=as_int(num_references, "num_references"),
            estimate_focal=focal,
            num_threads=as_int(num_threads, "num_threads"),
            max_part_size=part_size(max_part_size),
            scheduler=address(scheduler),
            flags=settings,
            options=or_default(options),
            inputs=[model, *filter(None, [database]), *feature_settings.files_in(settings)],
        )
        return {name: _result(outcome) for name, outcome in localize_queries(job).items()}


def _cameras(queries: Iterable[str] | Mapping[str, pycolmap.Camera | None]) -> Queries:
    if isinstance(queries, str):
        raise InputError("queries should be a list of names, and is one name")
    cameras: Queries = dict.fromkeys(list_of(queries, str, "queries"))
    for name, given in queries.items() if isinstance(queries, Mapping) else ():
        if given is not None:
            camera = copy.copy(of_type(given, pycolmap.Camera, f"the camera of {name}"))
            camera.has_prior_focal_length = True
            cameras[name] = camera = with_usable_focal(camera)
            check_camera(camera, f"the camera of {name}")
    return cameras


def _pairs(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    listed = [list_of(pair, str, "a pair") for pair in list_of(pairs, object, "pairs")]
    if any(len(pair) != 2 for pair in listed):
        raise InputError("each of the pairs should be two names")
    return [(query, reference) for query, reference in listed]


def _check_known(names: Iterable[str], available: set[str], what: str) -> None:
    if unknown := sorted(set(names) - available):
        raise InputError(f"{what} has {unknown[0]}, which is not a known image")


def _result(outcome: Outcome) -> Localization:
    entry: dict[str, Any] = outcome.entry
    pose = None
    if outcome.line:
        w, x, y, z, *translation = map(float, outcome.line.split()[-7:])
        pose = pycolmap.Rigid3d(pycolmap.Rotation3d(np.array([x, y, z, w])), np.array(translation))
    return Localization(
        verdict=entry["verdict"],
        reason=entry["reason"],
        cam_from_world=pose,
        camera_model=entry.get("camera_model"),
        camera_params=entry.get("camera_params"),
        num_inliers=entry.get("num_inliers", 0),
        status=entry.get("status"),
        center_bound=entry.get("bounds", {}).get("center"),
        rotation_bound_deg=entry.get("bounds", {}).get("rotation_deg"),
    )
