"""Judges a finished model, from any mapper, against its database."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pycolmap

from semigen import _core
from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, posed_images
from semigen._base.options import Options, to_core
from semigen._io.database import private_copy
from semigen._io.priors import read_priors
from semigen._io.provenance import Finding
from semigen._io.reading import read_model
from semigen._mapping.pairs import Pairs, keypoints_in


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
    return Check(found["verdict"], found["summary"], findings, statuses)


class _ModelPairs(Pairs):
    """With the model's cameras. An image outside the model takes part if it shares one."""

    def __init__(
        self,
        database: pycolmap.Database,
        cache: pycolmap.DatabaseCache,
        model: pycolmap.Reconstruction,
        posed: dict[int, pycolmap.Image],
    ) -> None:
        options = pycolmap.IncrementalMapperOptions()
        super().__init__(keypoints_in(database), cache, model.cameras, options)
        cameras = {cache.image(i).camera_id: image.camera_id for i, image in posed.items()}
        self._images = {
            image_id: _core.ImageInfo(
                id=image_id,
                name=image.name,
                camera=posed[image_id].camera_id if image_id in posed else cameras[image.camera_id],
                frame=image.frame_id,
                fixed=False,
                cam_from_rig=None,
            )
            for image_id, image in cache.images.items()
            if image.camera_id in cameras
        }

    def images(self) -> list[_core.ImageInfo]:
        return list(self._images.values())

    def verified_pairs(self) -> list[tuple[int, int, int]]:
        return [pair for pair in super().verified_pairs() if set(pair[:2]) <= self._images.keys()]


def _by_database_id(
    model: pycolmap.Reconstruction, cache: pycolmap.DatabaseCache, folder: Path
) -> dict[int, pycolmap.Image]:
    stored = {image.name: image for image in cache.images.values()}
    posed = {}
    for image in posed_images(model):
        if image.name not in stored:
            raise InputError(f"{image.name} is in the model in {folder}, but not in the database")
        cameras = (camera_of(image), cache.camera(stored[image.name].camera_id))
        if len({(camera.width, camera.height) for camera in cameras}) > 1:
            raise InputError(
                f"{image.name} has another size in {folder} than in the database. "
                "Check the model as it was before it was undistorted or scaled."
            )
        posed[stored[image.name].image_id] = image
    return posed


def describe(
    database_path: Path, folders: list[Path], options: Options
) -> Iterator[dict[str, Any]]:
    """The check of each model, as semigen.json has it."""
    wanted = pycolmap.DatabaseCacheOptions(
        min_num_matches=pycolmap.IncrementalPipelineOptions().min_num_matches, load_all_images=True
    )
    with private_copy(database_path) as private, pycolmap.Database.open(private) as database:
        try:
            cache = pycolmap.DatabaseCache.create(database, wanted)
        except (ValueError, IndexError, RuntimeError) as error:
            raise InputError(f"the database {database_path} is inconsistent: {error}") from None
        priors = read_priors(database_path)
        for folder in folders:
            model = read_model(folder)
            posed = _by_database_id(model, cache, folder)
            found: dict[str, Any] = json.loads(
                _core.check(
                    _ModelPairs(database, cache, model, posed),
                    {image_id: image.name for image_id, image in posed.items()},
                    {image_id: one.cam_from_world().matrix() for image_id, one in posed.items()},
                    {one.camera_id: camera_of(one).params.tolist() for one in posed.values()},
                    priors,
                    to_core(options),
                )
            )
            if found["num_pairs"] == 0 and {one["kind"] for one in found["findings"]} <= {
                "untested"
            }:
                raise InputError(
                    f"{database_path} has no usable pair between the images of {folder}"
                )
            yield found
