"""Replays the past day by day. Each forecast gets a history from which later loads are already cut away."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from heatplan.data.series import column_of, source_of
from heatplan.data.times import HOUR, parse_time, utc_text, zone_named
from heatplan.errors import InputError, check_choice
from heatplan.forecast.api import predict
from heatplan.forecast.bands import Bands
from heatplan.forecast.calendar import calendar_of
from heatplan.forecast.cleaning import cleaned, describe, gaps_of, with_weather_filled
from heatplan.forecast.finer import hourly_means
from heatplan.forecast.history import MEMORY_H, Flags, History, history_of, measured, temperatures, weather_columns
from heatplan.forecast.model import KINDS, Model
from heatplan.forecast.naive import naive_bands, naive_forecast
from heatplan.forecast.scores import breakdown, scores
from heatplan.forecast.signature import Signature
from heatplan.forecast.training import Method, Notify, train_on

DAY = timedelta(days=1)
FLATTERED = "the forecasts were given the measured weather, which flatters them; live forecasts will be less exact"


@dataclass(frozen=True)
class Backtest:
    """`table` has a row for every tested hour, with the columns of forecasts.csv."""

    table: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    _method: Method = field(repr=False)
    _issue_hour: int = field(repr=False)
    _retrain_days: int | None = field(repr=False)
    _model: Model | None = field(repr=False)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        scored = self.table[self.table["scored"]]
        return {
            "model": self._method.kind,
            "timezone": self._method.timezone,
            "issue_hour": self._issue_hour,
            "retrain_days": self._retrain_days,
            "first_hour": utc_text(self.table.index[0]),
            "last_hour": utc_text(self.table.index[-1]),
            "hours_set_aside": len(self.table) - len(scored),
            **scores(scored),
            "naive": scores(scored.dropna(subset="naive_mw"), "naive_mw"),
            **breakdown(scored, self._method.timezone),
            "warnings": list(self.warnings),
        }


def signature_of(tested: Backtest) -> Signature | None:
    """Of the model that was trained last."""
    model = tested._model  # noqa: SLF001
    return model.parameters.signature if model else None


def backtest(
    series: pd.DataFrame,
    *,
    timezone: str,
    test_from: str | date,
    test_to: str | date | None = None,
    model: str = "auto",
    issue_hour: int = 10,
    country: str | None = None,
    retrain_days: int | None = None,
    forecast_temp: str | None = None,
    narx_inputs: str = "extended",
    narx_training: str = "adam",
    notify: Notify | None = None,
) -> Backtest:
    """Forecast each local day from `test_from` to `test_to`, at `issue_hour` on the day before, and score that.

    `forecast_temp` names a column of forecast temperatures, which then stands in for `temp_c` after each issue time.
    """
    check_choice("model", model, (*KINDS, "naive"))
    method = Method(model, timezone, country, narx_inputs, narx_training)
    check_issue_hour(issue_hour)
    if retrain_days is not None and not (isinstance(retrain_days, Integral) and retrain_days >= 1):
        raise InputError(f"the days between trainings must be a whole number from 1, not {retrain_days!r}")
    series = hourly_means(series, timezone)
    frame = measured(series, weather_columns(series) if model == "auto" else ())
    expected_c = None if forecast_temp is None else _forecast_temperatures(series, forecast_temp)
    days = _test_days(frame, timezone, test_from, test_to)

    trained, bands, parts, warnings = None, None, [], []
    for index, day in enumerate(days):
        issued = issue_time(day, issue_hour, timezone)
        if index == 0 or (retrain_days and index % retrain_days == 0):
            if model == "naive":
                bands = _naive_bands(frame, issued, issue_hour)
            else:
                trained = train_on(frame, method, issued, None if index else notify)
                warnings += [] if index else [f"in training, {warning}" for warning in trained.warnings]
        if notify and index % 30 == 0:
            notify(f"Forecasting {day} (day {index + 1} of {len(days)})")
        parts.append(forecast_day(frame, day, issued, method, trained, bands, expected_c))

    table = pd.concat(parts)
    set_aside = _add_measurements(table, frame, timezone, expected_c)
    if not table["scored"].any():
        causes = "".join(f"; {line}" for line in set_aside)
        raise InputError(
            f"{source_of(frame)}: no hour from {days[0]} to {days[-1]} has a load and weather to score on{causes}"
        )
    warnings += [f"in the test, {line}; they are left out of the scores" for line in set_aside]
    is_measured = expected_c is None or expected_c.reindex(table.index).equals(frame["temp_c"].reindex(table.index))
    if model != "naive" and is_measured:
        warnings.append(FLATTERED)
    elif trained and trained.weather:
        warnings.append(f"{', '.join(trained.weather)} were used as measured, which flatters the forecasts")
    return Backtest(table, tuple(warnings), method, int(issue_hour), retrain_days and int(retrain_days), trained)


def _forecast_temperatures(series: pd.DataFrame, name: str) -> pd.Series:
    # This column is read beyond the issue time, so it must not be the load.
    if column_of(series, name).name == column_of(series, "heat_mw").name:
        raise InputError(f"forecast-temp: {name!r} is the load; name a column of forecast temperatures")
    return temperatures(series, name)


def check_issue_hour(issue_hour: int) -> None:
    if not (isinstance(issue_hour, Integral) and 0 <= issue_hour <= 24):
        raise InputError(f"the issue hour must be a whole number from 0 to 24, not {issue_hour!r}")


def issue_time(day: date, issue_hour: int, timezone: str) -> datetime:
    """So many hours on the clock after the midnight that begins the day before."""
    local = datetime.combine(day - DAY, time(), zone_named(timezone)) + int(issue_hour) * HOUR
    return parse_time(local, timezone, "issue time")


def forecast_day(
    frame: pd.DataFrame,
    day: date,
    issued: datetime,
    method: Method,
    model: Model | None,
    bands: Bands | None = None,
    expected_c: pd.Series | None = None,
) -> pd.DataFrame:
    """One local day as forecast at `issued`, by `model` or else the naive way. Gaps in weather are bridged."""
    start, end = (issue_time(edge, 24, method.timezone) for edge in (day, day + DAY))
    given = _as_known(frame, issued, end, expected_c)
    history, wanted = _made_usable(given, frame, issued), given.times >= start
    naive_mw = naive_forecast(given, history.heat_mw, calendar_of(given.times, method.timezone, None), wanted)
    if model:
        table = predict(model, history, wanted)
    else:
        lead_h, none = np.ones(len(naive_mw), dtype=np.int64), np.full(len(naive_mw), np.nan)
        p10_mw, p90_mw = bands.around(naive_mw, lead_h, history.temp_c[wanted]) if bands else (none, none)
        table = pd.DataFrame({"forecast_mw": naive_mw, "p10_mw": p10_mw, "p90_mw": p90_mw}, history.times[wanted])
    return table.assign(naive_mw=naive_mw, lead_h=(table.index - issued) // HOUR + 1)


def history_at(frame: pd.DataFrame, issued: datetime, end: datetime) -> History:
    """What a model may use at `issued`, for a forecast until `end`."""
    return _made_usable(_as_known(frame, issued, end), frame, issued)


def _as_known(frame: pd.DataFrame, issued: datetime, end: datetime, expected_c: pd.Series | None = None) -> History:
    first = frame.index[0] + (((issued - frame.index[0]) // HOUR) - MEMORY_H) * HOUR
    first = max(first, min(frame.index[0], first + MEMORY_H * HOUR))
    history = history_of(frame, first, -((first - end) // HOUR), issued)
    if expected_c is None:
        return history
    later = history.times + HOUR > issued
    return replace(history, temp_c=np.where(later, expected_c.reindex(history.times), history.temp_c))


def _made_usable(history: History, frame: pd.DataFrame, issued: datetime) -> History:
    """Without faults, and with weather in every hour. Where weeks on end have none, the earlier mean stands in."""
    history = with_weather_filled(cleaned(history, stuck_weather=False)[0])

    def or_usual(name: str, values: np.ndarray) -> np.ndarray:
        return np.full(len(values), np.nan_to_num(frame[name][:issued].mean())) if np.isnan(values[0]) else values

    weather = {name: or_usual(name, values) for name, values in history.weather.items()}
    return replace(history, temp_c=or_usual("temp_c", history.temp_c), weather=weather)


def _naive_bands(frame: pd.DataFrame, issued: datetime, issue_hour: int) -> Bands | None:
    hours = (issued - frame.index[0]) // HOUR
    return naive_bands(cleaned(history_of(frame, frame.index[0], hours, issued))[0], issue_hour) if hours > 0 else None


def _test_days(frame: pd.DataFrame, timezone: str, test_from: str | date, test_to: str | date | None) -> list[date]:
    loaded = frame.index[frame["heat_mw"].notna()].tz_convert(zone_named(timezone))
    if loaded.empty:
        raise InputError(f"{source_of(frame)}: has no measured heat_mw to test on")
    first = _date(test_from, "test-from")
    last = max(first, loaded[-1].date()) if test_to is None else _date(test_to, "test-to")
    if not loaded[0].date() < first <= loaded[-1].date() or last > frame.index[-1].tz_convert(loaded.tz).date():
        raise InputError(
            f"{source_of(frame)}: has loads from {loaded[0].date()} to {loaded[-1].date()}, so it cannot test "
            f"{first} to {last}; the test must end within them, and leave earlier days to train on"
        )
    if last < first:
        raise InputError(f"test-to, {last}, is before test-from, {first}")
    return [first + offset * DAY for offset in range((last - first).days + 1)]


def _date(value: str | date, name: str) -> date:
    try:
        return date.fromisoformat(value.strip()) if isinstance(value, str) else date(value.year, value.month, value.day)
    except (ValueError, AttributeError):
        raise InputError(f"{name}: {value!r} is not a date; write it as 2024-01-31") from None


def _add_measurements(
    table: pd.DataFrame, frame: pd.DataFrame, timezone: str, expected_c: pd.Series | None
) -> list[str]:
    """Add what was measured, and which hours can be scored. Only now, with every forecast made, is all load read."""
    first, end = table.index[0] - MEMORY_H * HOUR, table.index[-1] + HOUR
    given = history_of(frame, first, MEMORY_H + len(table), end)
    history, faults = cleaned(given)
    tested: Flags = np.arange(len(given.times)) >= MEMORY_H
    faults = {**gaps_of(replace(given, weather={})), **faults}
    if expected_c is not None:
        faults[f"{expected_c.name} is missing or impossible"] = expected_c.reindex(given.times).isna().to_numpy()
    faults["there is no earlier load to forecast from"] = np.append(tested[:MEMORY_H], table["forecast_mw"].isna())
    table["heat_mw"], table["temp_c"] = given.heat_mw[tested], history.temp_c[tested]
    table["scored"] = ~np.any(list(faults.values()), axis=0)[tested]
    return describe(given, {what: hours & tested for what, hours in faults.items()}, timezone)
