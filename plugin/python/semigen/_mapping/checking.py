"""Judges a finished model, from any mapper, against its database."""

import copy
import itertools
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pycolmap

from semigen import _core
from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, posed_images
from semigen._base.options import to_core
from semigen._io.database import private_copy
from semigen._io.priors import read_priors
from semigen._io.provenance import Finding
from semigen._io.reading import read_model
from semigen._mapping.input_cameras import has_shape_of
from semigen._mapping.limits import Limits
from semigen._mapping.pairs import Pair, Pairs, Refined, keypoints_in, mounted_cameras, pairs_of


@dataclass(frozen=True)
class Check:
    """The verdict on a model, and the status of each of its images."""

    verdict: str
    """Either "sound" or "suspect"."""
    summary: str
    """One line for people."""
    findings: list[Finding]
    statuses: dict[str, str] = field(default_factory=dict)
    """By each registered image's name: "verified", "assumed" or "undetermined"."""
    removed: dict[str, str] = field(default_factory=dict)
    """Why `finish_reconstruction` took each of these images out, by name."""
    georeference: dict[str, Any] | None = None
    """As in semigen.json, if the model rests on position priors or control points."""

    @property
    def sound(self) -> bool:
        """Whether nothing contradicts the model, and none of its images is undetermined.

        Its images may still be only assumed: `summary` says what those rest on.
        """
        return not self.findings


def to_check(found: dict[str, Any]) -> Check:
    findings = [
        Finding(f["kind"], f["detail"], f["images"], f.get("copies", [])) for f in found["findings"]
    ]
    statuses = {image["name"]: image["status"] for image in found["images"]}
    return Check(
        found["verdict"], found["summary"], findings, statuses, {}, found.get("georeference")
    )


class _Components:
    """Of a database's pairs. The core needs only those that a model has images of."""

    def __init__(self, cache: pycolmap.DatabaseCache) -> None:
        self._pairs: dict[int, list[Pair]] = defaultdict(list)
        for pair in pairs_of(cache):
            for image in pair[:2]:
                self._pairs[image].append(pair)

    def around(self, posed: Iterable[int]) -> tuple[set[int], list[Pair]]:
        """Their images and pairs."""
        images = set(posed)
        queue = list(images)
        for image in queue:
            new = {other for pair in self._pairs[image] for other in pair[:2]} - images
            images |= new
            queue += new
        return images, [pair for image in queue for pair in self._pairs[image] if pair[0] == image]


class _ModelPairs(Pairs):
    """The pairs around a model, as a mapper sees them, but with the model's kinds of camera."""

    def __init__(
        self,
        database: pycolmap.Database,
        cache: pycolmap.DatabaseCache,
        components: _Components,
        posed: dict[int, pycolmap.Image],
        options: pycolmap.IncrementalMapperOptions,
    ) -> None:
        ids, self._pairs = components.around(posed)
        images = {image_id: cache.image(image_id) for image_id in ids}
        cameras: dict[int, pycolmap.Camera] = {}
        in_model: dict[int, int] = {}  # The model's camera, by the database's.
        for image_id, image in posed.items():
            stored = cache.camera(images[image_id].camera_id)
            in_model[stored.camera_id] = image.camera_id
            camera = cameras[image.camera_id] = copy.copy(camera_of(image))
            camera.has_prior_focal_length = stored.has_prior_focal_length
            if camera.model == stored.model:
                camera.params = stored.params.tolist()
        free_ids = itertools.count(max(cameras, default=0) + 1)
        for camera_id in sorted({image.camera_id for image in images.values()} - in_model.keys()):
            cameras[in_model.setdefault(camera_id, next(free_ids))] = cache.camera(camera_id)
        frames = {image.frame_id: cache.frame(image.frame_id) for image in images.values()}
        in_rigs = mounted_cameras(cache.rig(one.rig_id) for one in frames.values())
        mounted = {in_model[camera]: rig for camera, rig in in_rigs.items() if camera in in_model}
        super().__init__(keypoints_in(database), cache, cameras, mounted, options, Refined())
        self._images = [
            _core.ImageInfo(
                id=image_id,
                name=image.name,
                camera=posed[image_id].camera_id
                if image_id in posed
                else in_model[image.camera_id],
                frame=image.frame_id,
                fixed=False,
                cam_from_rig=None,
            )
            for image_id, image in images.items()
        ]

    def images(self) -> list[_core.ImageInfo]:
        return self._images

    def verified_pairs(self) -> list[Pair]:
        return self._pairs


def _by_database_id(
    model: pycolmap.Reconstruction,
    cache: pycolmap.DatabaseCache,
    stored: dict[str, pycolmap.Image],
    folder: Path,
) -> dict[int, pycolmap.Image]:
    posed = {}
    for image in posed_images(model):
        if image.name not in stored:
            raise InputError(f"{image.name} is in the model in {folder}, but not in the database")
        camera, stated = camera_of(image), cache.camera(stored[image.name].camera_id)
        if not has_shape_of(camera, stated):
            raise InputError(
                f"{image.name} has another shape in {folder} than in the database. "
                "Check the model as it was before it was undistorted or cropped."
            )
        if (camera.width, camera.height) != (stated.width, stated.height):
            camera.rescale(stated.width, stated.height)
        posed[stored[image.name].image_id] = image
    return posed


def describe(
    database_path: Path, models: dict[Path, Limits], control: _core.Control | None
) -> Iterator[dict[str, Any]]:
    """The check of each model, as semigen.json has it."""
    for limits, folders in itertools.groupby(models, models.__getitem__):
        yield from _describe_alike(database_path, folders, limits, control)


def _describe_alike(
    database_path: Path, folders: Iterable[Path], limits: Limits, control: _core.Control | None
) -> Iterator[dict[str, Any]]:
    options = limits.mapper_options()
    wanted = pycolmap.DatabaseCacheOptions(
        min_num_matches=options.min_num_matches,
        ignore_watermarks=options.ignore_watermarks,
        load_all_images=True,
    )
    with private_copy(database_path) as private, pycolmap.Database.open(private) as database:
        try:
            cache = pycolmap.DatabaseCache.create(database, wanted)
        except (ValueError, IndexError, RuntimeError) as error:
            raise InputError(f"the database {database_path} is inconsistent: {error}") from None
        priors = read_priors(database_path)
        by_name = {image.name: image for image in cache.images.values()}
        components = _Components(cache)
        for folder in folders:
            model = read_model(folder)
            posed = _by_database_id(model, cache, by_name, folder)
            found: dict[str, Any] = json.loads(
                _core.check(
                    _core.Database(
                        _ModelPairs(database, cache, components, posed, options.get_mapper())
                    ),
                    {image_id: image.name for image_id, image in posed.items()},
                    {image_id: one.cam_from_world().matrix() for image_id, one in posed.items()},
                    {one.camera_id: camera_of(one).params.tolist() for one in posed.values()},
                    priors,
                    control or _core.Control(),
                    to_core(limits.ours),
                    folder,
                )
            )
            if found["num_pairs"] == 0 and {one["kind"] for one in found["findings"]} <= {
                "untested"
            }:
                raise InputError(
                    f"{database_path} has no usable pair between the images of {folder}"
                )
            yield found
