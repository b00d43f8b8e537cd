"""What a run tells its caller, and what stops it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import pycolmap

from semigen import _core
from semigen._io.results import warn


def _nothing() -> None:
    pass


@dataclass
class Callbacks:
    first_pair: Callable[[], None] = _nothing
    next_image: Callable[[], None] = _nothing
    model_size: Callable[[int], None] = lambda size: None
    should_stop: Callable[[], bool] = lambda: False


@dataclass(frozen=True)
class TimeLimit:
    """Mapper.max_runtime_seconds, from now on."""

    seconds: int = -1
    started_at: float = field(default_factory=time.monotonic)

    def has_passed(self) -> bool:
        return 0 < self.seconds < time.monotonic() - self.started_at

    def __str__(self) -> str:
        return f"the time limit of {self.seconds} s (Mapper.max_runtime_seconds)"


class Logger:
    def __init__(self, tell: Callable[[str], None] = warn) -> None:
        self.tell = tell

    def info(self, line: bytes) -> None:
        pycolmap.logging.info("semigen: " + line.decode(errors="replace"))

    def warn(self, line: bytes) -> None:
        self.tell(line.decode(errors="replace"))


class Observer(Logger):
    """As plugin/semigen/mapper/job.h states it."""

    def __init__(self, callbacks: Callbacks, limit: TimeLimit, tell: Callable[[str], None]) -> None:
        super().__init__(tell)
        self._callbacks = callbacks
        self._limit = limit
        self.on_snapshot: Callable[[_core.MappedModel], None] = lambda model: None

    def on_initial_pair(self) -> None:
        self._callbacks.first_pair()

    def on_next_image(self, size: int) -> None:
        self._callbacks.next_image()
        self._callbacks.model_size(size)

    def should_stop(self) -> bool:
        return self._callbacks.should_stop() or self._limit.has_passed()

    def tell_of_stop(self) -> None:
        cause = "an interruption" if self._callbacks.should_stop() else self._limit
        self.tell(f"Warning: the run was cut short by {cause}, so its models may lack images.")
