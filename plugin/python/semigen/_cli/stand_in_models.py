"""The commands of `semigen-colmap` that read a model and change none."""

import argparse
import tempfile
from pathlib import Path

import pycolmap

from semigen._base import spelling
from semigen._base.console import say
from semigen._base.errors import InputError
from semigen._base.model_parts import posed_images
from semigen._cli import flags
from semigen._export.photos import check_photos
from semigen._export.views import as_pinhole
from semigen._io.files import replacing
from semigen._io.models import write_whole
from semigen._io.ownership import identity
from semigen._io.reading import read_model
from semigen._io.text import Names, read_names

_COPY_POLICIES = {
    "COPY": pycolmap.FileCopyType.copy,
    "SOFT_LINK": pycolmap.FileCopyType.softlink,
    "HARD_LINK": pycolmap.FileCopyType.hardlink,
}


class NotServedError(Exception):
    """It names what only a real COLMAP has."""


def _declare_paths(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        parser.add_argument(f"--{name}", type=Path, required=True)


class Undistorter:
    def declare(self, parser: argparse.ArgumentParser) -> None:
        _declare_paths(parser, "image_path", "input_path", "output_path")
        add = parser.add_argument
        add(
            "--output_type", type=str.upper, default="COLMAP", choices=["COLMAP", "PMVS", "CMP-MVS"]
        )
        add("--image_list_path", type=spelling.optional_path)
        add(
            "--copy_policy",
            type=lambda text: text.upper().replace("-", "_"),
            default="COPY",
            choices=_COPY_POLICIES,
        )
        add("--num_patch_match_src_images", type=int, default=20)
        add("--jpeg_quality", type=int, default=-1)
        add("--num_threads", type=int, default=-1)
        for name, default in pycolmap.UndistortCameraOptions().todict().items():
            if spelling.reader_for(default):
                flags.add_flag(parser, [f"--{name}"], default, "")

    def run(self, args: argparse.Namespace) -> None:
        model, photos, output = read_model(args.input_path), args.image_path, args.output_path
        if identity(output / "images") == identity(photos):
            raise InputError(f"the undistorted photos would replace those in {photos}")
        if identity(output / "sparse") == identity(args.input_path):
            raise InputError(f"the undistorted model would replace the one in {args.input_path}")
        images = posed_images(model)
        if args.image_list_path:
            listed = set(read_names(args.image_list_path, Names(one.name for one in images)))
            images = [image for image in images if image.name in listed]
        check_photos(images, photos)
        for camera in model.cameras.values():  # COLMAP would leave these their camera model.
            if camera.extra_params_idxs() and (pinhole := as_pinhole(camera)):
                camera.model, camera.params = pinhole.model, pinhole.params.tolist()
        options = pycolmap.UndistortCameraOptions()
        options.mergedict({name: vars(args)[name] for name in options.todict() if name in args})
        for image in images:  # One of an earlier run may be a link to the photo.
            (output / "images" / image.name).unlink(missing_ok=True)
        output.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="semigen-") as scratch:
            write_whole(model, Path(scratch))
            try:
                pycolmap.undistort_images(
                    output,
                    scratch,
                    photos,
                    [image.name for image in images] if args.image_list_path else [],
                    args.output_type,
                    _COPY_POLICIES[args.copy_policy],
                    args.num_patch_match_src_images,
                    options,
                    args.jpeg_quality,
                    args.num_threads,
                )
            except (ValueError, RuntimeError) as error:
                raise InputError(f"COLMAP's undistorter failed: {error}") from None


class Converter:
    def declare(self, parser: argparse.ArgumentParser) -> None:
        _declare_paths(parser, "input_path", "output_path")
        parser.add_argument("--output_type", type=str.upper, required=True, help="BIN, TXT or PLY")
        parser.add_argument("--skip_distortion", type=spelling.boolean, metavar="1")

    def run(self, args: argparse.Namespace) -> None:
        kind, output = args.output_type, args.output_path
        if kind not in ("BIN", "TXT", "PLY"):
            raise NotServedError(f"output_type {kind}")
        model = read_model(args.input_path)
        if kind == "PLY":
            with replacing(output) as draft:
                model.export_PLY(draft)
            return
        output.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=output) as scratch:
            write_whole(model, Path(scratch)) if kind == "BIN" else model.write_text(scratch)
            for file in Path(scratch).iterdir():
                file.replace(output / file.name)


class Analyzer:
    def declare(self, parser: argparse.ArgumentParser) -> None:
        _declare_paths(parser, "path")
        parser.add_argument("--verbose", type=spelling.boolean, metavar="1")

    def run(self, args: argparse.Namespace) -> None:
        """Under COLMAP's labels, which scripts look for."""
        model = read_model(args.path)
        figures = {
            "Rigs": model.num_rigs(),
            "Cameras": model.num_cameras(),
            "Frames": model.num_frames(),
            "Registered frames": model.num_reg_frames(),
            "Images": model.num_images(),
            "Registered images": model.num_reg_images(),
            "Points": model.num_points3D(),
            "Observations": model.compute_num_observations(),
            "Mean track length": f"{model.compute_mean_track_length():f}",
            "Mean observations per image": f"{model.compute_mean_observations_per_reg_image():f}",
            "Mean reprojection error": f"{model.compute_mean_reprojection_error():f}px",
        }
        for label, figure in figures.items():
            say(f"{label}: {figure}")
        for number, camera in sorted(model.cameras.items()) if args.verbose else ():
            say(f"Camera {number}: {camera.model_name} {camera.params_to_string()}")
        for image in posed_images(model) if args.verbose else ():
            say(f"Image {image.image_id}: {image.name}")
