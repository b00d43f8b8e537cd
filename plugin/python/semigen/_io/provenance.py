"""Reads semigen.json, which the core writes."""

import json
from pathlib import Path
from typing import Any

from semigen import _core
from semigen._base.errors import InputError
from semigen._io.files import write_text
from semigen._io.models import REPORT
from semigen._io.text import read_text

Entry = dict[str, Any]


def read_report(folder: Path) -> list[Entry]:
    path = folder / REPORT
    try:
        report = json.loads(read_text(path))
        if report["version"] > _core.REPORT_VERSION:
            raise InputError(f"{path} has version {report['version']}, and needs a newer semigen")
        return [
            {**image, "name": str(image["name"]), "registered": image["registered"]}
            for image in report["images"]
        ]
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError(f"{path} is not a semigen report") from None


def carry_over(input_folder: Path, folder: Path) -> None:
    """Keep what the input model's own report says that its poses rest on."""
    path = folder / REPORT
    if not (path.exists() and (input_folder / REPORT).exists()):
        return
    try:
        earlier = {
            entry["name"]: entry for entry in read_report(input_folder) if entry["registered"]
        }
    except InputError:
        return  # An unreadable report is no reason to lose the new model.
    report = json.loads(read_text(path))
    for entry in report["images"]:
        if entry.get("placed_by") == "input":
            entry |= earlier.get(entry["name"], {}) | entry
    write_text(path, json.dumps(report, indent=1, ensure_ascii=False) + "\n")


def set_unused(folder: Path, entries: list[Entry]) -> None:
    """Put into a model's report the photos that never reached the database, and so have no id."""
    if not (folder / REPORT).exists():
        return
    images = read_report(folder)
    kept = [image for image in images if image.get("image_id", 0) is not None]
    updated = sorted(kept + entries, key=lambda image: image["name"])
    if updated != images and (entries or kept != images):
        report = json.loads(read_text(folder / REPORT)) | {"images": updated}
        write_text(folder / REPORT, json.dumps(report, indent=1, ensure_ascii=False) + "\n")
