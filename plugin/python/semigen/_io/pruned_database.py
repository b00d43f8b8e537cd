"""A copy of a database without the pairs that a run rejected, for use with any mapper."""

from pathlib import Path

from semigen._io.database import copy_whole
from semigen._io.database_edits import empty_pairs
from semigen._io.files import replacing
from semigen._io.models import REPORT
from semigen._io.provenance import read_report, rejected_by


def write_pruned(database: Path, models: list[Path], target: Path) -> int:
    """Write it whole or not at all, and return how many pairs were left out."""
    reports = [read_report(folder) for folder in models if (folder / REPORT).exists()]
    target = target.resolve()
    with replacing(target) as draft:
        copy_whole(database, draft)
        count = empty_pairs(draft, [pair.images for pair in rejected_by(reports)])
        for ending in ("-wal", "-shm", "-journal"):  # SQLite would apply them to the new file.
            Path(f"{target}{ending}").unlink(missing_ok=True)
    return count
