"""Joins stored models, from any mapper, by the matches between them."""

from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.arguments import AnyPath, as_path
from semigen._base.errors import InputError
from semigen._base.model_parts import posed_images
from semigen._base.options import Options, or_default
from semigen._io.models import holds_model, numbered_models
from semigen._io.ownership import identity
from semigen._io.reading import read_model
from semigen._io.results import Results
from semigen._mapping.coordinates import move_back, move_near_origin
from semigen._mapping.pipeline import Callbacks, Model
from semigen._mapping.renumbering import with_database_ids
from semigen._mapping.run import check_options, own_options, running


def merge(
    database_path: AnyPath,
    input_path: AnyPath,
    output_path: AnyPath,
    options: pycolmap.IncrementalPipelineOptions | dict[str, object] | None = None,
    *,
    image_path: AnyPath = "",
    semi_generalized: Options | None = None,
) -> dict[int, pycolmap.Reconstruction]:
    """Join the models 0, 1 and so on in `input_path`, and register the images that none has.

    The models need share no image, and are matched to the database by name. The results replace
    the numbered models in `output_path`, with the most images first. Each is in the frame of its
    largest input, and its `semigen.json` says which models were joined, which stay apart and why.
    The photos in `image_path` give new points their colours. No input is changed.

    Raises InputError for unusable files or options.
    """
    options = own_options(options, image_path)
    options.extract_colors &= bool(image_path)
    database, output = as_path(database_path, "database_path"), as_path(output_path, "output_path")
    ours = or_default(semi_generalized, "semi_generalized")
    folders = input_models(as_path(input_path, "input_path"), output)
    return dict(
        enumerate(run_merge(database, folders, Results(output), options, ours, Callbacks()))
    )


def input_models(source: Path, output: Path) -> list[Path]:
    folders = numbered_models(source)
    if not folders:
        if not source.is_dir():
            raise InputError(f"the input folder {source} does not exist")
        found = "is one model" if holds_model(source) else "holds no model"
        raise InputError(f"{source} {found}. Name the folder that holds the models 0, 1 and so on.")
    if identity(output) in map(identity, [source, *folders]):
        raise InputError(f"the output path {output} holds an input model. Choose another folder.")
    return folders


def run_merge(
    database_path: Path,
    folders: list[Path],
    results: Results,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options,
    callbacks: Callbacks,
    as_mapper: bool = False,
    are_own_parts: bool = False,
    project: str | None = None,
) -> list[Model]:
    """Return the models, the largest first.

    `as_mapper` also takes their images one at a time, and starts models among those that are left.
    `are_own_parts` says that this very run made the models, on workers that had no photos.
    """
    check_options(options)
    if options.fix_existing_frames:
        raise InputError("Mapper.fix_existing_frames does not go with a merge, which moves models")
    inputs = {folder: read_model(folder) for folder in folders}
    with running(database_path, results, options, ours, callbacks, inputs, project) as run:
        pipeline, writer = run
        writer.credits_inputs = are_own_parts
        by_size = sorted(inputs, key=lambda folder: -inputs[folder].num_reg_images())
        names = {folder: "" if are_own_parts else folder.name for folder in inputs}
        # A model whose images a later one has is forgotten, so the largest comes last.
        for folder in reversed(by_size):
            pipeline.offer(inputs[folder], folder, names[folder], is_reserved=not as_mapper)
        done: list[set[str]] = []
        for folder in by_size:
            # A finished model has tried all that a part which lies mostly within it could add.
            names_here = _names(inputs[folder])
            most_left = (len(names_here) - 1) // 2 if are_own_parts else 0
            if any(len(names_here - images) <= most_left for images in done):
                continue
            model = with_database_ids(inputs[folder], pipeline.cache, folder)
            move_near_origin(model)
            pipeline.extend(model, names[folder])
            if model.num_reg_images() == 0:
                if writer.why_emptied():
                    continue
                raise InputError(f"COLMAP dropped every image of {folder}, as none has points")
            if not (options.use_prior_position or are_own_parts):
                move_back(model, inputs[folder])
            if not are_own_parts:
                _copy_colors(model, [other for path, other in inputs.items() if path != folder])
            elif options.extract_colors:
                model.extract_colors_for_all_images(options.image_path)
            done.append(_names(model))
            if not are_own_parts or len(done) == 1 or len(done[-1]) >= options.min_model_size:
                writer.add(model)
            for part in pipeline.take_handed_over():
                done.append(_names(part))
                writer.add(part)
            if are_own_parts and (
                len(done) >= options.max_num_models or not options.multiple_models
            ):
                break
        is_open = as_mapper and options.init_image_id1 == -1
        is_open &= options.multiple_models or not done
        if is_open and len(set().union(*done)) + 2 <= pipeline.cache.num_images():
            for model in pipeline.make_models():
                writer.add(model)
        return writer.finish()


def _names(model: Model) -> set[str]:
    return {image.name for image in posed_images(model)}


def _copy_colors(model: Model, sources: list[Model]) -> None:
    """A join brings the points' positions and tracks alone."""
    ids = {image.name: image.image_id for image in posed_images(model)}
    for source in sources:
        images = {
            one.image_id: model.image(ids[one.name])
            for one in posed_images(source)
            if one.name in ids
        }
        for point in source.points3D.values() if images else []:
            if point.track.length() == 0 or not np.any(point.color):
                continue
            element = point.track.element(0)
            if element.image_id not in images:
                continue
            keypoint = images[element.image_id].point2D(element.point2D_idx)
            if keypoint.has_point3D():
                model.point3D(keypoint.point3D_id).color = point.color
