"""Turns a plant's profiles into a value for each step."""

from collections.abc import Iterable
from datetime import datetime
from typing import Self

import numpy as np
import pandas as pd

from heatplan.data.plant import Plant
from heatplan.data.schema import Profile
from heatplan.data.series import checked_columns, place_of
from heatplan.data.times import utc_text, zone_named
from heatplan.data.unit import Cop, Unit
from heatplan.errors import InputError
from heatplan.problem.arrays import Flags, Floats

KELVIN = 273.15


class Profiles:
    def __init__(self, series: pd.DataFrame, times: pd.DatetimeIndex, columns: Iterable[str], timezone: str) -> None:
        self.times, self.series = times, series
        self.columns = checked_columns(series, columns)
        zone = zone_named(timezone)
        seconds = times.to_numpy(f"datetime64[{times.unit}]").astype("datetime64[s]").astype(np.int64).tolist()
        self.month = np.array([datetime.fromtimestamp(second, zone).month - 1 for second in seconds])

    @classmethod
    def of(cls, plant: Plant, times: pd.DatetimeIndex, series: pd.DataFrame) -> Self:
        return cls(series, times, (*plant.load_columns, *plant.columns), plant.timezone)

    def values(self, profile: Profile) -> Floats | float:
        if isinstance(profile, str):
            return self.columns[profile]
        return np.array(profile)[self.month] if isinstance(profile, tuple) else profile

    def rows(self, rows: Iterable[Floats | float]) -> Floats:
        """[row, step]"""
        listed = list(rows)
        table = np.empty((len(listed), len(self.times)))
        for index, row in enumerate(listed):
            table[index] = row
        return table

    def compact_rows(self, rows: Iterable[Floats | float]) -> Floats:
        """[row, 1] where no row varies, which spares a long problem the memory; else [row, step]."""
        listed = list(rows)
        varies = any(isinstance(row, np.ndarray) for row in listed)
        return self.rows(listed) if varies else np.array(listed, dtype=float).reshape(-1, 1)

    def table(self, profiles: Iterable[Profile]) -> Floats:
        """[profile, step]"""
        return self.rows(map(self.values, profiles))

    def share(self, profile: Profile, what: str) -> Floats | float:
        if isinstance(profile, str):
            self.refuse((self.columns[profile] < 0) | (self.columns[profile] > 1), profile, f"{what} must be 0 to 1")
        return self.values(profile)

    def not_negative(self, profile: Profile, what: str) -> Floats:
        if isinstance(profile, str):
            self.refuse(self.columns[profile] < 0, profile, f"{what} cannot be negative")
        return self.table([profile])[0]

    def positive(self, profile: Profile, what: str) -> Floats | float:
        if isinstance(profile, str):
            self.refuse(self.columns[profile] <= 0, profile, f"{what} must be above 0")
        return self.values(profile)

    def efficiency(self, unit: Unit) -> Floats | float:
        if unit.cop:
            return self._cop(unit.cop, unit.name)
        return self.positive(unit.efficiency, f"the efficiency of {unit.name!r}")

    def _cop(self, cop: Cop, name: str) -> Floats:
        source_c, supply_c = self.table([cop.source_c, cop.supply_c])
        lift_k = supply_c - source_c
        if (wrong := (supply_c <= -KELVIN) | ((lift_k <= 0) & (cop.max is None))).any():
            step = int(wrong.argmax())
            raise InputError(
                f"{place_of(self.series, self.times[step])}: at {utc_text(self.times[step])}, {name!r} has no COP, "
                f"with a supply of {supply_c[step]:g} C and a source of {source_c[step]:g} C; "
                "check both, or give its cop table a max"
            )
        return np.minimum(cop.carnot_share * (supply_c + KELVIN) / np.maximum(lift_k, 1e-9), cop.max or np.inf)

    def refuse(self, wrong: Flags, column: str, cause: str) -> None:
        if wrong.any():
            step = int(wrong.argmax())
            value = self.columns[column][step]
            time = self.times[step]
            raise InputError(f"{place_of(self.series, time)}: {column} is {value:g} at {utc_text(time)}; {cause}")


def by_item(items: Iterable[object], key: str) -> Floats:
    """[item, 1], so that it broadcasts over the steps."""
    return np.array([getattr(item, key) or 0.0 for item in items], dtype=float).reshape(-1, 1)
