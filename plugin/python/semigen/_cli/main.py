"""Dispatches to a command, and turns a user's error into one line."""

import argparse
import signal
import sys
from importlib import import_module

from semigen import __version__
from semigen._base.errors import InputError
from semigen._cli.flags import Parser
from semigen._cli.project_file import with_project_file
from semigen._workflows.console import prepare_streams

# Each has a module of its name, with `declare` and `run`. Only the one that is called is loaded.
_COMMANDS = {
    "reconstruct": "from photos to a model and a report",
    "mapper": "a drop-in for `colmap mapper`",
    "register": "add images to a model that stays",
    "merge": "join models from any mapper, which need share no image",
    "check": "whether a model from any mapper can be trusted",
    "localize": "place queries among posed images",
    "report": "an HTML page about a model",
    "demo": "stock COLMAP beside ours, on a rendered flight",
}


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
            module.declare(command)
            command.add_argument("--project_path", help="a project.ini to take flags from")
            command.set_defaults(run=module.run)
            arguments = [name, *with_project_file(arguments[1:], command)]
    return parser.parse_args(arguments)


def main() -> int:
    prepare_streams()
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # As Ctrl-C.
    try:
        args = _parse(sys.argv[1:])
        return args.run(args) or 0
    except (InputError, OSError) as error:
        print("semigen: error:", "\\n".join(str(error).splitlines()), file=sys.stderr)
        return 1
    except MemoryError:
        print("semigen: error: out of memory", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("semigen: interrupted. No earlier result was lost.", file=sys.stderr)
        return 130
