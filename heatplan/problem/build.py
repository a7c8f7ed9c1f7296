"""From a plant, a series and a state to the problem."""

import numpy as np
import pandas as pd

from heatplan.data.plant import Plant
from heatplan.data.state import State
from heatplan.data.times import LONGEST_H
from heatplan.errors import InputError
from heatplan.problem.conversion import fuel_curve, map_of
from heatplan.problem.curve import Curve
from heatplan.problem.grid import TimeGrid
from heatplan.problem.network import build_network
from heatplan.problem.problem import Problem, members_of
from heatplan.problem.profiles import Profiles, by_item
from heatplan.problem.storages import build_storages
from heatplan.problem.trade import build_trade, has_trade
from heatplan.problem.units import build_units

MOST_CELLS = 200_000_000


def check_plant(plant: object) -> None:
    if not isinstance(plant, Plant):
        raise InputError(f"the plant must come from load_plant, and not be {type(plant).__name__}")


def build_problem(plant: Plant, series: pd.DataFrame, state: State | None = None) -> Problem:
    """The problem over every row of `series`, starting from `state` or else the plant's initial values."""
    check_plant(plant)
    grid = TimeGrid.of(series, plant.timezone)
    if grid.hours > LONGEST_H or grid.steps * len(plant.units) > MOST_CELLS:
        raise InputError(
            f"{grid.steps:,} {grid.step_name}s of {len(plant.units):,} units is too much: the limits are 100 years, "
            f"and {MOST_CELLS:,} steps times units"
        )
    profiles = Profiles.of(plant, grid.times, series)
    if state is not None:
        state.check_against(plant)
    heat_mw = profiles.rows(profiles.not_negative(column, "load") for column in plant.load_columns).sum(axis=0)

    units = build_units(plant, state)
    shares = profiles.rows(profiles.share(u.availability, f"the availability of {u.name!r}") for u in plant.units)
    available_mw = shares * units["capacity_mw"][:, None]
    maps = [map_of(unit, profiles.efficiency(unit)) for unit in plant.units]
    trade = build_trade(plant, profiles, maps, shares) if has_trade(plant) else None
    if trade:
        available_mw[trade.most_tapped_mw < trade.least_tapped_mw - 1e-9] = 0
    per_h, per_mw_squared = (by_item(plant.units, key) for key in ("running_cost_per_h", "quadratic_cost"))
    return Problem(
        plant=plant,
        grid=grid,
        heat_mw=heat_mw,
        units=units,
        available_mw=available_mw,
        fuel=fuel_curve(plant.units, maps, profiles),
        fuel_price=profiles.rows(profiles.values(unit.price) + unit.price_adder for unit in plant.units),
        running=Curve(fixed=per_h, slope=np.zeros_like(per_h), curvature=per_mw_squared),
        limit_members=members_of(plant, [limit.units for limit in plant.limits]),
        limit_mw=np.array([limit.max_mw for limit in plant.limits], dtype=float),
        storages=build_storages(plant, profiles, state),
        trade=trade,
        network=build_network(plant, profiles) if plant.demands else None,
    )
