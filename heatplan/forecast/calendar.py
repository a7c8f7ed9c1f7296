"""The local calendar of each hour: month, hour of the week and public holidays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from heatplan.data.times import zone_named
from heatplan.errors import InputError
from heatplan.forecast.history import Flags

SUNDAY = 6


@dataclass(frozen=True)
class Calendar:
    month: NDArray[np.int64]  # 0 is January
    week_hour: NDArray[np.int64]  # 0 is Monday 00:00; a holiday has Sunday's hours
    holiday: Flags  # a public holiday on another day than Sunday


def calendar_of(times: pd.DatetimeIndex, timezone: str, country: str | None) -> Calendar:
    local = times.tz_convert(zone_named(timezone)).tz_localize(None)
    weekday = local.day_of_week.to_numpy(np.int64)
    holiday = np.zeros(len(times), dtype=bool)
    if country is not None:
        import holidays

        days = holidays.country_holidays(country_code(country), years=local.year.unique().tolist())
        holiday = np.isin(local.to_numpy().astype("datetime64[D]"), np.array(list(days), "datetime64[D]"))
        holiday &= weekday != SUNDAY
    week_hour = np.where(holiday, SUNDAY, weekday) * 24 + local.hour.to_numpy(np.int64)
    return Calendar(local.month.to_numpy(np.int64) - 1, week_hour, holiday)


def country_code(country: str) -> str:
    """The ISO 3166 code in capitals, if its public holidays are known."""
    from holidays.registry import EntityLoader

    code = country.strip().upper()
    if code not in set(EntityLoader.get_country_codes()):
        raise InputError(f"no public holidays are known for {country!r}; use a country code such as NO, FI or DE")
    return code
