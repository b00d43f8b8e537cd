"""The flags of ground control points."""

import argparse

from semigen._base import spelling
from semigen._io.control import GcpList


def _labels(text: str) -> tuple[str, ...]:
    return tuple(label.strip() for label in text.split(",") if label.strip())


def _metres(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, _labels(text)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not one or two numbers") from None


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("ground control points").add_argument
    add("--gcp_path", type=spelling.optional_path, help="a gcp_list.txt, as for OpenDroneMap")
    add(
        "--gcp_check_points",
        type=_labels,
        default=(),
        metavar="A,B",
        help="the labels of the points that are only measured",
    )
    add(
        "--gcp_accuracy",
        type=_metres,
        default=(),
        metavar="H[,V]",
        help="their standard deviation in metres, or a horizontal and a vertical one "
        "(default: estimated)",
    )


def read(args: argparse.Namespace) -> GcpList | None:
    """Also for a command that has no such flags."""
    given = vars(args)
    return GcpList.of(
        given.get("gcp_path"), given.get("gcp_check_points", ()), given.get("gcp_accuracy", ())
    )
