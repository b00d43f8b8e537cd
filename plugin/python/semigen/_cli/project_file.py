"""COLMAP's project.ini, read as flags."""

import argparse
import os
from pathlib import Path

from semigen._base import spelling
from semigen._base.console import say
from semigen._base.errors import InputError
from semigen._cli import flags
from semigen._mapping.project_text import read_settings

# COLMAP 3.9 removed the first two, and `merge` has no list of images.
_NOT_IN_EVERY_MAPPER = {
    "Mapper.ba_global_use_pba",
    "Mapper.ba_global_pba_gpu_index",
    "Mapper.image_list_path",
}


def with_project_file(arguments: list[str], command: flags.Parser) -> list[str]:
    """Put the settings of `--project_path FILE` before the other flags, which so override them."""
    finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    finder.add_argument("--project_path", type=spelling.optional_path)
    try:
        found, rest = finder.parse_known_args(arguments)
    except argparse.ArgumentError as error:
        command.error(str(error))
    if not found.project_path:
        return rest
    command.set_defaults(project_path=found.project_path)
    known = {flag[2:].lower(): flag for flag in command.flags}
    # A project file serves all of COLMAP's commands. Only in the mapper's sections are the keys
    # of every version known, so that any other is a slip.
    sections = {name.partition(".")[0] for name in known if "." in name}
    strict = sections & {"mapper", "semigeneralized"}
    if "mapper.semi_generalized" not in known:  # The command takes only a few of the mapper's.
        strict.discard("mapper")
        sections.discard("mapper")
    taken, unused = [], []
    for where, name, value in read_settings(found.project_path):
        section, dot, _ = name.lower().partition(".")
        if not value or name == "project_path":
            continue
        if name == "log_path" and not Path(value).suffix and not Path(value).is_file():
            value += os.sep  # COLMAP means a folder.
        if name.lower() in known:
            taken.append(f"{known[name.lower()]}={value}")
        elif section in strict and name not in _NOT_IN_EVERY_MAPPER:
            raise InputError(f"{where}: there is no option {name}{command.suggestion('--' + name)}")
        elif not dot or section in sections:
            unused.append(name)
    if unused:
        say(f"{found.project_path}: this command has no use for {', '.join(unused)}")
    return [*taken, *rest]
