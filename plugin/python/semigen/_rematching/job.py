"""Rematching after a run, and what the user is told of it."""

from pathlib import Path

from semigen._base.console import Progress, say
from semigen._io.provenance import Entry, is_determined_by_matches, read_report
from semigen._io.pruned_database import write_pruned
from semigen._rematching.run import Gain, Run, has_work, rematch, rests_on_a_plane


def run_rematching(run: Run, saved: Path | None) -> bool:
    """Return whether the models have gained. Only then is their database written to `saved`."""
    if not has_work(run):
        return False
    before = _images_of(run.models())
    with Progress("Looking for missed matches", 1) as progress:
        gain = rematch(run, saved, progress.show, say)
    if gain is None:
        advice = f" The model goes with {run.database}." if run.models() else ""
        say(f"Rematching found nothing that helps.{advice}")
        return False
    say(what_improved(gain, before, _images_of(run.models(run.output))))
    if saved and gain.num_left_out:
        _tell_of(saved, gain.num_left_out)
    say(which_database(gain, run.database, saved))
    return True


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _images_of(models: list[Path]) -> list[Entry]:
    """Of the largest."""
    return read_report(models[0]).images if models else []


def _verified(images: list[Entry]) -> set[str]:
    return {image["name"] for image in images if image.get("status") == "verified"}


def what_improved(gain: Gain, before: list[Entry], after: list[Entry]) -> str:
    """A model with plane-only images takes new matches even if they add no image."""
    pairs = _counted(gain.num_pairs, "pair")
    if gain.num_images:
        return f"Rematching gained {_counted(gain.num_images, 'image')}, by matches in {pairs}."
    on_plane = {image["name"] for image in before if rests_on_a_plane(image)}
    freed = on_plane & {image["name"] for image in after if is_determined_by_matches(image)}
    old, new = len(_verified(before)), len(_verified(after))
    effects = []
    if freed:
        count = _counted(len(freed), "image")
        effects.append(f"The matches now determine {count} that a plane alone had placed.")
    if new != old:
        effects.append(f"The model has {_counted(new, 'verified image')}, where it had {old}.")
    effect = " ".join(effects) or "The model is adjusted to them, but they verify no more images."
    return f"Rematching added no image, but found matches in {pairs}. {effect}"


def which_database(gain: Gain, database: Path, saved: Path | None) -> str:
    """The user's own serves, unless the model has keypoints or images that rest on the new one."""
    copy = saved or "the database that --output_database_path saves"
    if gain.num_keypoints:
        return (
            f"The model has {_counted(gain.num_keypoints, 'keypoint')} that {database} lacks. "
            "Export, undistortion and dense stereo read no database. Steps that do, such as "
            f"point_triangulator, need {copy}."
        )
    text = f"The model still goes with {database}, which lacks only the new pairs."
    if gain.num_images:
        return f"{text} To check the added images or to map on from them, use {copy}."
    return f"{text} They are saved in {saved}." if saved else text


def save_pruned(database: Path, models: list[Path], saved: Path) -> None:
    _tell_of(saved, write_pruned(database, models, saved))


def _tell_of(saved: Path, count: int) -> None:
    say(f"The database {saved} leaves out {_counted(count, 'rejected pair')}.")
