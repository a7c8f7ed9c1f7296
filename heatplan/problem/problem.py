"""One planning problem: plant, series and state as plain arrays, one column for each step."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from heatplan.data.plant import Plant
from heatplan.data.series import checked_hours
from heatplan.data.state import State
from heatplan.data.storage import Storage
from heatplan.data.times import LONGEST_H, local_text
from heatplan.data.unit import Unit, UnitState
from heatplan.errors import InputError
from heatplan.problem.network import Network, build_network
from heatplan.problem.profiles import Profiles, by_item
from heatplan.problem.records import LONG_H, OFF, STATE_NAMES, STORAGE, UNIT, Flags, Floats
from heatplan.problem.storage_rules import StorageRules, build_storage_rules
from heatplan.problem.trade import Trade, build_trade, has_trade

MOST_CELLS = 200_000_000


@dataclass(frozen=True)
class Problem:
    """What both solvers and the validator read. Units, limits and storages are in the plant's order."""

    plant: Plant
    times: pd.DatetimeIndex  # UTC start of each step
    heat_mw: Floats  # [step]
    units: NDArray[np.void]  # [unit] of UNIT
    available_mw: Floats  # [unit, step], of firing
    heat_price: Floats  # [unit, step], per MWh of firing, net of power and taxes
    limit_members: NDArray[np.bool_]  # [limit, unit]
    limit_mw: Floats  # [limit]
    storages: NDArray[np.void]  # [storage] of STORAGE
    storage_rules: StorageRules
    trade: Trade | None = None
    network: Network | None = None
    forced: NDArray[np.int8] | None = None  # [unit, step]: 1 must be on, -1 must not, 0 is free

    @property
    def steps(self) -> int:
        return len(self.heat_mw)

    @property
    def can_run(self) -> NDArray[np.bool_]:
        """[unit, step]: whether enough capacity is available for the unit to be on."""
        return (self.available_mw > 0) & (self.available_mw >= self.units["min_mw"][:, None] - 1e-9)

    @property
    def most_heat_mw(self) -> Floats:
        """[unit, step]: the available capacity for heat."""
        if (trade := self.trade) is None:
            return self.available_mw
        tapped_mw = np.minimum(trade.most_tapped_mw, trade.tapped_per_firing * self.available_mw)
        return trade.heat_per_firing * self.available_mw + tapped_mw

    @property
    def fillers(self) -> Flags:
        """[storage, unit]: the units named in `filled_by`. The row of a storage that anything may fill is empty."""
        return _members(self.plant, [storage.filled_by or () for storage in self.plant.storages])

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

    @property
    def dumps_freely(self) -> bool:
        return self.plant.dump_cost == 0 and self.plant.dump_max_mw is None

    def with_load(self, heat_mw: Floats) -> "Problem":
        """For a plant whose demands, if any, are all shares of one load."""
        network = self.network
        if network:
            shares = by_item(self.plant.demands, "share")
            network = replace(network, target_mw=shares / shares.sum() * heat_mw)
        return replace(self, heat_mw=heat_mw, network=network)

    def time_text(self, step: int) -> str:
        return local_text(self.times[step], self.plant.timezone)


def build_problem(plant: Plant, series: pd.DataFrame, state: State | None = None) -> Problem:
    """The problem over every row of `series`, starting from `state` or else the plant's initial values."""
    if not isinstance(plant, Plant):
        raise InputError(f"the plant must come from load_plant, and not be {type(plant).__name__}")
    times = checked_hours(series)
    if len(times) > LONGEST_H or len(times) * len(plant.units) > MOST_CELLS:
        raise InputError(
            f"{len(times):,} hours of {len(plant.units):,} units is too much: the limits are 100 years, "
            f"and {MOST_CELLS:,} hours times units"
        )
    profiles = Profiles.of(plant, times, series)
    if state is not None:
        state.check_against(plant)
    heat_mw = profiles.rows(profiles.not_negative(column, "load") for column in plant.load_columns).sum(axis=0)

    units = np.array([_unit(u, state.units[u.name] if state else u.initial) for u in plant.units], UNIT)
    shares = profiles.rows(profiles.share(u.availability, f"the availability of {u.name!r}") for u in plant.units)
    available_mw = shares * units["capacity_mw"][:, None]
    trade = build_trade(plant, profiles, shares) if has_trade(plant) else None
    if trade:
        heat_price = trade.firing_price(trade.power_worth)
        available_mw[trade.most_tapped_mw < trade.least_tapped_mw - 1e-9] = 0
    else:
        prices = ((profiles.values(u.price) + u.price_adder) / profiles.efficiency(u) for u in plant.units)
        heat_price = profiles.rows(prices)
    storages = [_storage(s, state.storages[s.name].level_mwh if state else s.initial_mwh) for s in plant.storages]
    return Problem(
        plant=plant,
        times=times,
        heat_mw=heat_mw,
        units=units,
        available_mw=available_mw,
        heat_price=heat_price,
        limit_members=_members(plant, [limit.units for limit in plant.limits]),
        limit_mw=np.array([limit.max_mw for limit in plant.limits], dtype=float),
        storages=np.array(storages, STORAGE),
        storage_rules=build_storage_rules(plant, profiles),
        trade=trade,
        network=build_network(plant, profiles) if plant.demands else None,
    )


def _members(plant: Plant, lists: list[tuple[str, ...]]) -> Flags:
    """[list, unit]"""
    rows = [[unit.name in listed for unit in plant.units] for listed in map(set, lists)]
    return np.array(rows, dtype=bool).reshape(len(lists), len(plant.units))


def _steps(hours: float) -> int:
    return min(max(1, math.ceil(hours - 1e-9)), LONG_H)


def _unit(unit: Unit, initial: UnitState) -> tuple[float, ...]:
    """A row of UNIT. The rules that do not apply to a must-run unit get values that never bind."""
    free = not unit.must_run
    standby, cold = (unit.standby, unit.cold_start) if free else (None, None)
    start_cost = unit.start_cost_from(unit) if free else 0.0
    initial_mw = unit.min_mw if initial.mw is None else min(initial.mw, unit.full_mw)
    ramp_down_mw = unit.ramp_down_mw_h if free and unit.ramp_down_mw_h is not None else math.inf
    return (
        unit.full_mw,
        unit.min_mw if free else 0.0,
        unit.running_cost_per_h,
        unit.quadratic_cost,
        unit.ramp_up_mw_h if free and unit.ramp_up_mw_h is not None else math.inf,
        ramp_down_mw,
        max(ramp_down_mw, unit.min_mw) if unit.ramp_through_stops else math.inf,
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
        storage.retention,
        min(initial_mwh, storage.capacity_mwh),
        storage.initial_mwh if storage.final_mwh is None else storage.final_mwh,
    )
