"""Reads a study file, and the plant and series that it names."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd
from pydantic import ValidationError

from heatplan.data.faults import check_format, first_fault
from heatplan.data.plant import Plant
from heatplan.data.plant_file import read_plant
from heatplan.data.schema import KeyFault
from heatplan.data.series import read_series
from heatplan.data.studies.bid import BidStudy
from heatplan.data.studies.common import PlantStudy, Study
from heatplan.data.studies.investment import InvestmentStudy
from heatplan.data.studies.mixed_tank import MixedTankStudy
from heatplan.data.studies.seasonal import SeasonalStudy
from heatplan.data.studies.sweep import SweepStudy
from heatplan.data.synthetic import synthetic_series
from heatplan.data.text_file import read_text
from heatplan.data.toml_file import Document, parse_toml, place_in
from heatplan.errors import InputError, suggestion

KINDS: dict[str, type[Study]] = {
    "sweep": SweepStudy,
    "tank": SweepStudy,
    "bid": BidStudy,
    "investment": InvestmentStudy,
    "seasonal": SeasonalStudy,
    "mixed_tank": MixedTankStudy,
}
SYNTHETIC = "load, weather and prices are synthetic, so this decides nothing about a real plant"

Kind = TypeVar("Kind", bound=Study)


@dataclass(frozen=True)
class StudyFile(Generic[Kind]):
    """A study, and the files that it names, each read when first asked for."""

    path: Path
    kind: str
    study: Kind

    def beside(self, name: str) -> Path:
        return self.path.parent / name.replace("\\", "/")  # a study written on Windows runs elsewhere too

    @property
    def plant_file(self) -> Path:
        assert isinstance(self.study, PlantStudy)
        return self.beside(self.study.plant)

    @cached_property
    def _plant_read(self) -> tuple[Plant, Document]:
        return read_plant(self.plant_file, with_candidates=self.kind == "investment")

    @property
    def plant(self) -> Plant:
        return self._plant_read[0]

    @property
    def document(self) -> Document:
        """The plant file as written, so that a carrier can still be varied."""
        return self._plant_read[1]

    @property
    def timezone(self) -> str:
        return self.plant.timezone if isinstance(self.study, PlantStudy) else self.study.reading.timezone or "UTC"

    @property
    def reading(self) -> dict[str, Any]:
        """The arguments of `read_series` for the study's files."""
        return dict(self.study.reading) | {"timezone": self.study.reading.timezone or self.timezone}

    @cached_property
    def series(self) -> pd.DataFrame:
        if self.study.synthetic is None:
            return read_series(self.beside(self.study.series or ""), **self.reading)
        timezone = self.timezone
        try:
            return synthetic_series(**self.study.synthetic.model_dump(), timezone=timezone)
        except InputError as error:
            raise InputError(f"{self.path}: synthetic.{error}") from None

    @property
    def warnings(self) -> list[str]:
        of_plant = self.plant.warnings if isinstance(self.study, PlantStudy) else ()
        return [*[SYNTHETIC] * (self.study.synthetic is not None), *of_plant]

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        names = (getattr(self.study, key, None) for key in ("plant", "series"))
        return [self.path, *(self.beside(name) for name in (*names, *self.study.other_files) if name)]


def load_study(path: str | Path) -> StudyFile[Any]:
    text = read_text(path)
    document = parse_toml(text, path)
    try:
        check_format(document, 1)
        kind = document.get("kind", "sweep")
        if not isinstance(kind, str) or kind not in KINDS:
            raise KeyFault(f"must be one of {', '.join(KINDS)}, not {kind!r}{suggestion(str(kind), KINDS)}", "kind")
        return StudyFile(Path(path), kind, KINDS[kind].model_validate(document))
    except ValidationError as error:
        fault = first_fault(error)
    except KeyFault as error:
        fault = error
    key = ".".join(key for key in fault.path if isinstance(key, str))
    raise InputError(f"{place_in(path, text, fault.path)}: {key}: {fault}")
