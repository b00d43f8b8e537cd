"""`semigen demo`: stock COLMAP and ours, on a rendered flight with little overlap."""

import argparse
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.console import Progress, logging_to, say
from semigen._base.errors import InputError
from semigen._base.model_parts import posed_images
from semigen._base.options import Options
from semigen._cli.demo_flight import CAMERA, render_flight
from semigen._cli.mapper import LOG
from semigen._features.extraction import extract
from semigen._features.wheel import Pycolmap
from semigen._io.files import write_text
from semigen._io.models import holds_model, numbered_models
from semigen._io.ownership import claimed
from semigen._io.reading import read_model
from semigen._io.results import Results
from semigen._mapping.job import map_with_progress
from semigen._report.page import write_page

_NUM_PHOTOS = 14
_TRUTH = "true_centers.txt"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workspace_path", type=Path, default=Path("semigen-demo"), help="default: semigen-demo"
    )


def _score(folder: Path, centers: dict[str, np.ndarray]) -> str:
    if not holds_model(folder):
        return f"{0:>7} of {len(centers)}   no model"
    model = read_model(folder)
    images = posed_images(model)
    ours = np.array([image.projection_center() for image in images])
    true = np.array([centers[image.name] for image in images])
    true_from_ours = pycolmap.estimate_sim3d(ours, true) if len(images) > 2 else None
    error = "too few to tell"
    if true_from_ours is not None:
        error = f"{np.median(np.linalg.norm(true_from_ours * ours - true, axis=1)):.2f} m"
    return f"{len(images):>7} of {len(centers)}   {error}"


def run(args: argparse.Namespace) -> None:
    with claimed(args.workspace_path):
        _run(args.workspace_path)


def _run(space: Path) -> None:
    if any(space.iterdir()) and not (space / _TRUTH).exists():
        raise InputError(f"{space} holds other files. Choose another --workspace_path.")
    write_text(space / _TRUTH, "")
    database = space / "database.db"
    database.unlink(missing_ok=True)
    with logging_to(space / LOG):
        with Progress("Rendering a flight", _NUM_PHOTOS):
            poses = render_flight(space / "images", _NUM_PHOTOS)
        centers = {name: pose.inverse().translation for name, pose in poses.items()}
        write_text(
            space / _TRUTH, "".join(f"{n} {x} {y} {z}\n" for n, (x, y, z) in centers.items())
        )
        settings = {
            "ImageReader.camera_model": CAMERA.model_name,
            "ImageReader.camera_params": CAMERA.params_to_string(),
            "ImageReader.single_camera": True,
            "SiftExtraction.max_num_features": 2000,
        }
        colmap = Pycolmap(space / LOG, num_threads=-1)
        extract(colmap, database, space / "images", list(poses), settings, space / LOG)
        colmap.match(database, "exhaustive", {})
        runs = {
            "stock": f"COLMAP {pycolmap.__version__}",
            "two_view": "  with two-view tracks",
            "semigen": "semigen",
        }
        for name in runs:
            options = pycolmap.IncrementalPipelineOptions(min_model_size=3, random_seed=0)
            options.image_path = space / "images"
            if name == "two_view":  # Its fallback is then offered images that see one point.
                options.triangulation.ignore_two_view_tracks = False
                options.mapper.abs_pose_min_num_inliers = 1
            if name == "semigen":
                results = Results(space / name, tell=say)
                map_with_progress(database, results, options, Options(), len(poses))
                continue
            with Progress("Mapping with stock COLMAP", 1), Results(space / name) as results:
                pycolmap.incremental_mapping(database, space / "images", results.folder, options)
        models = numbered_models(space / "semigen")
        write_page(
            models or [space / "semigen" / "0"],
            space / "report.html",
            photos=space / "images",
            database=database,
        )
        say(f"\n{'':24}images placed   median position error")
        for name, title in runs.items():
            say(f"{title:24}{_score(space / name / '0', centers)}")
    say(f"\nReport: {space / 'report.html'}")
