import math

import pandas as pd
import pytest

from heatplan import InputError, read_series
from heatplan.data.series import checked_columns, checked_steps
from tests.by_hand import series_of

SERIES = """\
time,heat_mw,spot
2016-01-04T00:00:00Z,10,-1.5
2016-01-04T02:00:00+01:00,11,2e1

2016-01-04T02:00:00Z,12,3
"""


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "series.csv"
    path.write_bytes(text.encode(encoding))
    return read_series(path)


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_reads_numbers_over_utc_hours(tmp_path, encoding, end):
    series = read(tmp_path, SERIES.replace("\n", end), encoding)
    assert list(checked_steps(series)) == list(pd.date_range("2016-01-04T00:00Z", periods=3, freq="h"))
    assert series.to_dict("list") == {"heat_mw": [10, 11, 12], "spot": [-1.5, 20, 3]}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spot", "heat_mw", "line 1: two columns are named 'heat_mw'"),
        (",12,", ",12,5,", "line 5: the header has 3 cells, but this row 4"),
        (",12,", ",", "line 5: the header has 3 cells, but this row 2"),
        (",11,", ',"11,', "line 3: not valid CSV"),
        ("02:00:00Z", "02:00:00", "line 5: .* has no offset"),
        ("2016-01-04T02:00:00Z", "2016-01-04 at two", "line 5: .* is not a date and time"),
        ("02:00:00Z", "01:00:00Z", "line 5: .* duplicate of the time on line 3"),
        ("02:00:00Z", "01:15:00Z", "line 5: .* not the start of an hour"),
        ("02:00:00Z", "01:59:59Z", "line 5: .* not the start of an hour"),
        (SERIES, "time,heat_mw\n", "has no rows"),
    ],
)
def test_damaged_files_are_refused_with_their_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, SERIES.replace(old, new))


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "1e999", "n/a", "1_0", '"1,2,3"', "12 MW"])
def test_a_bad_cell_matters_only_to_a_job_that_uses_it(tmp_path, cell):
    series = read(tmp_path, SERIES.replace(",12,", f",{cell},"))
    assert checked_columns(series, ["spot"])["spot"].tolist() == [-1.5, 20, 3]
    assert checked_columns(series.iloc[:2], ["heat_mw"])["heat_mw"].tolist() == [10, 11]
    with pytest.raises(InputError, match=r"series\.csv, line 5: heat_mw at 2016-01-04T02:00:00Z") as refusal:
        checked_columns(series.iloc[1:], ["heat_mw"])
    assert (cell.strip('"') or "has no value") in str(refusal.value)


HOURS = series_of([1, 2, 3, 4])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (HOURS.tz_localize(None), "no time zone"),
        (HOURS.reset_index(), "the index must hold times"),
        (HOURS.iloc[:0], "has no rows"),
        (HOURS.iloc[[0, 3]], "the hours 2016-01-04T01:00:00Z to 2016-01-04T02:00:00Z are missing"),
        (HOURS.iloc[[0, 1, 1]], "01:00:00Z occurs twice"),
        (HOURS.iloc[[0, 2, 1]], "sort the rows"),
        (HOURS.resample("20min").ffill(), "one hour apart"),
        (HOURS.iloc[:1].set_axis(pd.DatetimeIndex([None], tz="UTC")), "row 1 has no time"),
        (HOURS["heat_mw"], "must be a DataFrame"),
    ],
)
def test_frames_need_consecutive_hours(frame, message):
    with pytest.raises(InputError, match=message):
        checked_steps(frame)


def test_a_frame_in_local_time_is_taken_in_utc():
    assert str(checked_steps(HOURS.tz_convert("Europe/Oslo"))[0]) == "2016-01-04 00:00:00+00:00"


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (HOURS.assign(heat_mw=[1, math.inf, 3, 4]), "01:00:00Z is inf"),
        (HOURS.assign(heat_mw=[1, "two", 3, 4]), "01:00:00Z is 'two', which is not a number"),
        (HOURS.assign(heat_mw=pd.array([1, None, 3, 4], dtype="Int64")), "01:00:00Z has no value"),
        (HOURS.assign(heat_mw=pd.Timedelta(1)), "which is not a number"),
        (HOURS.rename(columns={"heat_mw": "heatmw"}), "'heat_mw' is missing; did you mean 'heatmw'"),
        (pd.concat([HOURS, HOURS], axis=1), "two columns are named"),
    ],
)
def test_frames_need_numbers(frame, message):
    with pytest.raises(InputError, match=message):
        checked_columns(frame, ["heat_mw"])


@pytest.mark.parametrize(
    ("middle", "cause"),
    [
        ("2016-01-04T00:00:00Z", "duplicate"),
        ("2016-01-04T01:00:00", "no offset"),
        ("2016-01-04T01:00:00.5Z", "not the start of an hour"),
    ],
)
def test_a_wrong_time_is_found_between_ends_that_fit(tmp_path, middle, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        read(tmp_path, f"time,x\n2016-01-04T00:00:00Z,1\n{middle},2\n2016-01-04T02:00:00Z,1\n")


@pytest.mark.parametrize("cell", ["", "-", "1.2.3", "e5", "1e999", "2016-01-04"])
def test_a_cell_of_digits_and_signs_need_not_be_a_number(tmp_path, cell):
    first, second = read(tmp_path, f"time,x\n2016-01-04T00:00:00Z,-.5e1\n2016-01-04T01:00:00Z,{cell}\n")["x"]
    assert first == -5
    assert math.isnan(second)
