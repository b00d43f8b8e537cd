"""Checks of the types that callers pass to the public functions."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np

from semigen._base.errors import InputError

T = TypeVar("T")
AnyPath = os.PathLike[str] | str | bytes


def of_type(value: object, kind: type[T], name: str) -> T:
    if not isinstance(value, kind):
        wanted = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
        raise InputError(f"{name} is of type {type(value).__name__}, and should be a {wanted}")
    return value


def list_of(values: object, kind: type[T], name: str) -> list[T]:
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"{name} should be a list of {kind.__name__}")
    return [of_type(value, kind, f"{name}[{index}]") for index, value in enumerate(values)]


def as_bool(value: object, name: str) -> bool:
    if not (isinstance(value, int | np.integer | np.bool_) and value in (0, 1)):
        raise InputError(f"{name} cannot be {value!r}: it is neither true nor false")
    return bool(value)


def as_path(value: AnyPath, name: str) -> Path:
    if not isinstance(value, os.PathLike | str | bytes) or "\0" in os.fsdecode(value):
        raise InputError(f"{name} cannot be {value!r}: it is not a path")
    return Path(os.fsdecode(value))
