"""Stores a run's models, each with its report."""

from pathlib import Path

from semigen import _core
from semigen._base.model_parts import posed_images
from semigen._io.models import PROJECT, write_whole
from semigen._io.results import Results, warn
from semigen._mapping.pipeline import Model


class Writer:
    """Stores each model as it is finished, with its report."""

    def __init__(
        self,
        results: Results,
        journal: _core.Journal | None,
        names: dict[int, str],
        priors: _core.UsablePriors,
        inputs: list[Path],
        project: str | None,
    ) -> None:
        self._results = results
        self._journal = journal
        self._names = names
        self._priors = priors
        self._inputs = _core.read_input_reports(inputs)
        for warning in self._inputs.warnings:
            results.tell(warning)
        self._project = project
        self.credits_inputs = False  # Whether an input's images keep who placed them.
        self._in_any_model: set[int] = set()
        self._models: dict[Path, Model] = {}

    def add(self, model: Model) -> None:
        self._in_any_model |= set(model.reg_image_ids())

        def write(folder: Path) -> None:
            try:
                write_whole(model, folder)
            except RuntimeError as error:
                raise OSError(str(error)) from None
            self._write_report(model, folder)
            if self._project is not None:
                (folder / PROJECT).write_bytes(self._project.encode(errors="surrogateescape"))

        self._models[self._results.add(write)] = model

    def why_emptied(self) -> str:
        """Why the core took every image out of a model, or nothing if it did not."""
        return self._journal.why_no_model().decode(errors="replace") if self._journal else ""

    def finish(self) -> list[Model]:
        """Take back each model that adds nothing to another, and give the rest, largest first."""
        if not self._models and (why := self.why_emptied()):
            self._results.why_no_model = why
            warn(f"No model was kept: {why}")
        for folder, model in list(self._models.items())[:-1]:  # They name the later ones' images.
            self._write_report(model, folder)
        images = [set(model.reg_image_ids()) for model in self._models.values()]
        for folder, is_redundant in zip(
            list(self._models), _core.find_redundant(images), strict=True
        ):
            if is_redundant and self._journal is not None:
                self._results.withdraw(folder)
                del self._models[folder]
        return sorted(self._models.values(), key=lambda model: -model.num_reg_images())

    def _write_report(self, model: Model, folder: Path) -> None:
        if self._journal is None:
            return
        poses = {image.image_id: image.cam_from_world().matrix() for image in posed_images(model)}
        names = self._names | {image.image_id: image.name for image in posed_images(model)}
        self._inputs.are_credited = self.credits_inputs
        self._journal.write_report(
            id(model), names, poses, self._priors, self._in_any_model, self._inputs, folder
        )
