"""One simulation of a study, and the folder in which finished ones are kept."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import ValidationError

from heatplan.data.output import json_text, write_file
from heatplan.data.plant import Plant
from heatplan.data.schema import Number, Table
from heatplan.errors import NoScheduleError
from heatplan.experiments.simulation import simulate


@dataclass(frozen=True)
class Options:
    """The arguments of `simulate` that a study sets."""

    step: int | None
    lookahead: int
    solver: str | None
    gap: float
    effort: float
    seed: int


@dataclass(frozen=True)
class Run:
    plant: Plant
    series: pd.DataFrame  # only the hours and columns that are used
    options: Options

    @cached_property
    def key(self) -> str:
        """A digest of all that the result depends on. Defaults are left out, so a later release's new keys keep it."""
        plant = self.plant.model_dump(mode="json", exclude_defaults=True, exclude={"name", "currency"})
        described = [plant, asdict(self.options), self.series.index[0].timestamp(), list(self.series.columns)]
        digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
        digest.update(self.series.to_numpy("<f8").tobytes())
        return digest.hexdigest()[:32]


class Totals(Table):
    """A finished run, as stored."""

    format: Literal[1] = 1
    key: str
    cost: float
    unserved_mwh: Number
    dumped_mwh: Number
    starts: int
    co2_t: Number | None
    cost_by_kind: dict[str, float]
    units: dict[str, dict[str, float]]
    storage_cycles: dict[str, Number]
    solve_seconds: Number
    warnings: tuple[str, ...]


def perform(run: Run) -> Totals | str:
    """The run's totals, or why it has none."""
    try:
        result = simulate(run.plant, run.series, **asdict(run.options))
    except NoScheduleError as error:
        return str(error)
    units = result.units.set_index("unit")[["heat_mwh", "starts"]].astype(float).to_dict("index")
    summary: dict[str, Any] = result.summary | {"units": units}
    stored = {name: summary.get(name) for name in Totals.model_fields.keys() - {"format", "key"}}
    return Totals.model_validate({"key": run.key, **stored})


def keep(folder: Path, totals: Totals) -> None:
    write_file(folder / f"{totals.key}.json", json_text(totals.model_dump()))


def kept(folder: Path, run: Run) -> Totals | None:
    """A damaged file only costs the run's time."""
    try:
        totals = Totals.model_validate_json((folder / f"{run.key}.json").read_bytes())
    except (OSError, ValidationError):
        return None
    return totals if totals.key == run.key else None
