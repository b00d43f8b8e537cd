"""The folder of `reconstruct`, whose database is never written to.

Features and matches go into a draft, `unfinished-database-N`, which is a copy of the database or
starts empty. A later run resumes it. It takes the database's place when it is whole.
"""

import contextlib
import copy
import itertools
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from semigen._base.console import say
from semigen._base.errors import InputError
from semigen._io.database import cameras_by_image, copy_whole
from semigen._io.database_edits import checkpoint, restore_names
from semigen._io.files import replacing
from semigen._io.models import numbered_models
from semigen._reconstruct.stages import Sources, Stages

_DRAFT = "unfinished-database-"


class Store:
    """A database, and the stages.json beside it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.database = folder / "database.db"
        self.path = folder / "stages.json"
        self.stages = Stages.read(self.path) if self.path.exists() else Stages()

    def save(self) -> None:
        self.stages.write(self.path)

    def names(self) -> list[str]:
        return list(cameras_by_image(self.database))

    def has_features(self, wanted: Sources) -> bool:
        if not (self.stages.is_finished("features") and self.database.exists()):
            return False
        return self.stages.sources.change_to(wanted, list(wanted.photos)) is None

    @contextlib.contextmanager
    def running(self, stage: str, inputs: object = None) -> Iterator[None]:
        self.stages.begin(stage)
        self.save()
        yield
        self.stages.finish(stage, inputs)
        self.save()


class Workspace:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.sparse = folder / "sparse"
        self.rematched = folder / "rematched.db"
        self.log = folder / "colmap.log"
        self.page = folder / "report.html"
        self.current = Store(folder)
        for draft in self._drafts():
            if draft.stages.is_moving_in:  # A run was killed in the midst of it.
                self.move_in(draft)
        is_used = (
            self.current.database.exists()
            or self.rematched.exists()
            or numbered_models(self.sparse)
        )
        if is_used and not self.current.path.exists():
            raise InputError(
                f"{folder} holds a database or a model that `semigen reconstruct` did not make. "
                "Choose another workspace, or use `semigen mapper` on that database."
            )

    def _drafts(self) -> list[Store]:
        return [Store(path.parent) for path in sorted(self._folder.glob(f"{_DRAFT}*/stages.json"))]

    def _new_draft(self) -> Store:
        paths = (self._folder / f"{_DRAFT}{number}" for number in itertools.count(1))
        folder = next(path for path in paths if not (path / "stages.json").exists())
        if folder.exists():  # A run was killed before it could note what this was made from.
            shutil.rmtree(folder)
        return Store(folder)

    def choose(self, wanted: Sources, photos: Path) -> Store:
        """The database or draft to go on from. If none fits, say why, and give an empty draft."""
        current = self.current
        fitting = []
        for draft in self._drafts():
            with contextlib.suppress(InputError):  # A damaged draft is of no use.
                restore_names(draft.database)
                if not draft.stages.sources.change_to(wanted, draft.names()):
                    fitting.append(draft)
        if current.database.exists():
            current.stages.sources.update_fingerprints(wanted, photos)
            if cause := current.stages.sources.change_to(wanted, current.names()):
                say(
                    f"The database starts again from nothing, because {cause}. "
                    "The old one stays until the new one is whole."
                )
            elif current.has_features(wanted):
                current.save()
                return current
            else:
                fitting.append(current)
        elif current.path.exists():
            say(f"The database starts again from nothing, because {current.database} is gone.")
        return max(fitting, key=lambda store: len(store.names())) if fitting else self._new_draft()

    def draft_of(self, store: Store) -> Store:
        """A store that may be written to, with at least the features of this one."""
        if store is not self.current:
            return store
        for draft in self._drafts():
            is_same = draft.stages.sources == store.stages.sources
            if is_same and draft.stages.is_finished("features") and draft.database.exists():
                return draft
        draft = self._new_draft()
        with replacing(draft.database) as path:
            copy_whole(store.database, path)
        draft.stages = copy.deepcopy(store.stages)
        draft.save()
        return draft

    def move_in(self, draft: Store) -> None:
        """Two files cannot move in one step, so the draft first notes that they are to."""
        if draft is self.current:
            return
        if draft.database.exists():
            checkpoint(draft.database)
            with draft.database.open("rb") as file:
                os.fsync(file.fileno())
            draft.stages.is_moving_in = True
            draft.save()
            with contextlib.suppress(InputError):
                checkpoint(self.current.database)
            for ending in ("-wal", "-shm", "-journal"):
                Path(f"{self.current.database}{ending}").unlink(missing_ok=True)
            draft.database.replace(self.current.database)
        draft.stages.is_moving_in = False
        self.current.stages = draft.stages
        self.current.save()
        for stale in [draft, *(d for d in self._drafts() if d.folder != draft.folder)]:
            shutil.rmtree(stale.folder)
