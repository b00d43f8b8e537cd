"""The flags of rematching, and what the user is told of it."""

import argparse
from pathlib import Path

from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._cli import flags, output_database
from semigen._cli.console import Progress, say
from semigen._io.database import has_sift_descriptors, private_copy
from semigen._io.extended_database import has_verified_pairs
from semigen._rematching.run import Run, has_work, rematch

HELP = "look for missed matches, for the images that are left out"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rematch", type=flags.boolean, metavar="1", help=HELP)


def check(args: argparse.Namespace, ours: Options | None) -> None:
    """Refuse, before any work, what cannot end well."""
    if not args.rematch:
        return
    if ours is None:
        raise InputError("--rematch does not go with Mapper.semi_generalized 0")
    if args.image_path is None and not has_sift_descriptors(args.database_path):
        raise InputError(
            f"--rematch needs --image_path, as {args.database_path} has no SIFT descriptors"
        )
    if args.image_path is not None and not args.image_path.is_dir():
        raise InputError(f"the image folder {args.image_path} does not exist")


def comes_first(args: argparse.Namespace) -> bool:
    """Whether the mapper has no pair to start from until rematching has found some."""
    if not args.rematch or args.input_path or has_verified_pairs(args.database_path):
        return False
    with private_copy(args.database_path, for_matching=True):  # It names any other fault.
        return True


def run_rematching(run: Run, saved: Path | None) -> bool:
    """Return whether the models have gained. Only then is their database written to `saved`."""
    if not has_work(run):
        return False
    with Progress("Looking for missed matches", 1) as progress:
        gain = rematch(run, saved, progress.show, say)
    if gain is None:
        advice = f" The model goes with {run.database}." if run.models() else ""
        say(f"Rematching found nothing that helps.{advice}")
        return False
    say(f"Rematching gained {gain.num_images} images, by matches in {gain.num_pairs} pairs.")
    if saved:
        output_database.tell(saved, gain.num_left_out)
        say(f"From here on, use the database {saved} with this model.")
    elif gain.num_keypoints:
        say(
            f"The model has {gain.num_keypoints} keypoints that {run.database} lacks. Steps that "
            "read both, such as point_triangulator, need the database that "
            "--output_database_path saves."
        )
    else:
        say(f"The model still goes with {run.database}, which lacks only the new pairs.")
    return True
