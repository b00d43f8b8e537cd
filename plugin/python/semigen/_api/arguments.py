"""Reads the arguments that several public functions take."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pycolmap

from semigen._base.arguments import AnyPath, as_bool, as_path, list_of, of_type
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._io.control import GcpList
from semigen._io.models import write_whole

AnyModel = AnyPath | pycolmap.Reconstruction
AnyModels = AnyModel | Sequence[pycolmap.Reconstruction] | Mapping[int, pycolmap.Reconstruction]
MapperOptions = pycolmap.IncrementalPipelineOptions | dict[str, object] | None
Accuracy = float | tuple[float, float] | None


def path_or_none(value: AnyPath | None, name: str) -> Path | None:
    is_empty = isinstance(value, str | bytes) and not value
    return None if value is None or is_empty else as_path(value, name)


def as_int(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or abs(int(value)) >= 2**31:
        raise InputError(f"{name} cannot be {value!r}: it is not a whole number of 32 bits")
    return int(value)


def part_size(value: object) -> int | None:
    return None if value is None else as_int(value, "max_part_size")


def address(value: object) -> str | None:
    return None if value is None else of_type(value, str, "scheduler")


def gcp_list(path: AnyPath | None, check_points: Sequence[str], accuracy: object) -> GcpList | None:
    if isinstance(check_points, str):
        raise InputError("gcp_check_points should be a list of labels")
    sigmas: Sequence[Any] = (
        accuracy if isinstance(accuracy, tuple | list) else [] if accuracy is None else [accuracy]
    )
    if not all(isinstance(sigma, Real) for sigma in sigmas):
        raise InputError(f"gcp_accuracy cannot be {accuracy!r}: it is one or two numbers")
    labels = tuple(list_of(check_points, str, "gcp_check_points"))
    return GcpList.of(path_or_none(path, "gcp_path"), labels, tuple(map(float, sigmas)))


def ours_or_stock(value: object) -> Options | None:
    if value is None or isinstance(value, Options):
        return value
    return Options() if as_bool(value, "semi_generalized") else None


@contextmanager
def stored(value: AnyModel, name: str) -> Iterator[Path]:
    """A model's folder. One in memory is written out, and so is checked like any other."""
    if not isinstance(value, pycolmap.Reconstruction):
        yield as_path(value, name)
        return
    with tempfile.TemporaryDirectory(prefix="semigen-") as folder:
        write_whole(value, Path(folder, name))
        yield Path(folder, name)


@contextmanager
def all_stored(value: AnyModels, name: str) -> Iterator[Path]:
    """As `stored`, and several models in memory become a folder of models 0, 1 and so on."""
    if isinstance(value, str | bytes) or not isinstance(value, Sequence | Mapping):
        with stored(value, name) as path:
            yield path
        return
    listed = value.values() if isinstance(value, Mapping) else value
    models = list_of(listed, pycolmap.Reconstruction, name)
    if not models:
        raise InputError(f"{name} holds no model")
    with tempfile.TemporaryDirectory(prefix="semigen-") as folder:
        for index, model in enumerate(models):
            write_whole(model, Path(folder, name, str(index)))
        yield Path(folder, name)
