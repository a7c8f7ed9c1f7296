"""Takes one column of any readable file into a clean series file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from heatplan.data.output import csv_text, write_file
from heatplan.data.series import column_of
from heatplan.data.tables.options import ReadOptions
from heatplan.data.tables.reader import Reading, read_table
from heatplan.data.tables.units import folded, named, power_unit
from heatplan.data.times import HOUR, LONGEST_H
from heatplan.errors import InputError, suggestion

# What a column's name must hold, and must not, to be meant by a name in the series.
_MEANINGS = {
    r"temp": (r"temp|lämpötila|^tt_(tu|10)|°[cf]", r"dew|tau|kaste|dagg|dugg|soil|ground|apparent|supply|return"),
    r"wind": (r"wind|vind|tuul|^ff?(_10)?$", r"dir|richt|suun|retn|rikt|gust|puusk|kast"),
    r"spot|price": (r"price|pris|preis|hinta|spot|/[mk]wh", r"intraday"),
    r"heat|load": (r"heat|load|varme|värme|wärme|lämpö(?!til)|last|(?<![a-z/])([kmg]wh?|gj)\b", r"/[mk]wh|temp"),
}


def imported(path: str | Path, column: str | None, target: str, options: ReadOptions) -> tuple[pd.Series, Reading, str]:
    """The column's hours under the name `target`, what was understood of the file, and the column's own name."""
    if not target.strip() or folded(target) == "time":
        raise InputError(f"--as: {target!r} cannot name a column of values")
    reading = read_table(path, options)
    name = _chosen(reading, column, target)
    values = column_of(reading.frame, name).to_numpy()
    if re.search(r"[._]mw$", folded(target)):
        values = reading.in_mw(name, options.unit)
    elif options.unit:
        raise InputError(f"--unit converts to MW, so the name after --as must end in _mw, which {target!r} does not")
    elif folded(target).endswith("_c"):
        values = reading.in_celsius(name)
    frame = pd.DataFrame({target.strip(): values.round(6)}, reading.frame.index)
    hours = reading.fill_gaps(frame, options.fill_gaps).iloc[:, 0].round(6).dropna()
    if hours.empty:
        raise InputError(f"{path}: the column {name!r} holds no numbers")
    return hours, reading, name


def _chosen(reading: Reading, column: str | None, target: str) -> str:
    frame, source = reading.frame, reading.source
    names = [name for name in frame if frame[name].notna().any() or name in frame.attrs["origin"]["unreadable"]]
    if not names:
        raise InputError(f"{source}: no column holds numbers")
    if column is not None:
        if exact := named(column, frame.columns):
            return exact
        words = folded(column).split()
        found = [name for name in names if set(words) <= set(folded(name).split())]
        found = found or [name for name in names if all(word in folded(name) for word in words)]
        if not found:
            hint = suggestion(column, names) or f"; its columns are {', '.join(map(repr, names))}"
            raise InputError(f"{source}: has no column {column!r}{hint}")
    elif exact := named(target, names):
        return exact
    else:
        wanted, unwanted = next((pair for key, pair in _MEANINGS.items() if re.search(key, folded(target))), ("", "$^"))
        found = [name for name in names if re.search(wanted, folded(name)) and not re.search(unwanted, folded(name))]
        found = found or [name for name in names if not (power_unit(name) and "temp" in folded(target))] or names
    if len(found) > 1:
        raise InputError(
            f"{source}: several columns could be meant; choose with --column: {', '.join(map(repr, found))}"
        )
    return found[0]


def add_to_series(out: Path, hours: pd.Series, decimal_comma: bool) -> pd.DataFrame:
    """Writes `hours` into the series file `out`. Its other columns, and this one's other hours, stay."""
    frame = _existing(out) if out.exists() and out.stat().st_size else pd.DataFrame(index=hours.index[:0])
    index = frame.index.union(hours.index)
    if ((index - index[0]) % HOUR).any():
        raise InputError(f"{out}: its hours and the new ones start at different minutes; check the time zones")
    if index[-1] - index[0] > LONGEST_H * HOUR:
        raise InputError(f"{out}: with the new hours it would span over 100 years; check their dates")
    frame = frame.reindex(pd.date_range(index[0], index[-1], freq="h", name="time"))
    name = named(str(hours.name), frame.columns) or hours.name
    new = hours.reindex(frame.index)
    frame[name] = new.astype(frame[name].dtype).where(new.notna(), frame[name]) if name in frame else new
    write_file(out, csv_text(frame, decimal_comma, exact=True))
    return frame


def _existing(out: Path) -> pd.DataFrame:
    """Only a file that can be written again without loss is updated."""
    refusal = InputError(f"{out}: is no clean series file, and writing it again would change it; choose another --out")
    try:
        reading = read_table(out, ReadOptions())
    except InputError as error:
        raise InputError(f"{refusal} ({error})") from None
    origin = reading.frame.attrs["origin"]
    extras = [detail for detail in reading.details if "header" in detail or "footer" in detail]
    if reading.notes or reading.publisher or extras or origin["unreadable"] or not reading.format.startswith("text"):
        raise refusal
    frame = reading.frame
    for name, texts in origin["texts"].items():
        remarks = frame[name].isna() & (np.char.strip(texts) != "")
        if remarks.any():
            frame[name] = frame[name].astype(object).mask(remarks, pd.Series(texts, frame.index, dtype=object))
    return frame
