"""Runs a study file of any kind."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from heatplan.data.output import check_writable
from heatplan.data.series import currency_warnings
from heatplan.data.studies.common import PlantStudy
from heatplan.data.studies.file import load_study
from heatplan.errors import InputError
from heatplan.experiments.outcome import StudyResult, Workplace, extras_of
from heatplan.experiments.progress import Notify
from heatplan.scheduler.settings import Settings


def home_of(kind: str) -> str:
    """The name of a kind's package here, whose `study.py` has `run`, and of its module in report/studies."""
    return "sweep" if kind == "tank" else kind


def run_study(
    path: str | Path, out: str | Path, *, jobs: int = 1, cluster: str | None = None, notify: Notify | None = None
) -> StudyResult:
    """Run the study file at `path`. A sweep keeps its finished runs in `out`, and resumes from them."""
    file, place = load_study(path), Workplace(Path(out), Settings(jobs=jobs).jobs, cluster, notify)
    check_writable(place.out)
    # Read now, as the faults of these files have a place of their own.
    inputs = file.read()
    if model := file.study.other_files.model:
        from heatplan.forecast.model_file import load_model

        inputs = replace(inputs, model=load_model(file.beside(model)))
    currency = inputs.plant.currency if isinstance(file.study, PlantStudy) else ""
    for line in inputs.series.attrs.get("notes", ()):
        place.tell(f"Note: {file.study.series}: {line}")
    try:
        result = import_module(f"heatplan.experiments.{home_of(file.kind)}.study").run(inputs, place)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    other_money = currency_warnings(inputs.series, inputs.plant.columns, currency) if currency else []
    summary = {
        "kind": file.kind,
        "name": file.study.name,
        "currency": currency,
        "resolution": file.reading.resolution,
        **result.summary,
    }
    summary["warnings"] = list(dict.fromkeys([*file.warnings, *other_money, *summary.pop("warnings", ())]))
    return StudyResult(summary, result.tables, replace(extras_of(result), inputs=tuple(file.inputs)))
