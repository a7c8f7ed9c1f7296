"""Trains a load model on a series."""

from datetime import datetime

import numpy as np
import pandas as pd

from heatplan.data.series import source_of
from heatplan.data.times import HOUR, local_text, parse_time, utc_text, zone_named
from heatplan.errors import InputError, suggestion
from heatplan.forecast.calendar import calendar_of, country_code
from heatplan.forecast.history import history_of, hours_text, measured
from heatplan.forecast.model import KINDS, Model, Training

MIN_TRAINING_H = 168


def train(
    series: pd.DataFrame,
    *,
    timezone: str,
    model: str = "auto",
    until: str | datetime | None = None,
    country: str | None = None,
) -> Model:
    """Fit a load model on `heat_mw` and `temp_c`, in the hours that ended by `until`.

    `timezone` sets the calendar, and is the zone of an `until` without an offset. `country` adds public
    holidays. Hours with gaps are set aside, and listed in the model's `warnings`.
    """
    from heatplan.forecast.mlr_fit import fit_mlr, usable_hours

    choices = ("auto", *KINDS)
    if model not in choices:
        raise InputError(f"unknown model {model!r}{suggestion(model, choices) or '; use ' + ' or '.join(choices)}")
    timezone = zone_named(timezone).key
    country = None if country is None else country_code(country)
    frame = measured(series)
    end = frame.index[-1] + HOUR if until is None else parse_time(until, timezone, "until")
    before = "" if until is None else f" before {local_text(end, timezone)}"
    loaded = frame.index[frame["heat_mw"].notna() & (frame.index + HOUR <= end)]
    if loaded.empty:
        raise InputError(f"{source_of(frame)}: has no measured heat_mw{before} to train on")

    history = history_of(frame, loaded[0], (loaded[-1] - loaded[0]) // HOUR + 1, end)
    usable = usable_hours(history)
    if usable.sum() < MIN_TRAINING_H:
        raise InputError(
            f"{source_of(frame)}: too little history to train on: {usable.sum()} hours{before} have heat_mw, "
            f"temp_c in °C and the load a day earlier, and {MIN_TRAINING_H} are needed (eight whole days)"
        )
    warnings = [
        f"{name} is missing or impossible in {hours_text(history.times, lacking, timezone)}; training set them aside"
        for name, lacking in (("heat_mw", np.isnan(history.heat_mw)), ("temp_c", np.isnan(history.temp_c)))
        if lacking.any()
    ]
    parameters, of_fit = fit_mlr(history, calendar_of(history.times, timezone, country))
    times, temp_c = history.times[usable], history.temp_c[usable]
    training = Training(
        first=utc_text(times[0]),
        last=utc_text(times[-1]),
        hours=len(times),
        coldest_c=float(temp_c.min()),
        warmest_c=float(temp_c.max()),
    )
    return Model(
        kind="mlr",
        timezone=timezone,
        country=country,
        warnings=(*warnings, *of_fit),
        training=training,
        parameters=parameters,
    )
