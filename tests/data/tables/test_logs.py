"""A plant's own logs, and layouts beyond one header over one table. Every file is made up."""

import gzip
import random

import pandas as pd
import pytest

import heatplan
from heatplan.data.importing import imported
from heatplan.data.schedule_file import read_schedule
from heatplan.data.series import currency_warnings
from heatplan.data.tables.options import ReadOptions
from heatplan.data.text_file import code_page_notes
from tests.data.tables.forms import damaged

MIDNIGHT = pd.Timestamp("2024-03-05", tz="UTC")


@pytest.fixture
def read(tmp_path):
    """Values by hours after MIDNIGHT. A tilde ends a line."""

    def read(text, target="heat_mw", column=None, scale=1.0, **options):
        (path := tmp_path / "log.csv").write_text(text.replace("~", "\n"), encoding="utf-8")
        values, reading, _ = imported(path, column, target, ReadOptions(**{"timezone": "UTC", **options}), scale)
        read.notes = " ".join(reading.notes)
        return dict(zip((values.index - MIDNIGHT) / pd.Timedelta(hours=1), values.round(5), strict=True))

    return read


def log(header, values, minutes=60, first=0):
    times = (MIDNIGHT + pd.Timedelta(minutes=first + k * minutes) for k in range(len(values)))
    return "~".join([f"Time;{header}", *(f"{t:%Y-%m-%d %H:%M:%S};{x}" for t, x in zip(times, values, strict=True))])


def test_a_register_is_differenced_through_a_rollover_and_a_reset(read):
    readings = [(99_900 + 7 * hour) % 100_000 for hour in range(30)] + [7 * hour for hour in range(10)]
    assert read(log("Energy (MWh)", readings)) == {hour: 7 for hour in range(39) if hour != 29}
    assert "cumulative register" in read.notes


def test_a_register_that_drops_out_once_gives_no_spike(read):
    readings = [0 if hour == 20 else 5000 + 3 * hour for hour in range(40)]
    assert read(log("Energy (MWh)", readings)) == {hour: 3 for hour in range(39) if hour not in (19, 20)}


def test_a_register_by_the_quarter_hour_and_the_options_that_settle_it(read):
    # It rises by 2,500 kWh in the first hour and 2,000 in the second. 500 kWh in a quarter of an hour are 2 MW.
    text = log("Heat (kWh)", [0, 500, 1000, 2000, 2500, 3000, 3500, 4000, 4500], minutes=15)
    assert read(text, meter="register") == {0: 2.5, 1: 2}
    assert read(text, meter="register", resolution=15, period="/2024-03-05T01:15") == {0: 2, 0.25: 2, 0.5: 4, 0.75: 2}
    assert read(log("Heat (MWh)", [900, 901, 902, 903]), meter="interval") == {0: 900, 1: 901, 2: 902, 3: 903}


def test_a_morning_of_rising_load_is_no_register(read):
    assert read(log("Heat (MWh)", [10, 11, 13, 16, 17, 19]))[5] == 19


@pytest.mark.parametrize(
    ("header", "mw"),
    [
        ("Q [Gcal/h]", 11.63),
        ("Q (1000 kWh)", 10),
        ("Q (x0.1 MW)", 1),
        ("Q [TJ]", 2777.77778),
        ("Q MWt", 10),
        ("Q [W]", 1e-5),
    ],
)
def test_units_of_heat(read, header, mw):
    assert read(log(header, [10, 10]))[0] == mw


@pytest.mark.parametrize("header", ["Boiler (1000 kW)", "heat_mw [therm/h]"])
def test_a_doubtful_unit_is_refused(read, header):
    with pytest.raises(heatplan.InputError, match="--unit"):
        read(log(header, [10, 10]))


@pytest.mark.parametrize(("unit", "price"), [("ct/kWh", 45), ("øre/kWh", 45), ("NOK/kWh", 4500), ("EUR/MWh", 4.5)])
def test_prices_become_money_per_mwh(read, tmp_path, unit, price):
    assert read(log(f"spot [{unit}]", [4.5, 4.5]), "spot")[0] == price
    series = heatplan.read_series(tmp_path / "log.csv", timezone="UTC")
    assert series.iloc[0, 0] == price
    assert bool(currency_warnings(series, ["spot"], "EUR")) == (unit in ("øre/kWh", "NOK/kWh"))


def test_emissions_per_kwh_are_no_price(read):
    assert read(log("co2 [g/kWh]", [40, 40]), "co2")[0] == 40


