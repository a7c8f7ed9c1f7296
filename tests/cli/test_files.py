import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app

SHARED = Path(__file__).parents[2].parent / "shared/data"

# Made-up values in each publisher's layout: the text, the options, and the UTC hour from which 1.5 and -2.5 follow.
LAYOUTS = {
    "Nord Pool": (
        "Elspot Prices in EUR/MWh;;;\nData was last updated 01-01-2021;;;\n;Hours;SYS;Tr.heim\n"
        "01.02.2020;05 - 06;9;1,5\n01.02.2020;06 - 07;9;-2,5",
        "spot --column tr.heim",
        "2020-02-01T04",
    ),
    "Nord Pool as HTML": (
        "<html><table><tr><td>Elspot Prices in EUR/MWh</td></tr><tr><td></td><td>Hours</td><td>FI</td></tr>"
        "<td>25-10-2020</td><td>02&nbsp;-&nbsp;03</td><td>1,5</td></tr>"
        "<tr><td>25-10-2020</td><td>02&nbsp;-&nbsp;03</td><td>-2,5</td></tr></table>",
        "spot",
        "2020-10-25T00",
    ),
    "ENTSO-E, old": (
        '"MTU (EET/EEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|EE"\n'
        '"29.03.2020 02:00 - 29.03.2020 03:00","1.5","EUR"\n'
        '"29.03.2020 03:00 - 29.03.2020 04:00","",""\n"29.03.2020 04:00 - 29.03.2020 05:00","-2.5","EUR"',
        "spot",
        "2020-03-29T00",
    ),
    "ENTSO-E, new": (
        '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"\n'
        + "".join(
            f'"01/02/2020 0{h}:00:00 - 01/02/2020 0{h + 1}:00:00","BZN|AT","Sequence {s}","{price}",""\n'
            for h, s, price in ((5, 1, 1.5), (5, 2, 9), (6, 1, -2.5), (6, 2, 9))
        ),
        "spot --column 1",
        "2020-02-01T05",
    ),
    "Energinet": (
        "HourUTC;HourDK;PriceArea;SpotPriceEUR\n2020-02-01 06:00;2020-02-01 07:00;DK1;-2,5\n"
        "2020-02-01 06:00;2020-02-01 07:00;DK2;9\n2020-02-01 05:00;2020-02-01 06:00;DK1;1,5",
        "spot --column DK1",
        "2020-02-01T05",
    ),
    "SMARD in English": (
        "Start date;End date;Poland [€/MWh] Original resolutions;DE/AT/LU [€/MWh] Original resolutions\n"
        "Jul 1, 2020 11:00 AM;Jul 1, 2020 12:00 PM;1.50;-\nJul 1, 2020 12:00 PM;Jul 1, 2020 1:00 PM;-2.50;-",
        "spot",
        "2020-07-01T09",
    ),
    "DWD": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n 7;2020020104; 3;-999; 80.0;eor\n"
        " 7;2020020105; 3; 1.5; 80.0;eor\n 7;2020020106; 3; -2.5; 80.0;eor",
        "temp_c",
        "2020-02-01T05",
    ),
    "FMI, old": (
        "Vuosi,Kk,Pv,Klo,Aikavyöhyke,Ilman lämpötila (degC),Kastepistelämpötila (degC)\n"
        "2020,2,1,05:00,UTC,1.5,0\n2020,2,1,06:00,UTC,-2.5,0",
        "temp_c",
        "2020-02-01T05",
    ),
    "FMI in English": (
        "Observation station,Year,Month,Day,Time [Local time],Average temperature [°C],Wind speed [m/s]\n"
        "A,2020,7,1,05:00,1.5,3\nA,2020,7,1,06:00,-2.5,3\nA,2020,7,1,07:00,-,3",
        "temp_c",
        "2020-07-01T01",
    ),
    "SMHI": (
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd\n1990-01-01 00:00:00;2021-01-01 00:00:00;5.0\n\n"
        "Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:\n2020-02-01;05:00:00;1.5;G;;En anmärkning\n"
        "2020-02-01;06:00:00;-2.5;Y",
        "temp_c",
        "2020-02-01T05",
    ),
    "MET Norway in English": (
        "Name;Station;Time(norwegian mean time);Air temperature\nA;SN1;01.07.2020 05:00;1,5\n"
        "A;SN1;01.07.2020 06:00;-2,5\nData as of 02.07.2020;;;",
        "temp_c",
        "2020-07-01T04",
    ),
    "Open-Meteo": (
        "latitude,longitude,utc_offset_seconds,timezone\n60.1,10.2,7200,Europe/Oslo\n\n"
        "time,temperature_2m (°F),dew_point_2m (°F)\n2020-02-01T05:00,34.7,20\n2020-02-01T06:00,27.5,20",
        "temp_c",
        "2020-02-01T03",
    ),
}


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, *more):
    return CliRunner().invoke(app, [*line.split(), *map(str, more)], catch_exceptions=False)


