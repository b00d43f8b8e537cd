"""Runs a mapper in a process of its own, and measures it."""

import math
import os
import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Cost(NamedTuple):
    exit_code: int
    cpu_seconds: float
    wall_seconds: float
    megabytes: float  # The peak of all its processes together.


def _own_peak(pid):
    """In bytes. The peak that wait4 gives is at least that of the process which started it."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return 1024 * int(found[1]) if found else 0


def execute(command, output=subprocess.DEVNULL, time_limit=math.inf, with_siblings=False):
    """`with_siblings` adds the memory of all that this process has started, such as workers."""
    start, peak = time.monotonic(), 0
    process = psutil.Popen(command, env=os.environ | ONE_THREAD, stdout=output, stderr=output)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            counted = psutil.Process().children(recursive=True) if with_siblings else family
            peak = max(peak, sum(one.memory_info().rss for one in counted), _own_peak(process.pid))
            for one in family if time.monotonic() - start > time_limit else []:
                one.kill()
        time.sleep(0.1)
    _, status, usage = ended
    seconds = usage.ru_utime + usage.ru_stime
    return Cost(os.waitstatus_to_exitcode(status), seconds, time.monotonic() - start, peak / 2**20)
