"""What a worker does with a task: it runs it in a folder and a process of its own.

COLMAP logs to standard error, may hold the GIL for minutes, and aborts on a failed check. In a
child process none of that reaches the worker, and the memory goes back to the system afterwards.
"""

import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._cluster.build import about_other_build, build_id

Files = dict[str, bytes]  # By their relative paths.

LOG = "colmap.log"
RETRIES = 2
_TASK, _REFUSAL, _SCRIPT = "task.pickle", "refusal.txt", "run_as_child.py"
_CHILD = "from semigen._cluster.tasks import run_as_child; run_as_child()"


@dataclass(frozen=True)
class Cluster:
    scheduler: str | None
    """Its address. Without one, `num_processes` tasks run at a time on this machine."""
    num_processes: int
    store: Path
    """The folder for finished tasks."""
    tell: Callable[[str], None]


@dataclass(frozen=True)
class Task:
    """`work(database, output, *arguments)` reads the database, and fills the folder `output`."""

    work: Callable[..., None]
    database: bytes
    arguments: tuple[object, ...]

    def digest(self) -> str:
        """Equal for tasks that have the same input."""
        return hashlib.sha256(pickle.dumps(self, protocol=4)).hexdigest()[:24]


def run_task(task: Task, build: str, stop: threading.Event | None = None) -> Files | InputError:
    """A fault of the input is returned, since a retry cannot mend it. Any other is raised."""
    with tempfile.TemporaryDirectory(prefix="semigen-") as name:
        folder = Path(name)
        output = folder / "output"
        output.mkdir()
        (folder / _TASK).write_bytes(pickle.dumps(task))
        # Python imports from a script's own folder, where `-c` would from the working folder.
        (folder / _SCRIPT).write_text(_CHILD, encoding="utf-8")
        with (
            (output / LOG).open("wb") as log,
            subprocess.Popen(
                [sys.executable, folder / _SCRIPT, folder, build],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            ) as child,
        ):
            while stop and child.poll() is None:
                if stop.wait(0.05):
                    child.kill()
                    break
            code = child.wait()
        if (folder / _REFUSAL).exists():
            return InputError((folder / _REFUSAL).read_text(encoding="utf-8"))
        if code != 0:
            last_line = (output / LOG).read_text(errors="replace").strip().rpartition("\n")[2]
            raise RuntimeError(f"its process ended with code {code}, after: {last_line}")
        paths = filter(Path.is_file, output.rglob("*"))
        return {path.relative_to(output).as_posix(): path.read_bytes() for path in paths}


def _end_with_the_worker() -> None:
    os.read(sys.stdin.fileno(), 1)  # The worker writes nothing, so this waits for its end.
    os._exit(1)


def run_as_child() -> None:
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    pycolmap.logging.logtostderr = True
    folder = Path(sys.argv[1])
    try:
        if build_id() != sys.argv[2]:
            raise InputError(about_other_build("a worker", build_id(), sys.argv[2]))
        task: Task = pickle.loads((folder / _TASK).read_bytes())
        (folder / "database.db").write_bytes(task.database)
        task.work(folder / "database.db", folder / "output", *task.arguments)
    except InputError as error:
        (folder / _REFUSAL).write_text(str(error), encoding="utf-8")
