"""Forms that could be misread in silence. Oslo is one hour ahead of UTC in January."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import heatplan
from heatplan.data.importing import imported
from heatplan.data.tables.options import ReadOptions
from heatplan.errors import InputError

HEAD = "time,heat_mw~"
ROW = "2024-01-15 06:00,1"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "f.csv").write_text(text.replace("~", "\n"), encoding="utf-8")
        return tmp_path / "f.csv"

    return save


@pytest.fixture
def read(saved):
    return lambda text, **options: heatplan.read_series(saved(text), timezone="Europe/Oslo", **options)


@pytest.mark.parametrize(
    ("text", "options", "hours"),
    [
        (f"Times in UTC~{HEAD}{ROW}", {}, [6]),
        (f"Time zone:,UTC+02:00~{HEAD}{ROW}", {}, [4]),
        (f"Exported 10:15 UTC~{HEAD}{ROW}", {}, [5]),
        (f"time (Europe/Helsinki),heat_mw~{ROW}", {}, [4]),
        ("time (UTC+0530),heat_mw~2024-01-15 06:00,1", {}, [0.5]),
        (f"time,heat_mw,timezone~{ROW},Europe/Helsinki", {}, [4]),
        (f"time,heat_mw,timezone~{ROW},UTC+3", {}, [3]),
        ("date,time,half,heat_mw~1/15/2024,1:00,PM,1", {}, [12]),
        (f"{HEAD}2024-01-15 06:00-07:00,1", {}, [5]),
        (f"{HEAD}2024-01-15T06:00-07:00,1", {}, [13]),
        (f"{HEAD}2024-01-15 03:00-06:00,1~2024-01-15 06:00-09:00,1", {}, [2, 5]),
        (f"{HEAD}{ROW}~2024-01-15 12:00,1", {"stamps": "end"}, [4, 10]),
        (f"{HEAD}24-01-15 23:00,1~24-01-16 00:00,1", {}, [22, 23]),
        (f"{HEAD}15-01-24 23:00,1~16-01-24 00:00,1", {}, [22, 23]),
        (f"{HEAD}24-01-15 06:00,1", {"date_order": "ymd"}, [5]),
        (f"{HEAD}2024-01-15 22:00,1~2024-01-15 23:00,1~2024-01-15 00:00,1", {}, [20, 21, 22]),
        ("date,hour,heat_mw~2024-01-15,22,1~,23,1~2024-01-16,0,1~,1,1", {}, [21, 22, 23, 24]),
    ],
)
def test_rows_land_in_their_hours(read, text, options, hours):
    since = read(text, **options).index - pd.Timestamp("2024-01-15T00:00Z")
    assert (since / pd.Timedelta(hours=1)).tolist() == hours


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD}2024-01-15 0x:00,1~{ROW}", "line 2: .*not a date"),
        (f"{HEAD}{ROW}~oops,2~2024-01-15 08:00,3~2024-01-15 09:00,4", "line 3: .*not a date"),
        (f"{HEAD}2024-01-15 00:30,1~2024-01-15 01:30,2", "line 2: .*not the start of an hour"),
        (f"{HEAD}24-01-15 06:00,1", "line 2: .*--date-order"),
        (f"time,heat_mw,timezone~{ROW},Europe/Atlantis", "unknown zone"),
        (f"location_id,utc_offset_seconds,timezone~0,3600,a~1,7200,b~~{HEAD}{ROW}", "different clocks"),
    ],
)
def test_doubt_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("day", "count", "first"), [("2024-03-31", 23, "2024-03-30T23:00Z"), ("2024-10-27", 25, "2024-10-26T22:00Z")]
)
def test_hours_counted_from_zero_through_a_clock_change(read, day, count, first):
    series = read("date,hour,heat_mw~" + "".join(f"{day},{hour},{hour}~" for hour in range(count)))
    assert series.index.tolist() == pd.date_range(first, periods=count, freq="h").tolist()
    assert series["heat_mw"].tolist() == list(range(count))


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("steps", [[30] * 5 + [15], [15, 15, 5, 5, 5], [60] * 12 + [15, 15]])
def test_energy_keeps_its_power_when_the_step_changes(read, steps, stamps):
    rows = [
        f"2024-01-15 {hour + end // 60:02}:{end % 60:02},{step * (hour + 1)}~"
        for hour, step in enumerate(steps)
        for end in np.arange(0, 60, step) + step * (stamps == "end")
    ]
    series = read("time,heat_mwh~" + "".join(rows), stamps=stamps)
    assert series["heat_mw"].tolist() == pytest.approx([60 * (hour + 1) for hour in range(len(steps))])


def test_missing_quarters_are_no_change_of_step(read):
    rows = [f"2024-01-15 0{h}:{m:02},250~" for h in range(5) for m in (0, 15, 30, 45) if h not in (1, 2) or not m]
    assert read("time,heat_kwh~" + "".join(rows))["heat_mw"].fillna(-1).tolist() == [1, -1, -1, 1, 1]


def test_an_hourly_column_beside_quarters(read):
    rows = [f"2024-01-15 0{h}:{m:02},{m},{'' if m else h}~" for h in range(3) for m in (0, 15, 30, 45)]
    assert read("time,heat_mw,temp_c~" + "".join(rows)).to_dict("list") == {"heat_mw": [22.5] * 3, "temp_c": [0, 1, 2]}


@pytest.mark.parametrize(("name", "value"), [("temp [K]", 278.15), ("temp_f", 41)])
def test_temperatures_become_celsius(saved, name, value):
    assert imported(saved(f"time,{name}~2024-01-15T06:00Z,{value}"), None, "temp_c", ReadOptions())[0].tolist() == [5]


@pytest.mark.parametrize("above", ["Boiler 20 MW~time,heat", "Report in MW~time,heat [therms]"])
def test_a_title_lends_no_wrong_unit(saved, above):
    with pytest.raises(InputError, match="--unit"):
        imported(saved(f"{above}~2024-01-15T06:00Z,5"), None, "heat_mw", ReadOptions())


def test_the_older_smard_layout(saved):
    path = saved("Datum;Uhrzeit;Deutschland/Luxemburg[€/MWh]~01.02.2020;06:00;5,5")
    assert imported(path, None, "spot", ReadOptions())[0].to_dict() == {pd.Timestamp("2020-02-01T05:00Z"): 5.5}


def test_a_stray_byte_does_not_garble_the_other_letters(tmp_path):
    (tmp_path / "f.csv").write_bytes("time,Tromsø\n2024-01-15T06:00Z,1\n".encode() + b"\xa9 MET")
    with pytest.raises(InputError, match="line 3: is not UTF-8"):
        heatplan.read_series(tmp_path / "f.csv")


def test_a_workbooks_numbers_do_not_settle_the_mark_of_its_text(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "spot"], ["2024-01-15T06:00Z", 1.5], ["2024-01-15T07:00Z", "1,234"]):
        book.active.append(row)
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(InputError, match=r"line 3: .*--decimal"):
        imported(tmp_path / "f.xlsx", None, "spot", ReadOptions())
