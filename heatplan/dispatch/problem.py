"""One planning problem: plant, series and state as plain arrays, one column for each step."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from heatplan.data.plant import Plant, Profile, Storage, Unit, UnitState
from heatplan.data.series import checked_columns, checked_hours, place_of
from heatplan.data.state import State
from heatplan.data.times import LONGEST_H, local_text, utc_text, zone_named
from heatplan.errors import InputError

Floats = NDArray[np.float64]

OFF, ON, STANDBY = 0, 1, 2
STATE_NAMES = ("off", "on", "standby")
LONG_H = 1_000_000_000  # "for long", and "never" for a cold start
MOST_CELLS = 200_000_000

UNIT = np.dtype(
    [
        ("capacity_mw", "f8"),
        ("min_mw", "f8"),
        ("running_cost", "f8"),  # per step on
        ("quadratic_cost", "f8"),
        ("ramp_up_mw", "f8"),  # per step; inf without a limit
        ("ramp_down_mw", "f8"),
        ("start_cost", "f8"),
        ("cold_start_cost", "f8"),
        ("stop_cost", "f8"),
        ("standby_cost", "f8"),  # per step in standby, for the whole unit
        ("standby_start_cost", "f8"),
        ("initial_mw", "f8"),
        ("min_up", "i8"),  # steps, at least 1
        ("min_down", "i8"),
        ("cold_after", "i8"),  # a start from off is cold after a pause of more steps than this
        ("standby_min_down", "i8"),
        ("initial_state", "i8"),
        ("initial_steps", "i8"),  # since the unit last entered or left on
        ("must_run", "?"),
        ("has_standby", "?"),
    ],
    align=True,
)
STORAGE = np.dtype(
    [
        ("capacity_mwh", "f8"),
        ("charge_mw", "f8"),
        ("discharge_mw", "f8"),
        ("discharge_efficiency", "f8"),
        ("retention", "f8"),  # share of the level that is left a step later
        ("initial_mwh", "f8"),
        ("final_mwh", "f8"),
    ]
)


@dataclass(frozen=True)
class Problem:
    """What both solvers and the validator read. Units, limits and storages are in the plant's order."""

    plant: Plant
    times: pd.DatetimeIndex  # UTC start of each step
    heat_mw: Floats  # [step]
    units: NDArray[np.void]  # [unit] of UNIT
    available_mw: Floats  # [unit, step]
    heat_price: Floats  # [unit, step], per MWh of heat
    limit_members: NDArray[np.bool_]  # [limit, unit]
    limit_mw: Floats  # [limit]
    storages: NDArray[np.void]  # [storage] of STORAGE

    @property
    def steps(self) -> int:
        return len(self.heat_mw)

    @property
    def can_run(self) -> NDArray[np.bool_]:
        """[unit, step]: whether enough capacity is available for the unit to be on."""
        return (self.available_mw > 0) & (self.available_mw >= self.units["min_mw"][:, None] - 1e-9)

    @property
    def free_to_idle(self) -> NDArray[np.bool_]:
        """[unit]: whether being on at 0 MW costs nothing and binds nothing."""
        u = self.units
        burden = u["min_mw"] + u["running_cost"] + u["start_cost"] + u["cold_start_cost"] + u["stop_cost"]
        timed = (u["min_up"] > 1) | (u["min_down"] > 1) | (u["initial_steps"] < 1) | u["has_standby"]
        return (burden == 0) & ~timed & np.isinf(u["ramp_up_mw"]) & np.isinf(u["ramp_down_mw"]) & ~u["must_run"]

    @property
    def reserve_mw(self) -> Floats:
        """[step]: the available capacity that must be on; zero without a reserve rule."""
        share = self.plant.reserve_share
        return np.zeros(self.steps) if share is None else (1 + share) * self.heat_mw

    @property
    def dump_max_mw(self) -> float:
        return math.inf if self.plant.dump_max_mw is None else self.plant.dump_max_mw

    def time_text(self, step: int) -> str:
        return local_text(self.times[step], self.plant.timezone)


def build_problem(plant: Plant, series: pd.DataFrame, state: State | None = None) -> Problem:
    """The problem over every row of `series`, starting from `state` or else the plant's initial values."""
    times = checked_hours(series)
    if len(times) > LONGEST_H or len(times) * len(plant.units) > MOST_CELLS:
        raise InputError(
            f"{len(times):,} hours of {len(plant.units):,} units is too much: the limits are 100 years, "
            f"and {MOST_CELLS:,} hours times units"
        )
    columns = checked_columns(series, ("heat_mw", *plant.columns))
    if state is not None:
        state.check_against(plant)
    profiles = _Profiles(plant, times, columns, series)
    heat_mw = columns["heat_mw"]
    profiles.refuse(heat_mw < 0, "heat_mw", "load cannot be negative")

    units = np.array([_unit(u, state.units[u.name] if state else u.initial) for u in plant.units], UNIT)
    available_mw, heat_price = profiles.of_units()
    members = np.zeros((len(plant.limits), len(units)), dtype=bool)
    for row, limit in zip(members, plant.limits, strict=True):
        listed = set(limit.units)
        row[:] = [unit.name in listed for unit in plant.units]
    storages = [_storage(s, state.storages[s.name].level_mwh if state else s.initial_mwh) for s in plant.storages]
    return Problem(
        plant=plant,
        times=times,
        heat_mw=heat_mw,
        units=units,
        available_mw=available_mw,
        heat_price=heat_price,
        limit_members=members,
        limit_mw=np.array([limit.max_mw for limit in plant.limits], dtype=float),
        storages=np.array(storages, STORAGE),
    )


