"""Rematching after a run, and what the user is told of it."""

from pathlib import Path

from semigen._base.console import Progress, say
from semigen._io.pruned_database import write_pruned
from semigen._rematching.run import Run, has_work, rematch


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
        _tell_of(saved, gain.num_left_out)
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


def save_pruned(database: Path, models: list[Path], saved: Path) -> None:
    _tell_of(saved, write_pruned(database, models, saved))


def _tell_of(saved: Path, count: int) -> None:
    say(f"The database {saved} leaves out {count} rejected pair{'s' * (count != 1)}.")