@pytest.mark.parametrize("publisher", LAYOUTS)
def test_a_publishers_clock_holds_whatever_the_users_zone(publisher):
    text, options, first = LAYOUTS[publisher]
    Path("download").write_text(text, "utf-8")
    done = run(f"import download --timezone Asia/Tokyo --out s.csv --as {options}")
    assert done.exit_code == 0, done.output
    table = pd.read_csv("s.csv")
    assert table["time"][0] == f"{first}:00:00Z"
    assert table.iloc[:, 1].tolist() == [1.5, -2.5]


EXPORTS = {
    "nordpool_elspot": ("--column Oslo --as spot", "prices/NO1_NOK_2018_2020.csv"),
    "nordpool_html": ("--column NO1 --as heat_mw", None),
    "entsoe_old": ("--as spot", "helsinki.csv"),
    "entsoe_new_hourly": ("--as spot", "helsinki.csv"),
    "entsoe_new_15min": ("--as spot", None),
    "energinet": ("--column EUR --as spot", None),
    "smard": ("--column Deutschland --as spot", None),
    "smhi": ("--as temp_c --fill-gaps 2", None),
    **dict.fromkeys(("dwd", "fmi", "seklima", "openmeteo"), ("--as temp_c", None)),
}


@pytest.mark.skipif(not SHARED.exists(), reason="needs the publishers' real downloads")
@pytest.mark.parametrize("prefix", EXPORTS)
def test_real_downloads_import_without_gaps_and_match_the_clean_series(prefix):
    options, reference = EXPORTS[prefix]
    files = list(SHARED.glob(f"exports/{prefix}*"))
    assert files
    for number, file in enumerate(files):
        assert run(f"import {options} --out {number}.csv", file).exit_code == 0
        values = pd.read_csv(f"{number}.csv", index_col="time").iloc[:, 0]
        assert values.notna().all()
        if reference:
            assert values.tolist() == pd.read_csv(SHARED / reference, index_col=0).iloc[:, -1][values.index].tolist()


def test_imports_add_up_and_an_update_keeps_the_rest():
    Path("s.csv").write_text("time,spot,remark\n2020-02-01T04:00:00Z,0.123456789,checked\n2020-02-01T05:00:00Z,7,\n")
    Path("prices").write_text(LAYOUTS["Energinet"][0])
    Path("scada").write_text("Tid;Effekt kW\n01.02.2020 06:00;1 500\n")
    assert run("import prices --as spot --column DK1 --out s.csv").exit_code == 0
    assert run("import scada --as heat_mw --timezone Europe/Oslo --date-order dmy --out s.csv").exit_code == 0
    assert Path("s.csv").read_text().splitlines() == [
        "time,spot,remark,heat_mw",
        "2020-02-01T04:00:00Z,0.123456789,checked,",
        "2020-02-01T05:00:00Z,1.500000,,1.500000",
        "2020-02-01T06:00:00Z,-2.500000,,",
    ]


