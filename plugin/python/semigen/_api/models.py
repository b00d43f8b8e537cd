"""The public functions that need a model and no database."""

import pycolmap

from semigen._api.arguments import AnyModel, MapperOptions, stored
from semigen._base.arguments import AnyPath, as_bool, as_path
from semigen._base.console import as_library
from semigen._export.job import export_scene
from semigen._io.ownership import claimed
from semigen._io.results import Results
from semigen._mapping.adjustment import adjust_model
from semigen._mapping.run import check_options, own_options


def adjust(
    input_path: AnyModel, output_path: AnyPath, options: MapperOptions = None
) -> pycolmap.Reconstruction:
    """Adjust a model to its own points, as `semigen adjust` does. It keeps every image.

    The `ba_refine_*` fields of `options` say what may be refined. The result replaces any model in
    `output_path`, which may be `input_path`. A Reconstruction that is given is not changed.

    Raises InputError for unusable files or options.
    """
    output, own = as_path(output_path, "output_path"), own_options(options, "")
    check_options(own)
    with stored(input_path, "input_path") as folder, as_library(), claimed(output):
        return adjust_model(folder, Results(output, folder), own)


def export(
    input_path: AnyModel, image_path: AnyPath, output_path: AnyPath, *, verified_only: bool = False
) -> pycolmap.Reconstruction:
    """Write a scene for Gaussian splatting and nerfstudio, and return its model of pinhole views.

    It replaces an earlier export in `output_path`, and nothing else.

    Raises InputError for unusable files, and for photos that are not the model's.
    """
    photos, output = as_path(image_path, "image_path"), as_path(output_path, "output_path")
    only = as_bool(verified_only, "verified_only")
    with stored(input_path, "input_path") as folder, as_library():
        return export_scene(folder, photos, output, only, overwrite=True, num_threads=-1)
