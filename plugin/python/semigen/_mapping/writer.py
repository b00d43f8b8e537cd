"""Stores a run's models, each with its report."""

from pathlib import Path

from semigen import _core
from semigen._base.model_parts import posed_images
from semigen._io.models import PROJECT, write_whole
from semigen._io.results import Results
from semigen._mapping.editing import Model


def report_text(
    record: _core.ModelRecord,
    model: Model,
    names: dict[int, str],
    in_any_model: set[int],
    inputs: _core.InputReports,
) -> bytes:
    images = posed_images(model)
    poses = {image.image_id: image.cam_from_world().matrix() for image in images}
    names = names | {image.image_id: image.name for image in images}
    return record.describe(names, poses, in_any_model, inputs)


class Writer:
    def __init__(
        self, results: Results, names: dict[int, str], inputs: list[Path], project: str | None
    ) -> None:
        self._results = results
        self._names = names
        self.inputs = _core.read_input_reports(inputs)
        for warning in self.inputs.warnings:
            results.tell(warning)
        self._project = project
        self._seeds: list[Path] = []
        self.adjusted_from: Path | None = None

    def add(self, model: Model, report: bytes | None = None) -> Path:
        def write(folder: Path) -> None:
            try:
                write_whole(model, folder)
            except RuntimeError as error:
                raise OSError(str(error)) from None
            if report is not None:
                _core.write_report(report, folder)
            if self._project is not None:
                (folder / PROJECT).write_bytes(self._project.encode(errors="surrogateescape"))

        return self._results.add(write)

    def add_seed(self, model: Model) -> None:
        """A run that is killed then leaves what COLMAP has finished, as COLMAP itself does."""
        self._seeds.append(self.add(model))

    def replace_seeds(self, models: list[Model], records: list[_core.ModelRecord]) -> None:
        in_any_model = {image for model in models for image in model.reg_image_ids()}
        for model, record in zip(models, records, strict=True):
            text = report_text(record, model, self._names, in_any_model, self.inputs)
            if self.adjusted_from:
                text = _core.with_earlier_verdict(text, self.adjusted_from)
            self.add(model, text)
        for folder in self._seeds:
            self._results.withdraw(folder)