@pytest.mark.parametrize(
    ("existing", "options", "message"),
    [
        ("time,a\n2020-02-01T04:00Z,1", "--as spot", "choose with --column: 'DK1 SpotPriceEUR', 'DK2 SpotPriceEUR'"),
        ("time,a\n2020-02-01T04:00Z,1", "--as spot --column SE3", "has no column 'SE3'"),
        ("time,a\n2020-02-01T04:00Z,1", "--as heat_mw --column DK1", "states no unit"),
        ("My notes", "--as spot --column DK1", "no clean series file"),
        (
            "time,a\n2020-02-01T04:00Z,1\n2020-02-01T04:20Z,2\n2020-02-01T04:40Z,2",
            "--as spot --column DK1",
            "no clean series file",
        ),
    ],
)
def test_a_failed_import_leaves_the_series_as_it_was(existing, options, message):
    Path("s.csv").write_text(existing)
    Path("prices").write_text(LAYOUTS["Energinet"][0])
    done = run(f"import prices {options} --out s.csv")
    assert (done.exit_code, message in done.output) == (2, True), done.output
    assert Path("s.csv").read_text() == existing


def test_inspect_tells_what_it_understood_and_what_is_open():
    rows = [f"13.02.2020 {hour:02}:00;{20 + hour % 3},5;{hour}" for hour in range(24) if hour != 5]
    rows[9:11] = ["13.02.2020 10:00;-999;n/a", "13.02.2020 11:00;21,5;1", "13.02.2020 11:00;22,5;1"]
    Path("f.csv").write_text("\n".join(["Report", "Tid;Load [MW];spot", *rows]))
    done = run("inspect f.csv")
    assert done.exit_code == 0
    for words in (
        "separated by semicolons; decimal comma; day first",
        "Zone: unknown",
        "Period: 24 hours, 2020-02-13T00:00:00Z to 2020-02-13T23:00:00Z",
        "Duplicates: 1, on lines 14",
        "gaps in 1 hour (2020-02-13 05:00",
        "suspect: a logger's mark for no value in 1 hour (2020-02-13 10:00",
        "no numbers: 'n/a'",
        "--duplicates",
    ):
        assert words in done.output


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_and_spreadsheet_output_go_round(encoding):
    plant = 'format = 1\ntimezone = "Europe/Oslo"\nunserved_cost = 99\n'
    plant += '[[units]]\nname = "Kjel Sør 1"\ncapacity_mw = 9\nprice = "Spot"'
    Path("plant.toml").write_bytes(plant.replace("\n", "\r\n").encode(encoding))
    Path("s.csv").write_bytes("Tid;Heat_MW;spot\r\n13.02.2020 00:00;1,5;10\r\n13.02.2020 01:00;2,5;20".encode(encoding))
    assert run("schedule plant.toml s.csv --decimal-comma --no-report --out out").exit_code == 0
    assert json.loads(Path("out/summary.json").read_text())["cost"] == pytest.approx(65)
    written = Path("out/schedule.csv").read_text("utf-8")
    assert written.startswith("\ufefftime;heat_mw;")
    assert "2020-02-12T23:00:00Z;1,500000;" in written
    assert "Cost: 65.00" in run("validate plant.toml s.csv out/schedule.csv").output

    Path("typed.csv").write_bytes("Dato\tKJEL SØR 1.MW\n13.02.2020 01:00\t2,5\n13.02.2020 00:00\t1,5".encode(encoding))
    assert "Valid" in run("validate plant.toml s.csv typed.csv").output


def test_a_study_reads_its_series_as_it_is_told():
    Path("plant.toml").write_text('format = 1\nunserved_cost = 99\n[[units]]\nname = "a"\ncapacity_mw = 9\nprice = 10')
    Path("s.csv").write_text("time;load\n01/02/2020 00:00;1500")
    study = (
        'format = 1\nplant = "plant.toml"\nseries = "s.csv"\nname = "Sør"\n[reading]\ndate_order = "dmy"\nunit = "kW"'
    )
    Path("study.toml").write_bytes(study.encode("cp1252"))
    summary = heatplan.run_study("study.toml", "out").summary
    assert (summary["name"], summary["cases"][0]["cost"]) == ("Sør", pytest.approx(15))
