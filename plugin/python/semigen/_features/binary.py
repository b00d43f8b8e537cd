"""Extraction, matching and mapping by a COLMAP binary."""

import subprocess
import tempfile
from pathlib import Path

from semigen._base import spelling
from semigen._base.console import following, place_of
from semigen._base.errors import InputError
from semigen._features import feature_settings
from semigen._features.feature_settings import Settings

_OTHER_NAMES = (
    {"default_random_seed": "random_seed"}
    | {f"Mapper.{new}": f"Mapper.{old}" for new, old in spelling.OTHER_NAMES.items()}
    | feature_settings.OTHER_NAMES
)


class Binary:
    """A hooked COLMAP of any version. It runs every stage, since 3.10 cannot read 4.x's files."""

    def __init__(self, program: str, log: Path, num_threads: int) -> None:
        self._program = program
        self._log = log
        self._num_threads = num_threads
        self._helps: dict[str, str] = {}
        if "Mapper.semi_generalized" not in self._help("mapper"):
            raise InputError(f"{program} is not a COLMAP with the semigen hook. See docs/forks.md.")

    def _help(self, command: str) -> str:
        if command not in self._helps:
            try:
                done = subprocess.run(
                    [self._program, command, "--help"], capture_output=True, check=False
                )
            except OSError as error:
                raise InputError(f"cannot run {self._program}: {error.strerror}") from None
            self._helps[command] = (done.stdout + done.stderr).decode(errors="replace")
        return self._helps[command]

    def _line(self, command: str, settings: Settings) -> list[str]:
        """With each flag as this version spells it."""
        known = {word[2:] for word in self._help(command).split() if word.startswith("--")}
        line = [self._program, command]
        for name, value in settings.items():
            flag = name if name in known else _OTHER_NAMES.get(name)
            if flag not in known:
                raise InputError(f"{self._program} {command} has no flag --{name}")
            text = spelling.as_text(value)
            if text:  # COLMAP takes no empty value, which is the default of every such flag.
                line.append(f"--{flag}={text}")
        return line

    def has_flag(self, command: str, flag: str) -> bool:
        return f"--{flag}" in self._help(command).split()

    def check(self, command: str, settings: Settings) -> None:
        """Refuse, before any work, the flags that this binary lacks."""
        self._line(command, settings)

    def _run(self, command: str, section: str, settings: Settings) -> None:
        ours: Settings = {f"{section}.num_threads": self._num_threads}
        if section != "Mapper" and "without CUDA" in self._help(command):
            ours[f"{section}.use_gpu"] = False
        self._execute(command, ours | settings)

    def _execute(self, command: str, settings: Settings) -> None:
        if subprocess.run(self._line(command, settings), stdout=2, check=False).returncode:
            problem = "failed, or made no model" if command == "mapper" else "failed"
            raise InputError(
                f"{self._program} {command} {problem}. Its log is {place_of(self._log)}"
            )

    def extract(self, database: Path, folder: Path, names: list[str], settings: Settings) -> None:
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".txt") as listing:
            listing.write("\n".join(names) + "\n")
            listing.flush()
            paths = {"database_path": database, "image_path": folder}
            listed = {"image_list_path": listing.name}
            self._run("feature_extractor", "FeatureExtraction", paths | listed | settings)

    def configure_rigs(self, database: Path, config: Path) -> None:
        self._execute("rig_configurator", {"database_path": database, "rig_config_path": config})

    def match(self, database: Path, matcher: str, settings: Settings) -> None:
        ours: Settings = {"database_path": database}
        if matcher == "exhaustive":
            ours["ExhaustiveMatching.block_size"] = feature_settings.BLOCK_SIZE
        with following(self._log, f"Matching ({matcher})", 1):
            self._run(f"{matcher}_matcher", "FeatureMatching", ours | settings)

    def map(self, database: Path, folder: Path, output: Path, settings: Settings) -> None:
        paths = {"database_path": database, "image_path": folder, "output_path": output}
        with following(self._log, "Registering images", 1):
            self._run("mapper", "Mapper", paths | settings)
