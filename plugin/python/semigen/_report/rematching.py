"""What a model's semigen.json says of rematching."""

import json
from dataclasses import dataclass

from semigen import _core
from semigen._report.subject import Subject
from semigen._report.wording import counted


@dataclass(frozen=True)
class Rematching:
    num_images: int
    num_pairs: int
    num_keypoints: int
    database: str
    """Empty if the extended one was not saved."""

    @property
    def is_needed(self) -> bool:
        """Whether the user's database lacks something that the model is made of."""
        return self.num_images > 0 or self.num_keypoints > 0

    def sentences(self) -> str:
        added = counted(self.num_images, "image") if self.num_images else "no image"
        text = f"Rematching found matches in {counted(self.num_pairs, 'pair')}, and added {added}."
        if not self.is_needed:
            return text
        copy = self.database or "the one that --output_database_path saves"
        return f"{text} A step that reads a database with this model needs {copy}."


def rematching_of(subject: Subject) -> Rematching | None:
    """None also if the entry is damaged, since the page can do without it."""
    if subject.report is None:
        return None
    match json.loads(_core.read_report(subject.folder, False)).get("rematch"):
        case {
            "num_images": int(images),
            "num_pairs": int(pairs),
            "num_keypoints": int(keypoints),
            "database": str() | None as database,
        }:
            return Rematching(images, pairs, keypoints, database or "")
    return None