@pytest.mark.parametrize(("name", "later"), [("Tag", "05"), ("Whatever", "00")])
def test_tags_are_kept_apart(read, name, later):
    rows = [f"2024-03-05 0{h}:00;FLOW;{h + 7};MW~2024-03-05 0{h}:{later};T;80;C" for h in range(3)]
    if later != "00":  # at other minutes, twice an hour
        rows = [f"2024-03-05 0{h}:{m}0;FLOW;{h + 7};MW~2024-03-05 0{h}:{m}5;T;80;C" for h in range(3) for m in (0, 3)]
    assert read("~".join([f"Time;{name};Value;Unit", *rows]), column="flow") == {0: 7, 1: 8, 2: 9}


def test_a_meter_that_was_replaced_is_one_series(read):
    assert read(log("Meter;Heat MW", ["a;1", "a;2", "b;3", "b;4"])) == {0: 1, 1: 2, 2: 3, 3: 4}


def test_energy_in_uneven_rows_is_summed_and_power_weighted(read):
    rows = "".join(
        f"~2024-03-05 00:{minute};{x}" for minute, x in {"00": 4, "15": 4, "30": 4, "45": 1, "51": 3}.items()
    )
    rows += "".join(f"~2024-03-05 01:{minute};4" for minute in ("00", "15", "30", "45"))
    assert read(f"Time;Heat MWh{rows}") == {0: 16, 1: 16}
    assert read(f"Time;Heat MW{rows}")[0] == (45 * 4 + 6 * 1 + 9 * 3) / 60


def test_rows_on_change_count_until_the_next(read):
    # (48 x 6 + 12 x 11) / 60 = 7, and (12 x 11 + 30 x 1 + 18 x 3) / 60 = 3.6.
    rows = {"00:00": 6, "00:48": 11, "01:12": 1, "01:42": 3, "02:01": 3}
    assert read("Time;Heat MW" + "".join(f"~2024-03-05 {time};{x}" for time, x in rows.items())) == {0: 7, 1: 3.6}


@pytest.mark.parametrize("stamps", [("00:00:03", "00:59:58", "02:00:01"), ("00:59:59", "01:59:59", "02:59:59")])
def test_stamps_that_are_seconds_off(read, stamps):
    assert read("Time;Heat MW" + "".join(f"~2024-03-05 {time};{k}" for k, time in enumerate(stamps))) == {
        0: 0,
        1: 1,
        2: 2,
    }


@pytest.mark.parametrize("zeros", ["", "000", ".0", "000000000"])
def test_seconds_since_1970(read, zeros):
    assert read(f"ts,heat_mw~1709596800{zeros},5~1709600400{zeros},6", timezone="Asia/Tokyo") == {0: 5, 1: 6}


def test_quarters_from_a_quarter_past_midnight_are_ends(read):
    assert read(log("Heat MW", [1, 2, 3, 4, 5, 6, 7, 8], minutes=15, first=15)) == {0: 2.5, 1: 6.5}
    assert "--stamps start" in read.notes


def test_only_the_column_of_the_past_hour_is_moved(read):
    text = log("temp;sun_past1h", ["1;10", "2;20"])
    assert (read(text, "temp_c"), read(text, "sun", "sun")) == ({0: 1, 1: 2}, {-1: 10, 0: 20})


def test_24_rows_on_the_spring_day(read):
    # Hours count from 5 March in UTC, 26 days earlier.
    text = "Time;Heat MW~2024-03-31 01:00;1~2024-03-31 02:00;2~2024-03-31 03:00;3"
    with pytest.raises(heatplan.InputError, match="--spring-hour drop"):
        read(text, timezone="Europe/Oslo")
    assert read(text, timezone="Europe/Oslo", spring_hour="drop") == {26 * 24: 1, 26 * 24 + 1: 3}


@pytest.mark.parametrize(("header", "good", "bad"), [("Quality", "Good", "Bad: comm"), ("Heat status", "192", "24")])
def test_flagged_values_are_gaps(read, header, good, bad):
    assert read(log(f"Heat [MW];{header}", [f"5;{good}", f"0;{bad}", f"6;{good}"])) == {0: 5, 2: 6}


def test_a_loggers_mark_is_not_averaged_but_a_price_may_be_that_low(read):
    assert read(log("Temp", [2, 2, -9999, 2, 2, 2], minutes=10), "temp_c") == {0: 2}
    assert read(log("Price", [20, -999]), "spot") == {0: 20, 1: -999}


