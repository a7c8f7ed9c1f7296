"""Picks the hours of a job out of a longer series."""

from datetime import datetime

import pandas as pd

from heatplan.data.series import checked_hours, checked_index, column_of, missing_hours, place_of, source_of
from heatplan.data.times import HOUR, hours_in_day, local_text, next_midnight, utc_text, zone_named
from heatplan.errors import InputError


def select_hours(series: pd.DataFrame, start: datetime, hours: int | None, timezone: str) -> pd.DataFrame:
    """The consecutive rows from `start`: so many hours, or else one local day or what is left of it."""
    index, source = checked_index(series), source_of(series)
    first, last = index.min(), index.max()
    begins = f"the start {local_text(start, timezone)}"
    if not first <= start <= last:
        span = f"{local_text(first, timezone)} to {local_text(last, timezone)}"
        raise InputError(f"{source}: {begins} is outside its hours, {span}")
    if (start - first) % HOUR:
        raise InputError(f"{source}: {begins} falls between two of its hours")
    if start.minute and start.astimezone(zone_named(timezone)).minute:
        raise InputError(f"{place_of(series, start)}: {utc_text(start)} is not the start of an hour")

    left = (last - start) // HOUR + 1
    if hours is None:
        hours = min(hours_in_day(start, timezone), left)
    elif hours > left:
        raise InputError(
            f"{source}: {hours} hours are needed from {local_text(start, timezone)}, but only {left} are "
            f"there; the hours after {utc_text(last)} are missing"
        )
    end = start + (hours - 1) * HOUR
    window = series[(index >= start) & (index <= end)]
    if not len(window):
        raise InputError(f"{source}: {missing_hours(start, end)}")
    times = checked_hours(window)
    if times[0] != start:
        raise InputError(f"{source}: {missing_hours(start, times[0] - HOUR)}")
    if times[-1] != end:
        raise InputError(f"{source}: {missing_hours(times[-1] + HOUR, end)}")
    return window


def midnight_after_load(series: pd.DataFrame, timezone: str) -> datetime:
    """The first local midnight after the last measured load."""
    last = column_of(series, "heat_mw").last_valid_index()
    if last is None:
        raise InputError(f"{source_of(series)}: heat_mw holds no measured load to start after; give --start")
    start = next_midnight(last, timezone)
    if start > series.index[-1]:
        raise InputError(
            f"{source_of(series)}: has no rows from {local_text(start, timezone)}, the first midnight after "
            "the last measured load; add that day's weather and prices with heat_mw empty, or give --start"
        )
    return start
