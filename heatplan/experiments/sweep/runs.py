"""One simulation of a study, and the key under which it is kept."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from heatplan.data.plant import Plant
from heatplan.data.resolution import step_of
from heatplan.data.studies.saved_run import Totals
from heatplan.data.times import HOUR
from heatplan.errors import NoScheduleError
from heatplan.experiments.simulation import simulate
from heatplan.experiments.source_digest import source_digest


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
    series: pd.DataFrame  # only the steps and columns that are used
    options: Options
    # With day-ahead prices: the prices before `series`, and the temperatures, on which the outlook draws.
    background: pd.DataFrame | None = None

    @cached_property
    def key(self) -> str:
        """A digest of all that the result depends on. Defaults are left out, so a later release's new keys keep it."""
        plant = self.plant.model_dump(mode="json", exclude_defaults=True, exclude={"name", "currency"})
        described = [plant, asdict(self.options), self.series.index[0].timestamp(), list(self.series.columns)]
        if (step := step_of(self.series)) != HOUR:
            described.append(step.seconds)
        digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
        digest.update(self.series.to_numpy("<f8").tobytes())
        if self.background is not None:
            digest.update(json.dumps(["day-ahead", list(self.background.columns)]).encode())
            digest.update(np.nan_to_num(self.background.to_numpy("<f8"), nan=np.inf).tobytes())
        return digest.hexdigest()[:32]

    def may_reuse(self, saved: Totals) -> bool:
        """Other code may search otherwise.

        Release 0.1.0 kept no digest, and only its exact solver's runs still hold.
        """
        if saved.source is not None:
            return saved.source == source_digest()
        local = self.series.index.tz_convert(self.plant.timezone)
        skips_midnight = ((local.hour[1:] == 1) & (local.hour[:-1] == 23)).any()  # such a day was an hour too long
        return self.options.solver == "milp" and not skips_midnight


def perform(run: Run) -> Totals | str:
    """The run's totals, or why it has none."""
    series = run.series
    options = asdict(run.options)
    if run.background is not None:
        series = series.combine_first(run.background)
        series.attrs = run.series.attrs
        options |= {"start": run.series.index[0], "price_knowledge": "day-ahead"}
    try:
        result = simulate(run.plant, series, **options)
    except NoScheduleError as error:
        return str(error)
    units = result.units.set_index("unit")[["heat_mwh", "starts"]].astype(float).to_dict("index")
    summary: dict[str, Any] = result.summary | {"units": units}
    stored = {name: summary.get(name) for name in Totals.model_fields.keys() - {"format", "key", "source"}}
    return Totals.model_validate({"key": run.key, "source": source_digest(), **stored})
