"""Forecasts the load with a trained model. Nothing here imports a training library."""

from dataclasses import replace
from datetime import datetime
from numbers import Integral

import numpy as np
import pandas as pd

from heatplan.data.series import source_of
from heatplan.data.times import HOUR, hours_in_day, local_text, parse_time
from heatplan.data.window import midnight_after_load
from heatplan.errors import InputError
from heatplan.forecast.calendar import calendar_of
from heatplan.forecast.history import LONGEST_H, POSSIBLE, Flags, History, history_of, hours_text, measured
from heatplan.forecast.model import Model

# Loads older than this are not consulted.
MEMORY_H = 28 * 24
# How far beyond its training temperatures a model is used without a warning.
TRUSTED_MARGIN_C = 3.0
# A load this many times the 90th percentile of the recent ones is more likely a meter fault.
SPIKE_FACTOR = 3


def forecast_load(
    model: Model, series: pd.DataFrame, start: str | datetime | None = None, hours: int | None = None
) -> pd.DataFrame:
    """The column `forecast_mw` on a UTC index, with warnings in `.attrs["warnings"]`.

    `start` defaults to the first local midnight after the last measured load, and `hours` to one local day.
    A `start` without an offset is in the model's time zone. Loads from `start` on are never used.
    """
    if start is None:
        start = midnight_after_load(measured(series), model.timezone)
    start = parse_time(start, model.timezone, "start")
    return forecast(model, series, start, hours_in_day(start, model.timezone) if hours is None else hours)


def forecast(model: Model, series: pd.DataFrame, start: datetime, hours: int) -> pd.DataFrame:
    """`forecast_load` for a settled `start` and number of hours."""
    if not isinstance(hours, Integral) or not 1 <= hours <= LONGEST_H - MEMORY_H:
        raise InputError(f"hours must be a whole number, at least 1 and within 100 years, not {hours}")
    frame = measured(series)
    start = parse_time(start, model.timezone, "start")
    if (start - frame.index[0]) % HOUR:
        raise InputError(f"{source_of(frame)}: no hour starts at {local_text(start, model.timezone)}")
    earlier = min(max((start - frame.index[0]) // HOUR, 0), MEMORY_H)
    history = history_of(frame, start - earlier * HOUR, earlier + hours, issued=start)
    wanted = np.arange(earlier + hours) >= earlier

    no_weather = np.isnan(history.temp_c)
    if (no_weather & wanted).any():
        low, high = POSSIBLE["temp_c"]
        raise InputError(
            f"{source_of(frame)}: temp_c is missing, or not within {low:g} to {high:g} °C, in "
            f"{hours_text(history.times, no_weather & wanted, model.timezone)}; "
            "add the weather forecast for every hour to be forecast"
        )
    warnings = _about_the_past(model, history, wanted) + _about_odd_loads(model, history, wanted)
    steps = np.arange(len(wanted))
    history = replace(history, temp_c=np.interp(steps, steps[~no_weather], history.temp_c[~no_weather]))
    calendar = calendar_of(history.times, model.timezone, model.country)
    warnings += model.parameters.warnings(history, calendar, wanted) + _about_the_range(model, history, wanted)

    forecast_mw = model.parameters.predict(history, calendar)[wanted]
    result = pd.DataFrame({"forecast_mw": forecast_mw}, history.times[wanted])
    result.attrs["warnings"] = warnings
    return result


def _about_the_past(model: Model, history: History, wanted: Flags) -> list[str]:
    """Warnings about the earlier hours that the forecast has to bridge."""
    known = np.flatnonzero(np.isfinite(history.heat_mw))
    if not len(known):
        return [
            f"no load was measured in the {MEMORY_H // 24} days before the start, "
            "so the forecast rests on weather and calendar alone"
        ]
    bridged = model.parameters.loads_used(history, wanted) & ~wanted & np.isnan(history.heat_mw)
    # Planning tomorrow always leaves the rest of today unmeasured, which deserves no warning.
    is_recent = wanted.argmax() - known[-1] <= 25
    unusual = bridged & (np.arange(len(wanted)) < known[-1]) if is_recent else bridged
    remedies = (
        ("heat_mw", unusual, "the model's own forecast stands in"),
        ("temp_c", bridged & np.isnan(history.temp_c), "it is interpolated"),
    )
    return [
        f"before the start, {name} is missing in {hours_text(history.times, lacking, model.timezone)}; " + remedy
        for name, lacking, remedy in remedies
        if lacking.any()
    ]


def _about_odd_loads(model: Model, history: History, wanted: Flags) -> list[str]:
    """Warnings about loads that pass straight into the forecast, and look like a spike or a gap filled with 0."""
    heat_mw = history.heat_mw
    if np.isnan(heat_mw).all():
        return []
    usual_mw, high_mw = np.nanpercentile(heat_mw, [50, 90])
    used = model.parameters.loads_used(history, wanted) & (usual_mw > 0)
    oddities = (("0", heat_mw == 0), ("far above the recent loads", heat_mw > SPIKE_FACTOR * high_mw))
    return [
        f"before the start, heat_mw is {what} in {hours_text(history.times, odd & used, model.timezone)}, "
        "and the forecast builds on that; leave it empty if it was not measured or is wrong"
        for what, odd in oddities
        if (odd & used).any()
    ]


def _about_the_range(model: Model, history: History, wanted: Flags) -> list[str]:
    low, high = model.training.coldest_c, model.training.warmest_c
    beyond = wanted & ((history.temp_c < low - TRUSTED_MARGIN_C) | (history.temp_c > high + TRUSTED_MARGIN_C))
    if not beyond.any():
        return []
    return [
        f"the model was trained on {low:g} to {high:g} °C, and is less sure well outside that, "
        f"in {hours_text(history.times, beyond, model.timezone)}"
    ]
