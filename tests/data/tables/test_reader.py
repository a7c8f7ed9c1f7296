import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import heatplan
from heatplan.data.series import checked_columns
from heatplan.data.tables import cells
from tests.by_hand import plant_of
from tests.data.tables.forms import HOURLY_TIMES, TIMES, ZONE, clean_series, save

FORMS = list(TIMES | HOURLY_TIMES)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("round_", range(8))
def test_every_form_gives_the_clean_series_and_its_plan(tmp_path, form, round_):
    clean = clean_series(round_)
    path, options = save(clean, tmp_path, 100 * FORMS.index(form) + round_, form)
    series = heatplan.read_series(path, timezone=ZONE, **options)
    assert series.index.tolist() == clean.index.tolist()
    for name, values in checked_columns(series, clean.columns).items():
        assert values == pytest.approx(clean[name].to_numpy(), abs=1e-5)
    if round_ < 2:
        plant = plant_of({"price": "spot", "capacity_mw": 1500}, {"price": 260, "capacity_mw": 5000})
        assert heatplan.schedule(plant, series).cost == pytest.approx(heatplan.schedule(plant, clean).cost)


def read(tmp_path, *lines, **options):
    (tmp_path / "f.csv").write_text("\n".join(lines))
    series = heatplan.read_series(tmp_path / "f.csv", **options)
    checked_columns(series, ["heat_mw"])
    return series


UTC = {"timezone": "UTC"}
OSLO = {"timezone": ZONE}


@pytest.mark.parametrize(
    ("lines", "options", "message", "remedy", "first", "values"),
    [
        (["01/02/2024 00:00,5"], UTC, "line 2: .*--date-order", {"date_order": "mdy"}, "2024-01-02T00:00Z", [5]),
        (["2024-01-02 00:00,5"], {}, "line 2: .*--timezone", {"timezone": "UTC+2"}, "2024-01-01T22:00Z", [5]),
        (
            ['2024-01-02 00:00,"1,234"'],
            UTC,
            "line 2: .*'1,234'.*--decimal",
            {"decimal": "comma"},
            "2024-01-02T00:00Z",
            [1.234],
        ),
        (['2024-01-02 00:00,"1,234"'], UTC, "--decimal", {"decimal": "point"}, "2024-01-02T00:00Z", [1234]),
        (
            ["2024-01-02 00:00,5", "2024-01-02 00:00,7"],
            UTC,
            "line 3: .*line 2.*--duplicates",
            {"duplicates": "mean"},
            "2024-01-02T00:00Z",
            [6],
        ),
        (
            ["2024-01-02 3,5", "2024-01-02 4,7"],
            UTC,
            "from 0 or from 1.*--stamps",
            {"stamps": "end"},
            "2024-01-02T02:00Z",
            [5, 7],
        ),
        (
            ["2024-03-31 01:00,5", "2024-03-31 02:00,7"],
            OSLO,
            "line 3: .*does not exist.*UTC\\+1",
            {"timezone": "UTC+1"},
            "2024-03-31T00:00Z",
            [5, 7],
        ),
    ],
)
def test_real_ambiguity_names_the_option_that_settles_it(tmp_path, lines, options, message, remedy, first, values):
    with pytest.raises(heatplan.InputError, match=message):
        read(tmp_path, "time,heat_mw", *lines, **options)
    series = read(tmp_path, "time,heat_mw", *lines, **(options | remedy))
    assert (series.index[0], series["heat_mw"].tolist()) == (pd.Timestamp(first), values)


def test_a_point_between_semicolons_may_be_either(tmp_path):
    with pytest.raises(heatplan.InputError, match="--decimal"):
        read(tmp_path, "time;heat_mw", "2024-01-02 00:00;1.234", **UTC)
    assert read(tmp_path, "time;heat_mw;spot", "2024-01-02 00:00;1.234;7,5", **UTC)["heat_mw"].tolist() == [1234]
    assert read(tmp_path, "time,heat_mw", "2024-01-02 00:00,1.234", **UTC)["heat_mw"].tolist() == [1.234]


def test_an_autumn_hour_that_is_there_once_becomes_a_gap(tmp_path):
    series = read(tmp_path, "time,heat_mw", *(f"2024-10-27 0{hour}:00,{hour}" for hour in (1, 2, 3)), **OSLO)
    assert series.index.strftime("%H").tolist() == ["23", "02"]
    assert "only once" in series.attrs["notes"][0]


