"""Lets Ctrl-C and SIGTERM stop a run in good order."""

import copy
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from semigen._mapping.observer import Callbacks


@contextmanager
def deferred_interrupts(callbacks: Callbacks) -> Iterator[Callbacks]:
    """The first signal asks the mapper to stop, and takes its effect on leaving. A second, at once.

    A signal that the program ignores, or has a handler of its own for, is left alone.
    """
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                handlers[number] = signal.getsignal(number)

    def restore() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def note(number: int, _: object) -> None:
        received.append(number)
        restore()

    watched = copy.copy(callbacks)
    watched.should_stop = lambda: bool(received) or callbacks.should_stop()
    for number in handlers:
        signal.signal(number, note)
    try:
        yield watched
    finally:
        restore()
    if received:
        signal.raise_signal(received[0])
