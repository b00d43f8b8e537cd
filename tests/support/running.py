"""Runs the hooked COLMAP binary or the `semigen` command, as a user would."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pycolmap

from semigen._cli.main import main

ROOT = Path(__file__).resolve().parents[2]
COLMAP = ROOT / "build" / "colmap" / "bin" / "colmap"
SEMIGEN = Path(sys.executable).with_name("semigen")


def run(*arguments, **options):
    line = [str(argument) for argument in arguments]
    return subprocess.run(line, capture_output=True, text=True, check=False, timeout=600, **options)


def error_of(done):
    """The one line that a user's error must be."""
    assert done.returncode == 1, done.stdout + done.stderr
    (line,) = done.stderr.splitlines()
    assert line.startswith("semigen: error: ")
    return line


@dataclass
class Outcome:
    folder: Path
    log: str

    @property
    def model(self):
        return pycolmap.Reconstruction(self.folder)

    @property
    def report(self):
        images = json.loads((self.folder / "semigen.json").read_text())["images"]
        return {image["name"]: image for image in images}


class Mapper:
    def __init__(self, program, folder):
        self.program = program
        self.folder = folder
        self.runs = 0

    def line(self, database, *flags, command="mapper", ours=True, threads=1):
        """A command line with a new output folder, which is `self.output` from then on."""
        self.runs += 1
        self.output = self.folder / f"output{self.runs}"
        self.output.mkdir()
        line = [self.program, command, "--database_path", database, "--output_path", self.output]
        if command != "image_registrator":
            line += ["--image_path", self.folder]
        if ours is not None:
            line += ["--Mapper.semi_generalized", int(ours)]
        quiet = ["--Mapper.extract_colors", 0, "--Mapper.num_threads", threads]
        size = [] if "--Mapper.min_model_size" in flags else ["--Mapper.min_model_size", 3]
        return [*line, *quiet, *size, *flags]

    def help(self):
        done = run(self.program, "mapper", "--help")
        return done.stdout + done.stderr

    def write(self, capture):
        return capture.write(self.folder / f"database{self.runs}.db")

    def __call__(self, source, *flags, **options):
        """Map a capture or a database, and give the model with the most images."""
        database = source if isinstance(source, Path) else self.write(source)
        done = run(*self.line(database, *flags, **options))
        log = done.stderr + "".join(path.read_text() for path in self.output.glob("*.log"))
        assert done.returncode == 0, log[-3000:]
        folders = [path.parent for path in self.output.rglob("images.bin")]
        return Outcome(max(folders, key=lambda f: pycolmap.Reconstruction(f).num_reg_images()), log)


def run_here(capfd, *arguments):
    """A `semigen` command in this process, which saves the time of its start."""
    capfd.readouterr()
    with mock.patch("sys.argv", ["semigen", *map(str, arguments)]):
        code = main()
    return subprocess.CompletedProcess(arguments, code, *capfd.readouterr())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
