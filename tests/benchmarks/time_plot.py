"""Plots each mapper's CPU time against the number of images."""

import matplotlib.pyplot as plt
from mapping_columns import PYCOLMAP_COLUMNS


def plot_times(times, labels, title, path, wrong=()):
    """`times` has the seconds by mapper and size, and `labels` the tick of each size.

    The (mapper, size) in `wrong` get a cross.
    """
    figure, axes = plt.subplots(figsize=(7.2, 4.4), layout="constrained")
    for column, seconds in times.items():
        is_ours = column not in (*PYCOLMAP_COLUMNS, "unhooked")
        points = zip(*sorted(seconds.items()), strict=True)
        axes.loglog(*points, "o-" if is_ours else "s--", label=column, markersize=5)
    if wrong:
        points = zip(*((size, times[column][size]) for column, size in wrong), strict=True)
        axes.loglog(*points, "kx", markersize=11, label="places under 95% of the images")
    axes.set(xlabel=title, ylabel="CPU seconds")
    axes.set_xticks(list(labels), list(labels.values()), fontsize=8)
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)
    figure.savefig(path, dpi=110)
