"""Reading at 15 and 30 minutes."""

import numpy as np
import pandas as pd
import pytest

import heatplan
from heatplan.errors import InputError

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(minutes, values, header="spot", start="2025-10-01T00:00Z", **options):
        """`minutes` are those of the rows, after the start."""
        times = (pd.Timestamp(start) + pd.Timedelta(minutes=minute) for minute in minutes)
        rows = "".join(f"{time.isoformat()},{value}\n" for time, value in zip(times, values, strict=True))
        (tmp_path / "s.csv").write_text(f"time,{header}\n{rows}")
        return heatplan.read_series(tmp_path / "s.csv", **{"resolution": 15} | options)

    return read


def values_of(series, name="spot", step="15min"):
    return pytest.approx(series[name].asfreq(step).tolist(), nan_ok=True)


def test_quarters_stay_as_they_are(read):
    series = read([45, 60], [1.1, 2.2])
    assert (series["spot"].tolist(), series.attrs["notes"]) == ([1.1, 2.2], [])


def test_finer_rows_are_averaged_by_the_time_that_they_cover(read):
    series = read(range(0, 60, 10), [0, 3, 6, 6, 9, 9])
    assert values_of(series) == [1, 5, 7, 9]  # two thirds of one row, and a third of the next
    assert series.attrs["notes"] == ["its rows of 10 minutes were averaged to quarter-hours"]
    assert values_of(read([0, 15, 30, 45], [1, 3, 5, 9], resolution=30), step="30min") == [2, 7]


@pytest.mark.parametrize(("minutes", "expected"), [([0, 60], [1] * 4 + [2] * 4), ([0, 30], [1, 1, 2, 2])])
def test_longer_rows_are_held_with_a_note(read, minutes, expected):
    series = read(minutes, [1, 2])
    assert values_of(series) == expected
    assert "were held through their interval" in series.attrs["notes"][0]


def test_rows_over_an_hour_apart_stay_gaps(read):
    assert values_of(read([0, 120], [1, 6])) == [1] * 4 + [NAN] * 4 + [6] * 4
    assert values_of(read([0, 120], [1, 6], fill_gaps=1)) == [1] * 4 + [2, 3, 4, 5] + [6] * 4


def test_a_missing_quarter_is_a_gap_and_not_a_longer_row(read):
    assert values_of(read([0, 15, 45, 60, 75, 90, 105], range(7))) == [0, 1, NAN, 2, 3, 4, 5, 6]


def test_a_market_may_change_its_step_within_a_file(read):
    assert values_of(read([0, 60, 120, 135, 150, 165], range(6))) == [0] * 4 + [1] * 4 + [2, 3, 4, 5]


def test_an_hourly_column_beside_a_finer_one_is_held(read):
    series = read(range(0, 120, 15), [f"{k},{'' if k % 4 else 10 + k}" for k in range(8)], header="spot,temp_c")
    assert (values_of(series), values_of(series, "temp_c")) == (list(range(8)), [10] * 4 + [14] * 4)


@pytest.mark.parametrize(("minutes", "mw"), [([0, 60], 6), ([0, 15, 30, 45], 24), (range(0, 60, 5), 72)])
def test_energy_per_row_becomes_power_by_the_rows_own_length(read, minutes, mw):
    assert set(read(minutes, [6] * len(minutes), header="heat (MWh)")["heat_mw"].round(9)) == {mw}


def test_hours_that_start_on_a_half_hour_of_utc(read):
    series = read([0, 60], [1, 2], start="2025-10-01T00:00+05:30")
    assert (series.index[0], values_of(series)) == (pd.Timestamp("2025-09-30T18:30Z"), [1] * 4 + [2] * 4)


def test_a_row_between_two_steps_is_refused_with_its_line(read):
    with pytest.raises(InputError, match=r"s.csv, line 2: time .* is not the start of a step of 15 minutes"):
        read([7, 22, 37], [1, 2, 3])


@pytest.mark.parametrize("resolution", [0, 5, 45, 15.0, "15", True])
def test_other_resolutions_are_refused(read, resolution):
    with pytest.raises(InputError, match="the resolution must be 15, 30 or 60 minutes"):
        read([0], [1], resolution=resolution)
