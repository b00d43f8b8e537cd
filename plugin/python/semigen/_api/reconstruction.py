"""The public function that goes from photos to models."""

import dataclasses
import os
from collections.abc import Mapping, Sequence

import pycolmap

from semigen._api.arguments import (
    Accuracy,
    MapperOptions,
    gcp_list,
    ours_or_stock,
    path_or_none,
)
from semigen._base import spelling
from semigen._base.arguments import AnyPath, as_bool, as_path
from semigen._base.console import as_library
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._features import feature_settings
from semigen._features.feature_settings import EXTRACTION, MATCHING, PAIRING, Settings
from semigen._io.reading import read_model
from semigen._mapping.run import check_options, own_options
from semigen._reconstruct.job import Job, build


def reconstruct(
    image_path: AnyPath,
    workspace_path: AnyPath,
    *,
    matcher: str = "auto",
    flags: Mapping[str, object] | None = None,
    options: MapperOptions = None,
    semi_generalized: Options | bool = True,
    rematch: bool = True,
    colmap: AnyPath | None = None,
    rig_config_path: AnyPath | None = None,
    input_path: AnyPath | None = None,
    gcp_path: AnyPath | None = None,
    gcp_check_points: Sequence[str] = (),
    gcp_accuracy: Accuracy = None,
) -> dict[int, pycolmap.Reconstruction]:
    """Extract features, match, map and write the report, as `semigen reconstruct` does.

    Model 0 has the most images. Stages that the workspace has finished are not done again.
    `flags` are COLMAP 4's for extraction and matching, such as {"ImageReader.single_camera": True}.
    `options` are the mapper's, and their `image_names` choose among the photos.

    Raises InputError for unusable files or options, and if no model could be made.
    """
    options = own_options(options, image_path)
    check_options(options)
    chosen, options.image_names = list(options.image_names), []

    def choose(names: list[str]) -> list[str]:
        if unknown := sorted(set(chosen) - set(names)):
            raise InputError(f"image_names has {unknown[0]}, which is not among the photos")
        return chosen

    if matcher not in ("auto", *PAIRING):
        raise InputError(f"matcher cannot be {matcher!r}: use auto, {', '.join(PAIRING)}")
    settings = feature_settings.from_caller(flags, EXTRACTION + MATCHING)
    ours = ours_or_stock(semi_generalized)
    rig_config = path_or_none(rig_config_path, "rig_config_path")
    gcps = gcp_list(gcp_path, gcp_check_points, gcp_accuracy)
    job = Job(
        photos=as_path(image_path, "image_path"),
        workspace=as_path(workspace_path, "workspace_path"),
        choose_photos=choose if chosen else None,
        matcher=matcher,
        colmap=os.fsdecode(colmap) if colmap and as_path(colmap, "colmap") else None,
        rig_config=rig_config,
        given_model=path_or_none(input_path, "input_path"),
        gcps=gcps,
        rematch=as_bool(rematch, "rematch"),
        flags=settings,
        options=options,
        ours=ours,
        mapper_flags=_changed(options, ours),
        inputs=[
            *feature_settings.files_in(settings),
            *filter(None, [rig_config, gcps.path if gcps else None]),
        ],
    )
    with as_library():
        return dict(enumerate(map(read_model, build(job).models)))


def _changed(options: pycolmap.IncrementalPipelineOptions, ours: Options | None) -> Settings:
    """The options that differ from their defaults, in the order in which the command has them."""
    given, defaults = _as_flags(options, ours), _as_flags(type(options)(), None)
    changed = {flag: given[flag] for flag in sorted(given) if given[flag] != defaults[flag]}
    return {"Mapper.semi_generalized": ours is not None} | changed


def _as_flags(options: pycolmap.IncrementalPipelineOptions, ours: Options | None) -> Settings:
    fields = spelling.mapper_fields(options)
    flags = {f"Mapper.{flag}": getattr(*field) for flag, field in fields.items()}
    flags |= {f"Mapper.{name}": sorted(getattr(options, name)) for name in spelling.ID_LISTS}
    values = dataclasses.asdict(ours or Options())
    return flags | {f"SemiGeneralized.{name}": value for name, value in values.items()}