def test_an_hour_with_a_missing_quarter_is_a_gap_and_hours_may_precede_quarters(tmp_path):
    # 2 MWh are 2 MW over an hour, and 8 MW over a quarter of one.
    times = ["00:00", "01:00", *(f"0{h}:{m:02}" for h in (2, 3, 4) for m in (0, 15, 30, 45))][:-1]
    (tmp_path / "f.csv").write_text("time,heat_mwh\n" + "".join(f"2024-01-02T{time}Z,2\n" for time in times))
    series = heatplan.read_series(tmp_path / "f.csv")
    assert series["heat_mw"].tolist() == pytest.approx([2, 2, 8, 8, np.nan], nan_ok=True)
    assert ["averaged to hours" in series.attrs["notes"][0], "1 hours lack" in series.attrs["notes"][1]] == [True, True]


def test_gaps_are_filled_only_on_request_and_listed(tmp_path):
    lines = ["time,heat_mw", "2024-01-02T00:00Z,3", "2024-01-02T03:00Z,9", "2024-01-02T06:00Z,3", "2024-01-02T12:00Z,3"]
    assert "--fill-gaps 2" in read(tmp_path, *lines).attrs["notes"][0]
    series = heatplan.read_series(tmp_path / "f.csv", fill_gaps=2)
    assert series["heat_mw"].tolist() == pytest.approx([3, 5, 7, 9, 7, 5, 3, *[np.nan] * 5, 3], nan_ok=True)
    assert "heat_mw was interpolated in 4 hours (2024-01-02 01:00" in series.attrs["notes"][0]


def test_units_come_from_a_row_below_the_header_or_an_option(tmp_path):
    # (50 °F - 32) / 1.8 = 10 °C, and 36 GJ / 3.6 = 10 MWh.
    series = read(tmp_path, "Time;Heat;Temp", ";kW;°F", "2024-01-02T00:00Z;2500;50")
    assert (series["heat_mw"].iloc[0], series["temp_c"].iloc[0]) == (2.5, 10)
    with pytest.raises(heatplan.InputError, match="--unit"):
        read(tmp_path, "time,load", "2024-01-02T00:00Z,36")
    assert read(tmp_path, "time,load", "2024-01-02T00:00Z,36", unit="GJ")["heat_mw"].tolist() == pytest.approx([10])


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("2024-02-30 01:00,5", "no date in the calendar"),
        ("2024-01-02 25:00,5", "no time of day"),
        ("2024-01-0x,5", "not a date"),
    ],
)
def test_a_damaged_last_row_is_no_footer(tmp_path, last, message):
    with pytest.raises(heatplan.InputError, match=f"line 3: .*{message}"):
        read(tmp_path, "time,heat_mw", "2024-01-02 00:00,5", last, **UTC)


def test_a_workbook_with_two_tables_needs_a_choice(tmp_path):
    book = openpyxl.Workbook()
    for title, value in (("2023", 1.234), ("2024", 2)):
        sheet = book.create_sheet(title)
        sheet.append(["time", "heat_mw"])
        sheet.append(["2024-01-02T00:00Z", value])
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(heatplan.InputError, match=r"2023, 2024.*--sheet"):
        heatplan.read_series(tmp_path / "f.xlsx")
    assert heatplan.read_series(tmp_path / "f.xlsx", sheet="2023")["heat_mw"].tolist() == [1.234]


def test_files_past_the_limits_are_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "f.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 30_000_000)
    with pytest.raises(heatplan.InputError, match="unpacks to 30 MB"):
        heatplan.read_series(tmp_path / "f.xlsx")
    with pytest.raises(heatplan.InputError, match="over 100 years"):
        read(tmp_path, "time,heat_mw", "1900-01-01T00:00Z,1", "2024-01-01T00:00Z,1")
    with pytest.raises(heatplan.InputError, match="more than 2,000,000 rows"):
        read(tmp_path, "time,heat_mw", "1\n" * 2_000_001)
    monkeypatch.setattr(cells, "MOST_BYTES", 1_000_000)
    with pytest.raises(heatplan.InputError, match="larger than the limit of 1 MB"):
        heatplan.read_series(tmp_path / "f.csv")


def test_an_unknown_zone_in_the_header_is_pointed_out(tmp_path):
    (tmp_path / "a.csv").write_text("Time (CST),heat_mw\n2024-01-15 00:00,1\n2024-01-15 01:00,2\n")
    (line,) = heatplan.read_series(tmp_path / "a.csv", timezone="America/Chicago").attrs["notes"]
    assert "says CST, which is no known zone, so times were read in America/Chicago" in line
