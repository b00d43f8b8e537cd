"""`semigen register`."""

import argparse

from semigen._base.errors import InputError
from semigen._cli.mapper import declare_shared, results_for, run_into


def declare(parser: argparse.ArgumentParser) -> None:
    declare_shared(parser, needs_input=True)


def run(args: argparse.Namespace) -> None:
    if args.input_path is None:
        raise InputError("--input_path is empty")
    with results_for(args, args.input_path) as results:
        run_into(args, results, register_only=True)
