"""The options of ours, beside COLMAP's."""

from dataclasses import dataclass, fields

from semigen import _core
from semigen._base.arguments import as_bool, of_type
from semigen._base.errors import InputError

_DEFAULT = _core.Options()


@dataclass(frozen=True, kw_only=True)
class Options:
    """The `--SemiGeneralized.*` flags, as docs/options.md describes them."""

    max_error: float = _DEFAULT.max_error
    min_num_inliers: int = _DEFAULT.min_num_inliers
    max_center_sigma: float = _DEFAULT.max_center_sigma
    max_focal_sigma: float = _DEFAULT.max_focal_sigma
    allow_plane_only: bool = _DEFAULT.allow_plane_only
    random_seed: int = _DEFAULT.random_seed
    verified_only: bool = _DEFAULT.verified_only
    poses_first: bool = True  # Only in a hooked binary does COLMAP go first by default.
    choose_camera_model: bool | None = None  # Only `reconstruct` then chooses.

    def __post_init__(self) -> None:
        for name in ("allow_plane_only", "verified_only", "poses_first"):
            object.__setattr__(self, name, as_bool(getattr(self, name), f"SemiGeneralized.{name}"))
        if self.choose_camera_model is not None:
            chooses = as_bool(self.choose_camera_model, "SemiGeneralized.choose_camera_model")
            object.__setattr__(self, "choose_camera_model", chooses)
        try:
            to_core(self).for_estimator()
        except ValueError as error:
            raise InputError(str(error)) from None


def or_default(options: object, name: str = "options") -> Options:
    return Options() if options is None else of_type(options, Options, name)


def to_core(options: Options) -> _core.Options:
    core = _core.Options()
    for field in fields(options):
        value = getattr(options, field.name)
        if value is None and field.default is None:
            continue
        try:
            setattr(core, field.name, value)
        except TypeError:
            raise InputError(f"SemiGeneralized.{field.name} cannot be {value!r}") from None
    return core
