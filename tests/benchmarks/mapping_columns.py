"""The mappers that the table compares, each on one thread, and keeping models of three images.

incremental   pycolmap.incremental_mapping
incremental2  the same, with two-view tracks and abs_pose_min_num_inliers 1
tuned         the first, with fewer and looser bundle adjustments, as experts set it for videos
global        pycolmap.global_mapping
global2       the same, with two-view tracks
hierarchical  pycolmap.hierarchical_mapping, with parts of 100 images
unhooked      the hooked binary's mapper, without the plugin's flag
hooked        the hooked binary's mapper, with it
semigen       semigen mapper
colmap_first  the same, with SemiGeneralized.poses_first 0
merged        semigen mapper on each third of the images, by name, and then semigen merge
"""

import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pycolmap

import semigen

PYCOLMAP_COLUMNS = ("incremental", "incremental2", "tuned", "global", "global2", "hierarchical")
BINARY_COLUMNS = ("unhooked", "hooked")
PLUGIN_COLUMNS = ("hooked", "semigen", "colmap_first")
COLUMNS = (*PYCOLMAP_COLUMNS, *BINARY_COLUMNS, "semigen", "colmap_first", "merged")

_SEMIGEN = "import sys; from semigen._cli.main import main; sys.exit(main())"


@cache
def _seed_flag(colmap):
    """COLMAP 3.10 has one seed for the whole program, and 4.x has one for the mapper."""
    usage = subprocess.run([colmap, "mapper", "-h"], capture_output=True, text=True)
    flag = "--Mapper.random_seed"
    return flag if flag in usage.stdout + usage.stderr else "--random_seed"


def command(column, seed, database, images, output, colmap):
    if column in (*PYCOLMAP_COLUMNS, "merged"):
        return [sys.executable, __file__, column, str(seed), database, images, output]
    flags = {
        "--database_path": database,
        "--image_path": images,
        "--output_path": output,
        "--Mapper.min_model_size": 3,
        "--Mapper.num_threads": 1,
        _seed_flag(colmap) if column in BINARY_COLUMNS else "--Mapper.random_seed": seed,
    }
    if column in PLUGIN_COLUMNS:
        flags |= {"--Mapper.semi_generalized": 1, "--SemiGeneralized.random_seed": seed}
    if column == "colmap_first":
        flags["--SemiGeneralized.poses_first"] = 0
    program = [colmap] if column in BINARY_COLUMNS else [sys.executable, "-c", _SEMIGEN]
    return [*program, "mapper", *(str(word) for flag in flags.items() for word in flag)]


def _run_pycolmap(column, seed, *paths):
    options = {"num_threads": 1, "random_seed": int(seed)}
    if column == "incremental2":
        options["triangulation"] = {"ignore_two_view_tracks": False}
        options["mapper"] = {"abs_pose_min_num_inliers": 1}
    if column == "tuned":
        options |= {f"ba_global_{unit}_ratio": 1.5 for unit in ("frames", "points")}
        options["ba_global_max_refinements"] = 2
        options["ba_global_function_tolerance"] = 1e-5
        options["ba_local_function_tolerance"] = 1e-4
    if column == "global2":
        options["mapper"] = {
            "track_min_num_views_per_track": 2,
            "global_positioning": {"min_num_view_per_track": 2},
            "bundle_adjustment": {"min_track_length": 2},
            "retriangulation": {"ignore_two_view_tracks": False},
        }
    if column.startswith("global"):
        pycolmap.global_mapping(*paths, pycolmap.GlobalPipelineOptions(options))
    elif column == "hierarchical":
        parts = {
            "num_workers": 1,
            "num_threads": 1,
            "clustering_options": {"leaf_max_num_images": 100},
        }
        parts["incremental_options"] = options | {"min_model_size": 3}
        pycolmap.hierarchical_mapping(*paths, pycolmap.HierarchicalPipelineOptions(parts))
    else:
        options["min_model_size"] = 3
        pycolmap.incremental_mapping(*paths, pycolmap.IncrementalPipelineOptions(options))


def _run_in_parts(_, seed, database, images, output):
    options = {"num_threads": 1, "random_seed": int(seed), "min_model_size": 3}
    ours = {"semi_generalized": semigen.Options(random_seed=int(seed))}
    with closing(sqlite3.connect(database)) as db:
        names = sorted(name for (name,) in db.execute("SELECT name FROM images"))
    parts, scratch = Path(output).with_name("parts"), Path(output).with_name("scratch")
    models = []
    for part in np.array_split(names, 3):
        chosen = options | {"image_names": part.tolist()}
        models += semigen.incremental_mapping(database, images, scratch, chosen, **ours).values()
    for number, model in enumerate(models):
        (parts / str(number)).mkdir(parents=True)
        model.write(parts / str(number))
    semigen.merge(database, parts, output, options, **ours)


if __name__ == "__main__":
    (_run_in_parts if sys.argv[1] == "merged" else _run_pycolmap)(*sys.argv[1:])
