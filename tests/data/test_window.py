import pytest

from heatplan import InputError
from heatplan.data.times import parse_time, utc_text
from heatplan.data.window import midnight_after_load, select_hours
from tests.by_hand import series_of

OSLO = "Europe/Oslo"


def select(series, start, hours=None):
    return select_hours(series, parse_time(start, OSLO, "--start"), hours, OSLO)


@pytest.mark.parametrize(
    ("day", "first", "hours"),
    [
        ("2016-03-26", "2016-03-25T23:00:00Z", 24),
        ("2016-03-27", "2016-03-26T23:00:00Z", 23),
        ("2016-10-30", "2016-10-29T22:00:00Z", 25),
        ("2016-12-31", "2016-12-30T23:00:00Z", 1),
    ],
)
def test_the_default_is_one_local_day_or_what_is_left(day, first, hours):
    window = select(series_of([1] * 365 * 24, start="2016-01-01T00:00Z"), day)
    assert (utc_text(window.index[0]), len(window)) == (first, hours)


GAPPY = series_of(range(8)).iloc[[0, 1, 2, 5, 6, 7]]


def test_a_gap_outside_the_window_does_no_harm():
    assert select(GAPPY, "2016-01-04T05:00Z", 2)["heat_mw"].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("start", "hours", "message"),
    [
        ("2016-01-03", None, "outside its hours"),
        ("2016-01-04T01:30", None, "between two of its hours"),
        ("2016-01-04T05:00Z", 10**12, "only 3 are there"),
        ("2016-01-04T00:00Z", None, "03:00:00Z to 2016-01-04T04:00:00Z are missing"),
        ("2016-01-04T00:00Z", 4, "03:00:00Z is missing"),
        ("2016-01-04T03:00Z", 1, "03:00:00Z is missing"),
        ("2016-01-04T04:00Z", 2, "04:00:00Z is missing"),
        ("2016-03-27T02:30", 1, "does not exist"),
        ("2016-10-30T02:00", 1, "occurs twice"),
        ("tomorrow", 1, "is not a time"),
    ],
)
def test_refusals(start, hours, message):
    with pytest.raises(InputError, match=message):
        select(GAPPY, start, hours)


def test_half_hours_start_an_hour_only_in_a_zone_where_they_do():
    series = series_of([1, 2], start="2016-01-04T00:30Z")
    assert len(select_hours(series, series.index[0], None, "Asia/Kolkata")) == 2
    with pytest.raises(InputError, match="not the start of an hour"):
        select_hours(series, series.index[0], None, OSLO)


@pytest.mark.parametrize(("measured", "day"), [(10, "04"), (23, "04"), (24, "05")])
def test_a_forecast_starts_at_the_midnight_after_the_last_load(measured, day):
    series = series_of([1] * measured + [None] * 48)
    assert utc_text(midnight_after_load(series, OSLO)) == f"2016-01-{day}T23:00:00Z"


@pytest.mark.parametrize("load", [1, None])
def test_without_a_day_to_forecast_the_start_must_be_given(load):
    with pytest.raises(InputError, match="give --start"):
        midnight_after_load(series_of([load] * 30), OSLO)