def test_the_outdoor_temperature_is_chosen_and_checked(read):
    assert read(log("Vorlauftemperatur;Außen", ["80;3", "81;4"]), "temp_c") == {0: 3, 1: 4}
    with pytest.raises(heatplan.InputError, match="--column"):
        read(log("Turtemperatur", [40, 41]), "temp_c")
    with pytest.raises(heatplan.InputError, match=r"--scale 0\.1"):
        read(log("T", [123, 131]), "temp_c")
    assert read(log("T", [123, 131]), "temp_c", scale=0.1) == {0: 12.3, 1: 13.1}


A, B = "2024-03-05 00:00", "2024-03-05 01:00"
LAYOUTS = {
    "two header rows": f"Time;North;South~;Price (EUR);Price (EUR)~{A};1;8~{B};2;9",
    "a name twice": f"Time;North;X;X~{A};1;8;7~{B};2;9;7",
    "short rows": f"Time;North;X;Y~{A};1;8~{B};2~2024-03-05 02:00;",
    "a second table": f"Time;North~{A};1~{B};2~~Day;Peak;Low~2024-03-05;9;1",
    "lines in quotes": f'"Time,""North"""~"{A},""1"""~"{B},""2"""',
    "positions above": f"From;Latitude~{'1990-01-01 00:00;60~' * 7}~Time;North~{A};1~{B};2",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    assert read(LAYOUTS[name], "x", "North") == {0: 1, 1: 2}


def test_a_name_that_stands_twice_is_refused_when_it_is_asked_for(read):
    with pytest.raises(heatplan.InputError, match="two columns are named 'X'"):
        read(LAYOUTS["a name twice"], "x", "X")


def test_a_day_in_each_row_through_the_autumn_change(read):
    hours = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    text = f"Day,{','.join(f'Hour {hour}' for hour in hours)},Mean~27.10.2024,{','.join(map(str, range(25)))},12"
    first = 236 * 24 - 2  # 27 October begins at 22:00 UTC, 236 days after 5 March
    assert read(text, "spot", timezone="Europe/Berlin") == {first + hour: hour for hour in range(25)}


def test_named_time_columns_and_a_period(read):
    text = "Saved;Tag;Std;Heat MW" + "".join(f"~2025-01-01 12:00;05.03.2024;{hour}:00;{hour}" for hour in range(5))
    found = read(text, time_columns="Tag,Std", period="2024-03-05T01:00/2024-03-05T03:00", date_order="dmy")
    assert found == {1: 1, 2: 2}


def test_a_gzip_file(tmp_path):
    (tmp_path / "log.gz").write_bytes(gzip.compress(b"time,x\n2024-03-05T00:00Z,4\n"))
    assert heatplan.read_series(tmp_path / "log.gz")["x"].tolist() == [4]


def test_remarks_in_a_typed_schedule_are_passed_over(tmp_path):
    (tmp_path / "plan.csv").write_text("time,a.heat_mw,Remarks\n2024-03-05T00:00Z,4,sweep\n")
    assert list(read_schedule(tmp_path / "plan.csv", ReadOptions())) == ["a.heat_mw"]


def test_a_guessed_code_page_is_noted_only_where_it_changes_a_name(tmp_path):
    (path := tmp_path / "plant.toml").write_bytes('name = "Łódź"\n'.encode("cp1250"))
    assert "Windows-1252" in code_page_notes(path)[0]
    path.write_bytes('name = "Lodz"  # "Łódź"\n'.encode("cp1250"))
    assert code_page_notes(path) == []


@pytest.mark.parametrize("text", ["a" + ".a" * 40_000 + " = 1", "a = " + "[" * 300 + "]" * 300, "a = " + "[" * 9000])
def test_toml_has_limits(tmp_path, text):
    (tmp_path / "plant.toml").write_text(text)
    with pytest.raises(heatplan.InputError, match="more than 64"):
        heatplan.load_plant(tmp_path / "plant.toml")


def test_damaged_logs_are_read_or_refused(read):
    chance, outcomes = random.Random(0), set()
    samples = [*LAYOUTS.values(), log("Heat MWh;Tag;Quality", [f"{900 + k};t{k % 2};Good" for k in range(12)], 7)]
    for _ in range(300):
        try:
            read(
                damaged(chance.choice(samples), chance),
                "x",
                chance.choice(["North", "t0"]),
                resolution=chance.choice([15, 60]),
            )
            outcomes.add("read")
        except heatplan.InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
