"""The state that a plan starts from: that which an earlier plan reaches, and measured levels."""

import math
from collections.abc import Mapping
from datetime import datetime
from numbers import Real

import numpy as np
import pandas as pd

from heatplan.data.plant import Plant
from heatplan.data.saved_plan import SavedPlan
from heatplan.data.series import checked_columns, checked_steps, column_of, place_of
from heatplan.data.state import State, StorageState
from heatplan.data.times import HOUR, local_text, utc_text, zone_named
from heatplan.data.unit import Unit, UnitState
from heatplan.errors import InputError, suggestion
from heatplan.problem.arrays import STATE_NAMES
from heatplan.problem.conversion import map_of

# A level that is outside the storage by up to this share of its capacity is taken for a meter's error.
METER_ERROR_SHARE = 0.05


def starting_state(
    plant: Plant,
    start: datetime,
    state: State | None,
    previous: SavedPlan | None,
    levels: Mapping[str, float] | None,
) -> tuple[State | None, list[str]]:
    """With what to warn of. None stands for the plant's initial values."""
    if not isinstance(state, State | None):
        raise InputError(f"the state must come from load_state or a result, and not be {type(state).__name__}")
    warnings: list[str] = []
    if previous is not None:
        if state is not None:
            raise InputError("give either --previous or --state, since each says where the plant stands")
        state = _reached(plant, previous, start, warnings)
    if levels:
        state = _with_levels(plant, state or _initial_state(plant), levels, warnings)
    return state, warnings


def _initial_state(plant: Plant) -> State:
    storages = {storage.name: StorageState(level_mwh=storage.initial_mwh) for storage in plant.storages}
    return State.model_construct(units={unit.name: unit.initial for unit in plant.units}, storages=storages)


def _with_levels(plant: Plant, state: State, levels: Mapping[str, float], warnings: list[str]) -> State:
    if not isinstance(levels, Mapping):
        raise InputError(f"levels must give each storage's name its MWh, as in {{'tank': 120}}, not {levels!r}")
    capacities = {storage.name: storage.capacity_mwh for storage in plant.storages}
    storages = dict(state.storages)
    for name, mwh in levels.items():
        if name not in capacities:
            hint = suggestion(str(name), capacities) or f"; it has {', '.join(map(repr, capacities)) or 'none'}"
            raise InputError(f"level: the plant has no storage named {name!r}{hint}")
        if isinstance(mwh, bool) or not isinstance(mwh, Real) or not math.isfinite(mwh):
            raise InputError(f"level: that of {name!r} must be a number of MWh, not {mwh!r}")
        level_mwh = min(max(float(mwh), 0.0), capacities[name])
        if level_mwh != mwh:
            outside = f"{mwh:g} MWh is outside {name!r}, which holds 0 to {capacities[name]:g} MWh"
            if abs(level_mwh - mwh) > METER_ERROR_SHARE * capacities[name]:
                raise InputError(f"level: {outside}. That is more than a meter's error; check its unit")
            warnings.append(f"the measured level of {outside}; it is taken as {level_mwh:g}")
        storages[name] = StorageState(level_mwh=level_mwh)
    return state.model_copy(update={"storages": storages})


def _reached(plant: Plant, previous: SavedPlan, start: datetime, warnings: list[str]) -> State:
    source = previous.source
    times = checked_steps(previous.table)
    if previous.plant_name and plant.name and previous.plant_name != plant.name:
        raise InputError(f"{source}: is a plan of another plant: {previous.plant_name!r}, and not {plant.name!r}")
    for state in filter(None, (previous.final, previous.initial)):
        state.check_against(plant, f"{source}: is a plan of another plant")
    first = times[0]
    end = times[-1] + previous.step
    if not first <= start <= end:
        span = f"{local_text(first, plant.timezone)} to {local_text(end, plant.timezone)}"
        raise InputError(
            f"{source}: the plan runs from {span}, and does not reach the start, {local_text(start, plant.timezone)}; "
            "give a --start within it or at its end, or go on with --state"
        )
    if start == end:
        return previous.final.model_copy(update={"time": utc_text(start)})
    initial = previous.initial
    if initial is None:
        initial = _initial_state(plant)
        warnings.append(f"{source} does not say which state it started from, so the plant file's is assumed")
    if start == first:
        return initial.model_copy(update={"time": utc_text(start)})

    done = previous.table[times < start]
    hours_since = ((start - times[: len(done)]) / HOUR).to_numpy()
    # Whether the moment before the plan, and each step that is done, lies on the start's local day.
    today = (
        times[:1].append(times[: len(done)]).tz_convert(plant.timezone).date
        == start.astimezone(zone_named(plant.timezone)).date()
    )
    units = {unit.name: _unit_after(unit, initial.units[unit.name], done, hours_since, today) for unit in plant.units}
    storages = {}
    for storage in plant.storages:
        name = f"{storage.name}.level_mwh"
        levels_mwh = [initial.storages[storage.name].level_mwh, *checked_columns(done, [name])[name]]
        # A start within one of its steps finds that step's change partly made.
        level_mwh = np.interp(hours_since[-1], [0, previous.step / HOUR], levels_mwh[-2:])
        storages[storage.name] = {"level_mwh": float(np.clip(level_mwh, 0, storage.capacity_mwh))}
    return State.model_validate({"time": utc_text(start), "units": units, "storages": storages})


def _unit_after(
    unit: Unit, initial: UnitState, done: pd.DataFrame, hours_since: np.ndarray, today: np.ndarray
) -> dict[str, object]:
    states = column_of(done, f"{unit.name}.state").astype(str).str.lower()
    if (unknown := ~states.isin(STATE_NAMES)).any():
        raise InputError(f"{place_of(done, unknown.idxmax())}: {unit.name}.state is neither on, standby nor off")
    on = np.append(initial.state == "on", states == "on")
    changes = np.flatnonzero(np.diff(on))
    unchanged_h = None if initial.hours is None else initial.hours + float(hours_since[0])
    hours = float(hours_since[changes[-1]]) if len(changes) else unchanged_h
    names = [f"{unit.name}.mw", *[f"{unit.name}.power_mw"] * unit.taps_turbine]
    firing_mw, *power_mw = (float(column[0]) for column in checked_columns(done.iloc[-1:], names).values())
    if power_mw:
        firing_mw = map_of(unit, 1.0).firing(firing_mw, power_mw[0])
    starts = initial.starts_today * today[0] + (on[1:] & ~on[:-1] & today[1:]).sum()
    return {
        "state": states.iloc[-1],
        "hours": hours,
        "mw": min(max(firing_mw, 0), unit.full_mw) * bool(on[-1]),
        "starts_today": int(starts) * (unit.max_starts_per_day is not None),
    }
