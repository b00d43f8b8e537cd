"""`semigen adjust`: a safe `colmap bundle_adjuster`."""

import argparse
import os
from pathlib import Path

import pycolmap

from semigen._base import spelling
from semigen._base.console import logging_to, say
from semigen._base.errors import InputError
from semigen._cli import flags
from semigen._cli.outputs import inputs_of
from semigen._io.ownership import claimed
from semigen._io.provenance import read_report
from semigen._io.results import Results
from semigen._mapping.adjustment import adjust_model

_REFINED = ("focal_length", "principal_point", "extra_params", "sensor_from_rig")
# Those that steer only COLMAP's solver, which BundleAdjustmentCeres has from COLMAP 4 on.
_OF_THE_SOLVER = (
    "backend function_tolerance gradient_tolerance parameter_tolerance max_num_iterations "
    "max_linear_solver_iterations use_gpu gpu_index min_num_images_gpu_solver min_track_length "
    "min_num_residuals_for_cpu_multi_threading max_num_images_direct_dense_cpu_solver "
    "max_num_images_direct_dense_gpu_solver max_num_images_direct_sparse_cpu_solver "
    "max_num_images_direct_sparse_gpu_solver"
)
_ONLY_AS_BY_DEFAULT = {"refine_points3D": True, "constant_rig_from_world_rotation": False}


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input_path", type=Path, required=True, help="a model with points")
    add("--output_path", type=Path, required=True, help="it may be the input path")
    add("--overwrite", type=spelling.boolean, metavar="1", help="replace another model there")
    add("--num_threads", type=int, default=-1, metavar="N", help="(default: all)")
    defaults = pycolmap.IncrementalPipelineOptions()
    for name in _REFINED:
        default = getattr(defaults, f"ba_refine_{name}")
        flags.add_flag(parser, [f"--BundleAdjustment.refine_{name}"], default, "Where determined.")
    poses = ["--BundleAdjustment.refine_rig_from_world", "--BundleAdjustment.refine_extrinsics"]
    flags.add_flag(parser, poses, True, "0 holds the poses.")
    for name in _ONLY_AS_BY_DEFAULT:
        add(f"--BundleAdjustment.{name}", type=spelling.boolean, help=argparse.SUPPRESS)
    for name in _OF_THE_SOLVER.split():
        add(f"--BundleAdjustment.{name}", f"--BundleAdjustmentCeres.{name}", help=argparse.SUPPRESS)


def _options(args: argparse.Namespace) -> pycolmap.IncrementalPipelineOptions:
    given = flags.section(args, "BundleAdjustment")
    for name, default in _ONLY_AS_BY_DEFAULT.items():
        if given.get(name, default) != default:
            raise InputError(f"BundleAdjustment.{name} cannot be {int(not default)} in semigen")
    if args.num_threads == 0 or not -1 <= args.num_threads < 2**31:
        raise InputError(f"num_threads cannot be {args.num_threads}")
    options = pycolmap.IncrementalPipelineOptions(num_threads=args.num_threads)
    for name in _REFINED:
        if f"refine_{name}" in given:
            setattr(options, f"ba_refine_{name}", given[f"refine_{name}"])
    options.fix_existing_frames = not given.get("refine_rig_from_world", True)
    return options


def run(args: argparse.Namespace) -> None:
    options, output = _options(args), args.output_path
    results = Results(output, args.input_path, bool(args.overwrite), say)
    results.check(inputs_of(args))
    with claimed(output), logging_to(Path(os.devnull)):
        results.refuse_to_replace()
        model = adjust_model(args.input_path, results, options)
    check = read_report(output).check
    say(
        f"{output}: {model.num_reg_images()} images, with a reprojection error of "
        f"{model.compute_mean_reprojection_error():.2f} px; {check.summary if check else ''}"
    )
