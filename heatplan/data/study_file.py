"""Reads a study file, and the plant and series that it names."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from heatplan.data.faults import check_format, first_fault
from heatplan.data.plant import KeyFault, Plant
from heatplan.data.plant_file import load_plant
from heatplan.data.series import read_series
from heatplan.data.study import Study
from heatplan.data.synthetic import synthetic_series
from heatplan.data.text_file import read_text
from heatplan.data.toml_file import Document, parse_toml, place_in
from heatplan.errors import InputError


@dataclass(frozen=True)
class LoadedStudy:
    study: Study
    plant: Plant
    document: Document  # the plant file as written, so that a carrier can still be varied
    series: pd.DataFrame

    @property
    def synthetic(self) -> bool:
        return self.study.synthetic is not None


def load_study(path: str | Path) -> LoadedStudy:
    study = _read(path)

    def beside(name: str) -> Path:
        return Path(path).parent / name.replace("\\", "/")  # a study written on Windows runs elsewhere too

    plant_file = beside(study.plant)
    plant = load_plant(plant_file)
    if study.synthetic is None:
        options = dict(study.reading) | {"timezone": study.reading.timezone or plant.timezone}
        series = read_series(beside(study.series or ""), **options)
    else:
        try:
            series = synthetic_series(**study.synthetic.model_dump(), timezone=plant.timezone)
        except InputError as error:
            raise InputError(f"{path}: synthetic.{error}") from None
    return LoadedStudy(study, plant, parse_toml(read_text(plant_file), plant_file), series)


def _read(path: str | Path) -> Study:
    text = read_text(path)
    document = parse_toml(text, path)
    try:
        check_format(document, 1)
        return Study.model_validate(document)
    except ValidationError as error:
        fault = first_fault(error)
    except KeyFault as error:
        fault = error
    key = ".".join(key for key in fault.path if isinstance(key, str))
    raise InputError(f"{place_in(path, text, fault.path)}: {key}: {fault}")
