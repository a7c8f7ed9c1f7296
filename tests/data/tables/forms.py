"""Saves one synthetic series in the many ways that people and programs do."""

import csv
import io
import random
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd

from heatplan.data.synthetic import synthetic_series

ZONE = "Europe/Oslo"
HOUR = timedelta(hours=1)


def clean_series(seed):
    """Three days around the spring or the autumn clock change."""
    first, hours = [("2024-03-30", 71), ("2024-10-26", 73)][seed % 2]
    return synthetic_series(first, hours, seed=seed, mean_load_mw=1500)


def _serial(moment):
    return (moment.replace(tzinfo=None) - pd.Timestamp("1899-12-30")) / timedelta(days=1)


def _counted(moment):
    return (moment.tz_convert("UTC") - moment.normalize().tz_convert("UTC")) // HOUR + 1


# For a row's local start and end: the headers, the cells, and the options that the form needs.
TIMES = {
    "utc": (["time"], lambda a, b: [f"{a.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}"], {}),
    "offset": (["Timestamp"], lambda a, b: [a.isoformat(sep=" ")], {}),
    "local": (["TIME"], lambda a, b: [f"{a:%Y-%m-%d %H:%M}"], {}),
    "day first": (["Zeit"], lambda a, b: [f"{a:%d.%m.%Y %H:%M:%S}"], {}),
    "finnish": (["Aika"], lambda a, b: [f"{a.day}.{a.month}.{a.year} {a.hour}.{a:%M}"], {}),
    "month first": (["Date"], lambda a, b: [f"{a.month}/{a.day}/{a:%y %I:%M %p}"], {}),
    "month name": (["when"], lambda a, b: [f"{a:%a %d-%b-%Y %H:%M}"], {}),
    "serial": (["time"], lambda a, b: [_serial(a)], {}),
    "date and time": (["Dato", "Kl"], lambda a, b: [f"{a:%d/%m/%Y}", f"{a:%H:%M}"], {}),
    "four columns": (
        ["Year", "Month", "Day", "Time"],
        lambda a, b: [*map(str, (a.year, a.month, a.day)), f"{a:%H:%M}"],
        {},
    ),
    "interval": (["Period"], lambda a, b: [f"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}"], {}),
    "tight interval": (["date", "time"], lambda a, b: [f"{a:%Y-%m-%d}", f"{a:%H:%M}-{b:%H:%M}"], {}),
    "from and to": (["To", "From"], lambda a, b: [f"{b:%Y-%m-%d %H:%M}", f"{a:%Y-%m-%d %H:%M}"], {}),
    "ends": (["time"], lambda a, b: [f"{b:%Y-%m-%d %H:%M}"], {"stamps": "end"}),
    "ends by header": (["Period end"], lambda a, b: [b.isoformat()], {}),
    "native": (["time"], lambda a, b: [a.tz_localize(None).to_pydatetime()], {}),
    "native apart": (["date", "hour"], lambda a, b: [a.date(), a.time()], {}),
}
HOURLY_TIMES = {
    "hours from 0": (["date", "hour"], lambda a, b: [f"{a:%Y-%m-%d}", str(a.hour)], {}),
    "hours from 1": (["date", "hour"], lambda a, b: [f"{a:%d.%m.%Y}", str(a.hour + 1)], {}),
    "counted hours": (["date", "hour"], lambda a, b: [f"{a:%Y%m%d}", str(_counted(a))], {}),
    "up to 24:00": (["time"], lambda a, b: [f"{a:%Y-%m-%d} {a.hour + 1:02}:00"], {}),
    "hour span": (["", "Hours"], lambda a, b: [f"{a:%d-%m-%Y}", f"{a:%H} - {b:%H}"], {}),
}
# The header, and its value for one MW over one hour.
LOADS = {"heat_mw": 1, " HEAT_MW ": 1, "Heat [kW]": 1000, "heat_mwh": 1, "Load (GJ)": 3.6}


def save(series, folder, seed, form):
    """Returns the file, and the options that reading it needs."""
    rng = random.Random(seed)
    time_headers, cells_of, options = (TIMES | HOURLY_TIMES)[form]
    parts = 1 if form in HOURLY_TIMES else rng.choice([1, 1, 4])
    load = rng.choice(list(LOADS))
    factor = LOADS[load] / (parts if load in ("heat_mwh", "Load (GJ)") else 1)
    rows, step = [], HOUR / parts
    for start, (heat_mw, temp_c, spot) in zip(series.index, series.to_numpy(), strict=True):
        for part, swing in enumerate(np.array([0] if parts == 1 else [-2, 1, 3, -2])):
            edges = ((start + k * step).tz_convert(ZONE) for k in (part, part + 1))
            rows.append([*cells_of(*edges), (heat_mw + swing) * factor, temp_c + swing, spot + swing])
    if rng.random() < 0.3:
        rows.reverse()
    rows.insert(
        0,
        [
            *time_headers,
            load,
            rng.choice(["temp_c", "Temp_C", "Temperature (°C)"]),
            rng.choice(["spot", "SPOT [NOK/MWh]"]),
        ],
    )
    if rng.random() < 0.4:
        rows = [["Fjernvarme Øst, report"], ["Printed", "2024-11-01"], [], *rows]
    if rng.random() < 0.4:
        rows[20:20] = [[], [""] * len(rows[19])]
    if rng.random() < 0.4:
        rows += [[], ["Total", *[""] * (len(time_headers) - 1), 1.5, "", ""], ["© 2024"]]
    if rng.random() < 0.3:
        rows = [["", *row[:-1], "", *row[-1:]] for row in rows]
    if form.startswith("native") or rng.random() < 0.15:
        return _workbook(rows, folder / "series.xlsx"), options
    return _text(rows, folder / "series.csv", rng), options


def _workbook(rows, path):
    book = openpyxl.Workbook()
    book.active.append(["A sheet of notes"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    book.save(path)
    return path


def _text(rows, path, rng):
    point, group = rng.choice([(".", ""), (",", ""), (",", "."), (",", "\u00a0"), (".", ",")])
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        text, delimiter=rng.choice(",;\t"), lineterminator=rng.choice(["\n", "\r\n", "\r"]), quoting=quoting
    )

    def cell(value):
        if not isinstance(value, float):
            return value
        is_serial = 45_000 < value < 46_000
        return f"{value:{'' if is_serial else ','}.6f}".translate(str.maketrans({".": point, ",": group}))

    writer.writerows([map(cell, row) for row in rows])
    path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])))
    return path


def damaged(text, chance):
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(text) + 1)
        other = chance.choice(["", *'0159;,~"-: .[]{}<>/', "null", "1e999", text[at // 2 : at]])
        text = text[:at] + other + text[at + chance.choice([0, 1, 1, 4, 20]) :]
    return text
