"""Dispatches to a command, and turns a user's error into one line."""

import argparse
import signal
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Protocol

from semigen import __version__
from semigen._base.console import prepare_streams
from semigen._base.errors import InputError
from semigen._cli.flags import Parser
from semigen._cli.project_file import with_project_file

# Each has a module of its name, with `declare` and `run`. Only the one that is called is loaded.
_COMMANDS = {
    "reconstruct": "from photos to a model and a report",
    "mapper": "a drop-in for `colmap mapper`",
    "register": "add images to a model that stays",
    "merge": "join models from any mapper, which need share no image",
    "check": "whether a model from any mapper can be trusted",
    "adjust": "a safe `colmap bundle_adjuster`, from a model alone",
    "export": "a scene for Gaussian splatting, gsplat and nerfstudio",
    "localize": "place queries among posed images",
    "report": "an HTML page about a model",
    "demo": "stock COLMAP beside ours, on a rendered flight",
}


class Command(Protocol):
    def declare(self, parser: argparse.ArgumentParser) -> None: ...

    def run(self, args: argparse.Namespace) -> int | None: ...


def set_up(command: Parser, module: Command, arguments: list[str]) -> list[str]:
    """Declare a command's flags, and return its arguments with those of a project file."""
    module.declare(command)
    command.add_argument("--project_path", help="a project.ini to take flags from")
    command.set_defaults(run=module.run)
    return with_project_file(arguments, command)


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = Parser(prog="semigen", description="Registers the images that COLMAP drops.")
    parser.add_argument("--version", action="version", version=f"semigen {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, usage="%(prog)s [--flag value ...]"
        )
        if arguments[:1] == [name]:
            module = import_module(f"semigen._cli.{name}")
            arguments = [name, *set_up(command, module, arguments[1:])]
    return parser.parse_args(arguments)


def _run(arguments: list[str]) -> int:
    args = _parse(arguments)
    return args.run(args) or 0


def main() -> int:
    return guarded(_run)


def guarded(run: Callable[[list[str]], int]) -> int:
    prepare_streams()
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # As Ctrl-C.
    try:
        return run(sys.argv[1:])
    except (InputError, OSError) as error:
        print("semigen: error:", "\\n".join(str(error).splitlines()), file=sys.stderr)
        return 1
    except MemoryError:
        print("semigen: error: out of memory", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("semigen: interrupted. No earlier result was lost.", file=sys.stderr)
        return 130
