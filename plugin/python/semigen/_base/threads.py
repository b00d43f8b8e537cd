"""COLMAP's meaning of `num_threads`."""

import os


def count_threads(asked: int) -> int:
    return asked if asked > 0 else os.cpu_count() or 1