def _steps(hours: float) -> int:
    return min(max(1, math.ceil(hours - 1e-9)), LONG_H)


def _unit(unit: Unit, initial: UnitState) -> tuple[float, ...]:
    """A row of UNIT. The rules that do not apply to a must-run unit get values that never bind."""
    free = not unit.must_run
    standby, cold = (unit.standby, unit.cold_start) if free else (None, None)
    start_cost = unit.start_cost_from(unit) if free else 0.0
    initial_mw = unit.min_mw if initial.mw is None else min(initial.mw, unit.capacity_mw)
    return (
        unit.capacity_mw,
        unit.min_mw if free else 0.0,
        unit.running_cost_per_h,
        unit.quadratic_cost,
        unit.ramp_up_mw_h if free and unit.ramp_up_mw_h is not None else math.inf,
        unit.ramp_down_mw_h if free and unit.ramp_down_mw_h is not None else math.inf,
        start_cost,
        cold.cost if cold else start_cost,
        unit.stop_cost if free else 0.0,
        standby.cost_per_mw_h * unit.capacity_mw if standby else 0.0,
        unit.start_cost_from(standby) if standby else 0.0,
        initial_mw if initial.state == "on" else 0.0,
        _steps(unit.min_up_h) if free else 1,
        _steps(unit.min_down_h) if free else 1,
        min(math.floor(cold.after_h + 1e-9), LONG_H - 1) if cold else LONG_H,
        _steps(standby.min_down_h) if standby else 1,
        STATE_NAMES.index(initial.state) if free or initial.state == "on" else OFF,
        LONG_H if initial.hours is None else min(initial.hours, LONG_H),
        unit.must_run,
        standby is not None,
    )


def _storage(storage: Storage, initial_mwh: float) -> tuple[float, ...]:
    return (
        storage.capacity_mwh,
        storage.charge_mw,
        storage.discharge_mw,
        storage.discharge_efficiency,
        1 - storage.loss_per_h,
        min(initial_mwh, storage.capacity_mwh),
        storage.initial_mwh if storage.final_mwh is None else storage.final_mwh,
    )


class _Profiles:
    """Turns the plant's profiles into a value for each step."""

    def __init__(self, plant: Plant, times: pd.DatetimeIndex, columns: dict[str, Floats], series: pd.DataFrame) -> None:
        self.plant, self.times, self.columns, self.series = plant, times, columns, series
        zone = zone_named(plant.timezone)
        seconds = times.to_numpy(f"datetime64[{times.unit}]").astype("datetime64[s]").astype(np.int64).tolist()
        self.month = np.array([datetime.fromtimestamp(second, zone).month - 1 for second in seconds])

    def of_units(self) -> tuple[Floats, Floats]:
        """Available MW and the price of heat, each as [unit, step]."""
        units = self.plant.units
        for column, name in {u.availability: u.name for u in units if isinstance(u.availability, str)}.items():
            share = self.columns[column]
            self.refuse((share < 0) | (share > 1), column, f"the availability of {name!r} must be 0 to 1")
        for column, name in {u.efficiency: u.name for u in units if isinstance(u.efficiency, str)}.items():
            self.refuse(self.columns[column] <= 0, column, f"the efficiency of {name!r} must be above 0")
        available_mw, heat_price = np.empty((2, len(units), len(self.times)))
        for index, unit in enumerate(units):
            available_mw[index] = self.values(unit.availability) * unit.capacity_mw
            heat_price[index] = (self.values(unit.price) + unit.price_adder) / self.values(unit.efficiency)
        return available_mw, heat_price

    def values(self, profile: Profile) -> Floats | float:
        if isinstance(profile, str):
            return self.columns[profile]
        return np.array(profile)[self.month] if isinstance(profile, tuple) else profile

    def refuse(self, wrong: NDArray[np.bool_], column: str, cause: str) -> None:
        if wrong.any():
            step = int(wrong.argmax())
            value = self.columns[column][step]
            time = self.times[step]
            raise InputError(f"{place_of(self.series, time)}: {column} is {value:g} at {utc_text(time)}; {cause}")
